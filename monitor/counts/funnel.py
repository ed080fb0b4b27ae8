"""Participant flow, after CONSORT: who reached each step, and why the rest went no further."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from monitor.base.text_columns import each_distinct
from monitor.counts.endings import withdrawal_dates
from monitor.counts.labels import NOT_RECORDED, OTHER, as_labels, counted, share
from monitor.counts.screening import BEFORE_ENROLLMENT, in_screening, may_go_on
from monitor.facts.deaths import means_death
from monitor.facts.records import KINDS, enrolled_by
from monitor.facts.tally import Count, FunnelStep, Withdrawals


def on_record(people: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """Everyone but those whose dates all lie after the cut-off."""
    first = people[list(KINDS["enrollments"].dates)].min(axis=1)
    return people[~(first > pd.Timestamp(as_of)) | enrolled_by(people, as_of)]


def funnel(people: pd.DataFrame, as_of: date, declared: Sequence[str]) -> list[FunnelStep]:
    """The steps that the source records. Whoever reached a step has passed those before it."""
    cutoff = pd.Timestamp(as_of)
    recorded = [step for step in BEFORE_ENROLLMENT if people[f"{step}_on"].notna().any()]
    dated = {step: people[f"{step}_on"].notna() for step in recorded}
    # Trials differ in whether consent comes before screening: the wider step is the earlier.
    recorded.sort(key=lambda step: -(dated[step] | people["enrolled_on"].notna()).sum())
    steps = ["on_record", *recorded, "enrolled"]
    if people["randomized_on"].notna().any():
        steps.append("randomized")
    people = on_record(people, as_of)
    furthest, enrolled = pd.Series(0, index=people.index), enrolled_by(people, as_of)
    for place, step in enumerate(steps[1:], 1):
        passed = enrolled if step == "enrolled" else people[f"{step}_on"] <= cutoff
        if step == "randomized":
            passed &= enrolled
        furthest[passed] = place
    reasons = reasons_for_loss(people, declared)
    unrandomized = enrolled & may_go_on(people, as_of)
    going_on = in_screening(people, as_of) | unrandomized
    # A reason that nobody has is shown once, as a zero at the step before enrollment.
    used = set(reasons[~going_on])
    unused = [label for label in declared if label not in used and not means_death(label)]
    flow: list[FunnelStep] = []
    for place, step in enumerate(steps):
        reached = (furthest >= place).sum()
        here = (furthest == place) & (step != steps[-1])
        lost = reasons[here & ~going_on]
        zeros = [Count(label=label, count=0, share=share(0, len(lost))) for label in unused]
        flow.append(
            FunnelStep(
                step=step,
                label=step.replace("_", " ").capitalize(),
                reached=reached,
                share_of_previous=share(reached, flow[-1].reached) if flow else None,
                lost=len(lost),
                in_progress=(here & going_on).sum(),
                reasons=counted(lost) + (zeros if place == len(recorded) else []),
            )
        )
    return flow


def withdrawals(people: pd.DataFrame, as_of: date, declared: Sequence[str]) -> Withdrawals | None:
    """None if the source has no withdrawal date at all, since it may simply not record them."""
    if people["withdrawn_on"].isna().all():
        return None
    people = on_record(people, as_of)
    enrolled = enrolled_by(people, as_of)
    reasons = reasons_for_loss(people, declared)[withdrawal_dates(people, as_of).index]
    return Withdrawals(
        withdrawn=len(reasons),
        share=share(len(reasons), enrolled.sum()),
        remaining=enrolled.sum() - len(reasons),
        reasons=counted(reasons),
    )


def reasons_for_loss(people: pd.DataFrame, declared: Sequence[str]) -> pd.Series:
    """Return each person's reason as a label. A death is never itemized among the reasons."""
    labels = as_labels(people["loss_reason"], declared).replace("", NOT_RECORDED)
    return labels.mask(each_distinct(labels, means_death, "bool"), OTHER)

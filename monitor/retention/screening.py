"""Pass rates and reasons by site and subgroup, and the step at which a group is lost."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from monitor.base.text_columns import each_distinct
from monitor.counts.funnel import reasons_for_loss
from monitor.counts.labels import counted, share
from monitor.counts.screening import began_on, in_screening, is_known_lost, patience, usual_wait
from monitor.entry.days_seen import without_prior
from monitor.entry.delay import Delay
from monitor.equity.results import Equity, SubgroupEquity
from monitor.facts.records import enrolled_by
from monitor.retention.outliers import compare_sites
from monitor.retention.results import LossStep, Screening, ScreeningRow, Shortfall, SiteComparison

_UNWILLING = re.compile(r"(?i)declin|refus|consent|withdr[ae]w|interest|unwilling|opt.?out")
_INELIGIBLE = re.compile(r"(?i)eligib|exclu|inclusion|criteri|screen.*fail|fail.*screen")
_STEPS: tuple[LossStep, ...] = ("not_eligible", "not_consenting", "other")
_MOST_SHORTFALLS, _CLEAR_Z, _LEAST_KNOWN = 6, -2, 0.7


def tables(site: pd.Series, groups: pd.DataFrame) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield "site" or an attribute, each of its labels, and the positions of those who have it."""
    for by, labels in {"site": site, **dict(groups.items())}.items():
        if labels.ne("").any():
            members = labels.groupby(labels).indices
            for label in sorted(members, key=lambda label: (not label, label)):
                yield by, label or "Unknown", members[label]


def outcomes(people: pd.DataFrame, as_of: date) -> pd.Series:
    """Return "enrolled", "in_screening" or "lost" for each person on record."""
    outcome = pd.Series("lost", people.index).mask(in_screening(people, as_of), "in_screening")
    return outcome.mask(enrolled_by(people, as_of), "enrolled")


def review_screening(
    people: pd.DataFrame,
    outcome: pd.Series,
    groups: pd.DataFrame,
    declared: Sequence[str],
    equity: Equity | None,
) -> Screening:
    reasons = reasons_for_loss(people, declared)
    # Without those who failed, every group would seem to pass.
    known = groups.assign(site=people["site"])[outcome == "lost"].ne("").mean()
    unrecorded = set(known.index[known < _LEAST_KNOWN])
    outcome_of, reason_of = outcome.to_numpy(), reasons.to_numpy()

    def row(by: str, label: str, members: np.ndarray) -> ScreeningRow:
        own = outcome_of[members]
        counts = {name: (own == name).sum() for name in ("in_screening", "lost", "enrolled")}
        rate = share(counts["enrolled"], counts["enrolled"] + counts["lost"])
        return ScreeningRow(
            by=by,
            label=label,
            **counts,
            pass_rate=None if by in unrecorded else rate,
            recorded=by not in unrecorded,
            reasons=counted(reason_of[members][own == "lost"]),
        )

    lost_at = _lost_at(people).where(outcome == "lost", "")[outcome != "in_screening"]
    short = _under_represented(equity) if equity else []
    return Screening(
        overall=row("", "All", np.arange(len(people))),
        rows=[row(*table) for table in tables(people["site"], groups)],
        shortfalls=[_shortfall(s, groups.loc[lost_at.index], lost_at) for s in short],
    )


def compare_screen_failures(
    people: pd.DataFrame, outcome: pd.Series, as_of: date, delay: Delay
) -> SiteComparison | None:
    """Compare those who began long enough ago, since a failure is known sooner than a pass.

    A pass is known later still where enrollments are entered with a `delay`.
    """
    lost = outcome == "lost"
    recorded = is_known_lost(people)[lost].sum() >= lost.sum() / 2
    wait = usual_wait(people, as_of, 0.9) if recorded else patience(people, as_of)
    known = without_prior(delay)
    late = {site: known.days_until(0.9, site) - known.head_start for site in set(people["site"])}
    waits = wait + people["site"].map(late).clip(lower=0)
    ripe = ~((pd.Timestamp(as_of) - began_on(people)).dt.days < waits)
    sites = people["site"][ripe]
    return compare_sites("screen_failure", sites, lost[ripe].to_numpy(), np.ones(len(sites)))


def _lost_at(people: pd.DataFrame) -> pd.Series:
    """Return the step at which each would have been lost: by the reason, or else by the dates."""

    def says(words: re.Pattern[str]) -> pd.Series:
        return each_distinct(people["loss_reason"], lambda text: bool(words.search(text)), "bool")

    eligible = people["eligible_on"].notna()
    signs = [
        (says(_INELIGIBLE) & ~eligible, "not_eligible"),
        (says(_UNWILLING), "not_consenting"),
        (eligible & people["consented_on"].isna(), "not_consenting"),
        (~eligible & people["screened_on"].notna() & eligible.any(), "not_eligible"),
    ]
    steps = np.select([sign for sign, _ in signs], [step for _, step in signs], "other")
    return pd.Series(steps, people.index)


def _under_represented(equity: Equity) -> list[SubgroupEquity]:
    """Return the subgroups that name a concern, and then single ones that are below their range."""
    concerns = [concern.group for concern in equity.concerns]
    named = [s for s in equity.subgroups if s.group in concerns]
    below = [s for s in equity.subgroups if len(s.group) == 1 and s.enrolled < s.lower <= s.upper]
    return [*named, *(s for s in below if s not in named)][:_MOST_SHORTFALLS]


def _shortfall(subgroup: SubgroupEquity, groups: pd.DataFrame, lost_at: pd.Series) -> Shortfall:
    """Split the shortfall into ratios whose product is the share enrolled over the target share.

    The step is that of the lowest ratio among those two standard errors below 1.
    """
    values = groups.reindex(columns=list(subgroup.group), fill_value="")
    known = values.ne("").all(axis=1)
    if not known.any() or known[lost_at != ""].mean() < _LEAST_KNOWN:
        return Shortfall(group=subgroup.group, step=None, known=False, ratios={})
    member, lost_at = values[known].eq(pd.Series(subgroup.group)).all(axis=1), lost_at[known]
    trials: dict[LossStep, tuple[int, int, float]] = {
        "not_reached": (member.sum(), len(member), subgroup.target_share)
    }
    for step in _STEPS:
        passes = lost_at != step
        if member.any() and not passes.all():
            trials[step] = ((member & passes).sum(), member.sum(), passes.mean())
        member, lost_at = member[passes], lost_at[passes]
    ratios = {step: k / (n * p) for step, (k, n, p) in trials.items() if p}
    clear = [
        s for s, (k, n, p) in trials.items() if k - n * p < _CLEAR_Z * math.sqrt(n * p * (1 - p))
    ]
    worst = min(clear, key=lambda step: ratios[step], default=None)
    return Shortfall(group=subgroup.group, step=worst, known=True, ratios=ratios)

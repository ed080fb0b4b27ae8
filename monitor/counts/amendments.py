"""The plan as it first stood, as it stands, and each amendment in between."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from monitor.accrual.results import CapForecast, MilestoneStatus
from monitor.base.errors import InputError
from monitor.config.forecast import ForecastSettings
from monitor.config.trial import TrialSettings
from monitor.counts.plan_changes import Change, Plan, changes
from monitor.facts.plan import (
    Amendment,
    Closure,
    EarlierVerdict,
    PopulationGoal,
    Protocol,
    moves_curve,
)


class PlanHistory(NamedTuple):
    """`unjudged` are the criteria that this round amends after their date, and that none judged."""

    protocol: Protocol
    amendments: list[Amendment]
    unjudged: tuple[MilestoneStatus, ...] = ()


@dataclass(frozen=True, repr=False)
class PlanInForce:
    """A round's plan and its history. Round `judged_in` judged its `milestones` and `caps`."""

    plan: Plan
    history: PlanHistory
    as_of: date
    judged_in: int
    milestones: list[MilestoneStatus]
    caps: Sequence[CapForecast] = ()


def review_protocol(
    plan: Plan, last: PlanInForce | None, number: int, as_of: date, set_aside: Collection[int] = ()
) -> PlanHistory:
    """Each round carries the history on from the `last`, so none has to read them all.

    A round that is `set_aside` read a faulty export: its amendments stand, but not its verdicts.
    """
    trial = plan.config.trial
    target, deadline, curve = trial.target, trial.deadline, plan.curve
    amendments: list[Amendment] = []
    verdicts: list[EarlierVerdict] = []
    closures: list[Closure] = []
    spent = False
    unjudged: tuple[MilestoneStatus, ...] = ()
    original: dict[tuple[str, str], float | None] = dict(plan.margins)
    if last:
        before, was = last.history.protocol, last.plan.config.trial
        # A look back is judged by today's plan, which was not in force at its cut-off.
        today = max(as_of, last.as_of)
        new = [
            Amendment(
                round=number,
                as_of=today,
                reason=_own_reason(change, last.plan, plan),
                **change._asdict(),
            )
            for change in changes(last.plan, plan)
        ]
        closures = _closures(last, trial, today)
        spent = (
            (before.reason_spent or len(closures) > len(before.closures))
            and trial.closed_reason == was.closed_reason
            and all(a.reason != trial.closed_reason for a in new if a.reason)
        )
        amendments = _with_reasons(last.history.amendments, new, was, trial, spent)
        verdicts = [v for v in _verdicts(last, new, plan) if v.round not in set_aside]
        due = [m for m in last.milestones if m.status == "upcoming" and m.on <= as_of]
        unjudged = tuple(m for m in due if _is_amended(m, last, new))
        target = target if "target" in was.guesses else before.original_target
        deadline = deadline if "deadline" in was.guesses else before.original_deadline
        if moves_curve(amendments):
            curve = before.original_curve or last.plan.curve
        if before.goals and any(amendment.subject == "population" for amendment in amendments):
            original = {(goal.attribute, goal.value): goal.original for goal in before.goals}
    target, deadline = trial.original_target or target, trial.original_deadline or deadline
    if curve[-1] != (deadline, target):  # only the ends of that plan are known
        curve = [curve[0], (deadline, target)]
    protocol = Protocol(
        original_target=target,
        target=trial.target,
        original_deadline=deadline,
        deadline=trial.deadline,
        goals=[
            PopulationGoal(
                attribute=key[0], value=key[1], original=share, current=plan.margins.get(key)
            )
            for key in original | plan.margins
            if (share := original.get(key)) is not None or key in plan.margins
        ],
        population_digest=plan.population_digest,
        amended=bool(amendments) or (target, deadline) != (trial.target, trial.deadline),
        population_amended=any(
            a.subject == "population" and (a.old or not a.new) for a in amendments
        ),
        original_curve=[] if curve == plan.curve else curve,
        verdicts=verdicts,
        every_term=True,
        closures=closures,
        reason_spent=spent,
    )
    return PlanHistory(protocol, amendments, unjudged)


def check_reopening(trial: TrialSettings, last: PlanInForce) -> None:
    """Refuse a new day of reopening that comes before the close which it would end."""
    was, stated = last.plan.config.trial, trial.reopened_on
    closes = [each.closed_on for each in _closures(last, trial, last.as_of)]
    close = closes[-1] if closes else None if was.recruits_on(last.as_of) else was.closed_on
    if stated and stated != was.reopened_on and close and stated < close:
        raise InputError(
            f"reopened_on is {stated}, which is before recruitment closed on {close}.",
            "Give the day on which it reopened, or that of the close if the close was a mistake.",
        )


def _closures(last: PlanInForce, trial: TrialSettings, today: date) -> list[Closure]:
    """Add a close that has been undone since the `last` round, and end the latest as stated."""
    closures, was = list(last.history.protocol.closures), last.plan.config.trial
    stated = trial.reopened_on
    if was.closed_on and (
        (stated and stated >= was.closed_on)
        or (not was.recruits_on(last.as_of) and trial.recruits_on(today))
    ):
        closures.append(Closure(closed_on=was.closed_on, reopened_by=today))
    if closures and stated and stated >= closures[-1].closed_on:
        closures[-1] = closures[-1].replace(reopened_by=stated)
    return closures


def _own_reason(change: Change, was: Plan, plan: Plan) -> str | None:
    """Return what [[amendments]] has gained on this term, unless it was changed again by hand.

    Changes that were undone, after it first had its present value, explain nothing.
    """
    fresh = list(plan.config.amendments)
    for entry in was.config.amendments:
        if entry in fresh:
            fresh.remove(entry)
    item = change.renamed or change.item
    own = [e for e in fresh if e.setting == change.setting and e.item in (item, change.item)]
    if not own or own[-1].checksum != plan.checksum(change.setting, item):
        return None
    settled = [entry.checksum for entry in own].index(own[-1].checksum)
    return "; then ".join(dict.fromkeys(entry.reason for entry in own[: settled + 1]))


def _with_reasons(
    earlier: list[Amendment],
    new: list[Amendment],
    was: TrialSettings,
    trial: TrialSettings,
    spent: bool,
) -> list[Amendment]:
    """Give the newest version its reason, which may come late. None that was given is replaced.

    A reason that is still in trial.toml from last time does not explain a new change.
    """
    reason = trial.amendment_reason
    if earlier and reason in (was.amendment_reason, *(each.reason for each in earlier)):
        reason = None
    used = trial.closed_reason == was.closed_reason and was.closed_reason in (
        each.reason for each in earlier
    )
    of_close = None if spent or used else trial.closed_reason

    def given(amendment: Amendment) -> str | None:
        closes = amendment.setting == "trial.closed_on" and amendment.new
        return amendment.reason or (closes and of_close) or reason

    every = [*earlier, *new]
    return [a.replace(reason=given(a)) if a.round == every[-1].round else a for a in every]


def _is_amended(milestone: MilestoneStatus, last: PlanInForce, new: list[Amendment]) -> bool:
    """Say whether its criterion is changed: itself, or the plan that it is a share of."""
    of_plan = [m.label for m in last.plan.config.forecast.milestones if m.share]
    return (milestone.name in of_plan and moves_curve(new)) or any(
        a.subject == "milestone" and a.item == milestone.name and a.old != a.new for a in new
    )


def _verdicts(last: PlanInForce, new: list[Amendment], plan: Plan) -> list[EarlierVerdict]:
    """Return the verdicts that were kept before, and those that the `new` amendments overtake."""
    # A close that is dated back would take a milestone out of the final report.
    closed_on = any(a.setting == "trial.closed_on" for a in new) and plan.config.trial.closed_on
    overtaken = [
        m
        for m in last.milestones
        if _is_amended(m, last, new)
        or any(a.regroups(m.group) for a in new)
        or (closed_on and closed_on < m.on)
    ]
    kept = [*last.history.protocol.verdicts, *kept_verdicts(overtaken, last.judged_in, new)]
    amended = [a.item for a in new if a.subject == "cap" and a.old != a.new]
    kept += [
        EarlierVerdict(
            name=cap.name,
            judged_as=cap.name,
            round=last.judged_in,
            status=cap.status,
            goal=f"{cap.max:,}",
            on=cap.full.median,
            group=cap.group,
            amended_in=new[0].round,
            amended_on=new[0].as_of,
        )
        for cap in last.caps
        if cap.status == "full" or cap.status == "overrun"
        if cap.name in amended or any(a.regroups(cap.group) for a in new)
    ]
    return as_now_named(kept, new, plan.config.forecast)


def kept_verdicts(
    milestones: list[MilestoneStatus], judged_in: int, new: list[Amendment]
) -> list[EarlierVerdict]:
    return [
        EarlierVerdict(
            name=m.name,
            judged_as=m.name,
            round=judged_in,
            status=m.status,
            provisional=m.provisional,
            goal=m.amount(m.goal),
            on=m.on,
            red_below=m.amount(m.red_below),
            stop=m.stop,
            group=m.group,
            amended_in=new[0].round,
            amended_on=new[0].as_of,
        )
        for m in milestones
        if m.status == "green" or m.status == "amber" or m.status == "red"
    ]


def as_now_named(
    verdicts: list[EarlierVerdict], new: list[Amendment], settings: ForecastSettings
) -> list[EarlierVerdict]:
    renamed = {(a.subject, a.item): a.renamed for a in new}
    standing = [("milestone", each.label) for each in settings.milestones]
    standing += [("cap", each.name) for each in settings.caps]
    named = [v.replace(name=renamed.get((v.subject, v.name)) or v.name) for v in verdicts]
    return [v.replace(removed=(v.subject, v.name) not in standing) for v in named]

"""The plan as it first stood, as it stands, and each amendment in between."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from monitor.accrual.results import MilestoneStatus
from monitor.config.trial import TrialSettings
from monitor.counts.plan_changes import Plan, changes
from monitor.facts.plan import (
    Amendment,
    Closure,
    EarlierVerdict,
    PopulationGoal,
    Protocol,
    moves_curve,
)


class PlanHistory(NamedTuple):
    protocol: Protocol
    amendments: list[Amendment]


@dataclass(frozen=True, repr=False)
class PlanInForce:
    """A round's plan and its history. `milestones` are as round `judged_in` judged them by it."""

    plan: Plan
    history: PlanHistory
    as_of: date
    judged_in: int
    milestones: list[MilestoneStatus]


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
    original: dict[tuple[str, str], float | None] = dict(plan.margins)
    if last:
        before, was = last.history.protocol, last.plan.config.trial
        # A look back is judged by today's plan, which was not in force at its cut-off.
        new = [
            Amendment(round=number, as_of=max(as_of, last.as_of), reason=None, **change._asdict())
            for change in changes(last.plan, plan)
        ]
        amendments = _with_reasons(last.history.amendments, new, was, trial)
        verdicts = [v for v in _verdicts(last, new, plan) if v.round not in set_aside]
        closures = list(before.closures)
        if was.closed_on and not was.recruits_on(last.as_of) and not trial.closed_on:
            closures.append(
                Closure(closed_on=was.closed_on, still_on=last.as_of, reopened_by=as_of)
            )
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
    )
    return PlanHistory(protocol, amendments)


def _with_reasons(
    earlier: list[Amendment], new: list[Amendment], was: TrialSettings, trial: TrialSettings
) -> list[Amendment]:
    """Give the newest version its reason, which may come late. None that was given is replaced.

    A reason that is still in trial.toml from last time does not explain a new change.
    """
    reason = trial.amendment_reason
    if earlier and reason in (was.amendment_reason, *(each.reason for each in earlier)):
        reason = None

    def given(amendment: Amendment) -> str | None:
        closes = amendment.subject == "recruitment" and amendment.new
        return amendment.reason or (closes and trial.closed_reason) or reason

    every = [*earlier, *new]
    return [a.replace(reason=given(a)) if a.round == every[-1].round else a for a in every]


def _verdicts(last: PlanInForce, new: list[Amendment], plan: Plan) -> Iterator[EarlierVerdict]:
    """Yield the verdicts that were kept before, and those that the `new` amendments overtake."""
    own = {a.item: a for a in new if a.subject == "milestone"}
    kept = list(last.history.protocol.verdicts)
    of_plan = [m.label for m in last.plan.config.forecast.milestones if m.share]
    # A close that is dated back would take a milestone out of the final report.
    closed_on = any(a.subject == "recruitment" for a in new) and plan.config.trial.closed_on
    for m in last.milestones:
        changed = m.name in own and own[m.name].old != own[m.name].new
        moved = (m.name in of_plan and moves_curve(new)) or any(a.regroups(m.group) for a in new)
        overtaken = changed or moved or bool(closed_on and closed_on < m.on)
        if overtaken and (m.status == "green" or m.status == "amber" or m.status == "red"):
            kept.append(
                EarlierVerdict(
                    name=m.name,
                    judged_as=m.name,
                    round=last.judged_in,
                    status=m.status,
                    provisional=m.provisional,
                    goal=m.amount(m.goal),
                    on=m.on,
                    amended_in=new[0].round,
                    amended_on=new[0].as_of,
                )
            )
    names = [milestone.label for milestone in plan.config.forecast.milestones]
    for verdict in kept:
        name = (verdict.name in own and own[verdict.name].renamed) or verdict.name
        yield verdict.replace(name=name, removed=name not in names)

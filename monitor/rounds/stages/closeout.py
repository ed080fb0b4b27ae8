"""Stage: set what a closed trial achieved beside what it planned."""

from datetime import date

import numpy as np

from monitor.accrual.caps import caps_at_rest
from monitor.accrual.milestones import judge_milestone
from monitor.accrual.projection import Projection
from monitor.accrual.results import TrackRecord
from monitor.accrual.track_record import track_record
from monitor.base.values import Unavailable
from monitor.entry.days_seen import without_prior
from monitor.equity.ending import judge_endings
from monitor.equity.plan.solver import NoPlanInTimeError
from monitor.equity.results import NihTable
from monitor.results.closeout import Closeout
from monitor.rounds.inputs import Inputs
from monitor.rounds.loss_measures import loss_measures
from monitor.rounds.stages.equity import NO_PLAN_IN_TIME, nih_planned

# The count is final once this share of the last day's records have been entered.
_ALL_IN = 0.95


def close_out(inputs: Inputs, projection: Projection | Unavailable) -> Closeout | None:
    """Set what a closed trial achieved beside what it planned."""
    if not (closed := inputs.closed):
        return None
    goal, on, milestones = inputs.goal, closed.closed_on, inputs.config.forecast.milestones
    waited = (inputs.snapshot.as_of - on).days
    # Follow-up goes on, so retention is still judged.
    due = [m for m in milestones if m.on <= on or m.measure == "retained"]
    result = Closeout(
        plan=goal.points,
        planned=round(min(goal.target, float(goal.planned(on)))),
        may_rise=waited < without_prior(inputs.entry.enrollment).days_until(_ALL_IN),
        not_due=[milestone.label for milestone in milestones if milestone not in due],
        ended_short=_ended_short(inputs),
        nih_planned=_nih_planned(inputs),
    )
    if isinstance(projection, Unavailable):  # the dates of enrollment cannot be trusted
        return result
    history, losses = projection.premises.history, loss_measures(inputs)
    return result.replace(
        reached_on=history.reached_on(goal.target) if history.enrolled >= goal.target else None,
        milestones=[judge_milestone(m, projection, losses) for m in due],
        caps=caps_at_rest(projection.premises),
        track_record=_track_record(inputs, projection, on),
    )


def _track_record(inputs: Inputs, projection: Projection, on: date) -> TrackRecord | None:
    if not (previous := inputs.last_forecasts):
        return None
    return track_record(previous, projection.premises.history, inputs.cutoffs, on)


def _ended_short(inputs: Inputs) -> list[dict[str, str]] | None:
    """Judge the subgroups at the size that the trial reached."""
    population, goals, people = inputs.population, inputs.config.equity, inputs.snapshot.enrollments
    if not (population and goals and len(people)):
        return None
    counts = population.classify(people).fillna("").value_counts()
    size = min(len(people), inputs.config.trial.target)
    cells = counts.index.to_frame(index=False)
    ending = judge_endings(population, goals, counts.to_numpy()[None], size, cells)
    short = [population.subgroups[row].group for row in np.flatnonzero(ending.short[0])]
    return short if ending.judged.any() else None


def _nih_planned(inputs: Inputs) -> NihTable | Unavailable | None:
    try:
        return nih_planned(inputs)
    except NoPlanInTimeError:
        return NO_PLAN_IN_TIME

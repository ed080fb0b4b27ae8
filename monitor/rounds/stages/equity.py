"""Stages: compare enrollment with the population, and replan the rest."""

from datetime import date

import pandas as pd

from monitor.accrual.projection import Projection
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.config.equity import EquitySettings
from monitor.equity.nih import cumulative_table, planned_table, tells_race
from monitor.equity.nih_progress import progress_against, with_target
from monitor.equity.plan.caps import under_caps
from monitor.equity.plan.plan import plan_enrollment, with_fewest_further
from monitor.equity.plan.replan import best_possible_plan, paced
from monitor.equity.plan.solver import NoPlanInTimeError
from monitor.equity.population import Population
from monitor.equity.results import REMINDERS, EnrollmentPlan, Equity, NihTable
from monitor.equity.review import review_equity, with_trend
from monitor.equity.sites import Sites, gather_sites
from monitor.rounds.inputs import Inputs
from monitor.rounds.stages.projection import stated_mixes
from monitor.sources.inputs.funded_table import read_funded_table

NO_PLAN_IN_TIME = Unavailable(unavailable="the solver found no plan within equity.time_limit")


@step("Reviewing representation")
def assess_equity(inputs: Inputs) -> Equity | Unavailable | None:
    """Compare enrollment with the target population."""
    population, settings = inputs.population, inputs.config.equity
    if not (population and settings):
        return None
    people, sites, size = _trial(inputs, population)
    before = inputs.previous.equity if inputs.previous else None
    earlier = before.concerns if isinstance(before, Equity) else []
    equity = review_equity(population, people, settings, sites, size, earlier)
    if isinstance(equity, Unavailable):
        return equity
    funded = _funded(inputs, settings)
    if funded or tells_race(people.columns):
        cumulative = cumulative_table(people, settings.nih)
        progress = progress_against(funded, cumulative) if funded else []
        equity = equity.replace(nih_cumulative=cumulative, nih_progress=progress)
    cutoffs = [*inputs.cutoffs, inputs.snapshot.as_of]
    return with_trend(equity, population, settings, people, cutoffs)


@step("Replanning enrollment")
def replan(
    inputs: Inputs, projection: Projection | Unavailable | None
) -> EnrollmentPlan | Unavailable | None:
    """A trial that mails has no `projection` yet, since its letters follow the replan."""
    population, settings = inputs.population, inputs.config.equity
    if not (population and settings):
        return None
    if closed := inputs.closed:
        return closed
    people, sites, size = _trial(inputs, population, inputs.config.trial.last_day)
    if sites and isinstance(projection, Projection):
        sites = paced(sites, projection, inputs.config.trial.last_day)
    caps, listed = inputs.config.forecast.caps, inputs.snapshot.sites
    capped = under_caps(caps, population, settings, people, listed, sites, size)
    try:
        plan = best_possible_plan(
            population, settings, people, capped.sites, capped.size, capped.cells
        )
        plan = plan.replace(notes=[*plan.notes, *capped.notes], reminder=REMINDERS[bool(caps)])
        plan = plan.replace(nih_planned=nih_planned(inputs))
    except NoPlanInTimeError:
        return NO_PLAN_IN_TIME
    return with_fewest_further(plan, population, settings, judged_only=True)


def nih_planned(inputs: Inputs) -> NihTable | Unavailable | None:
    """Return the planned table that was funded, or else that of the plan for the whole target."""
    population, settings = inputs.population, inputs.config.equity
    if not (population and settings):
        return None
    if (funded := _funded(inputs, settings)) or not tells_race(population.attributes):
        return funded
    target = inputs.config.trial.target
    first = plan_enrollment(population, target, None, settings, firm_minimums=False)
    return planned_table(first.cells, population, settings.nih)


def _funded(inputs: Inputs, settings: EquitySettings) -> NihTable | None:
    if not settings.nih.planned:
        return None
    table = read_funded_table(inputs.document(settings.nih.planned))
    return with_target(table, inputs.config.trial.target)


def _trial(
    inputs: Inputs, population: Population, deadline: date | None = None
) -> tuple[pd.DataFrame, Sites | None, int]:
    snapshot, mixes = inputs.snapshot, stated_mixes(inputs)
    people = snapshot.enrollments.assign(count=1)
    sites = gather_sites(population, snapshot.sites, mixes, people, snapshot.as_of, deadline)
    return people, sites, max(inputs.config.trial.target, len(people))

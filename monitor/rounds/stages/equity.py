"""Stages: compare enrollment with the population, and replan the rest."""

import pandas as pd

from monitor.config.equity import EquitySettings
from monitor.equity.nih import cumulative_table, planned_table, tells_race
from monitor.equity.plan.plan import plan_enrollment, with_fewest_further
from monitor.equity.plan.solver import InfeasibleError, NoPlanInTimeError
from monitor.equity.population import Population
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.equity.review import review_equity, with_trend
from monitor.equity.sites import Sites, gather_sites
from monitor.rounds.inputs import Inputs
from monitor.sources.inputs.site_tables import read_site_mixes
from monitor.values import Unavailable


def assess_equity(inputs: Inputs) -> Equity | Unavailable | None:
    population, settings = inputs.population, inputs.config.equity
    if not (population and settings):
        return None
    people, sites, size = _trial(inputs, population, settings)
    before = inputs.previous.equity if inputs.previous else None
    earlier = before.concerns if isinstance(before, Equity) else []
    equity = review_equity(population, people, settings, sites, size, earlier)
    if isinstance(equity, Unavailable):
        return equity
    if tells_race(people.columns):
        equity = equity.replace(nih_cumulative=cumulative_table(people, settings.nih))
    cutoffs = [*inputs.cutoffs, inputs.snapshot.as_of]
    return with_trend(equity, population, settings, people, cutoffs)


def replan(inputs: Inputs) -> EnrollmentPlan | Unavailable | None:
    population, settings = inputs.population, inputs.config.equity
    if not (population and settings):
        return None
    try:
        plan = _best_possible(population, settings, *_trial(inputs, population, settings))
        if tells_race(population.attributes):
            target = inputs.config.trial.target
            first = plan_enrollment(population, target, None, settings, firm_minimums=False)
            plan = plan.replace(nih_planned=planned_table(first.cells, settings.nih))
    except NoPlanInTimeError:
        return Unavailable(unavailable="the solver found no plan within equity.time_limit")
    return with_fewest_further(plan, population, settings)


def _trial(
    inputs: Inputs, population: Population, settings: EquitySettings
) -> tuple[pd.DataFrame, Sites | None, int]:
    snapshot, path = inputs.snapshot, settings.site_mix
    people = snapshot.enrollments.assign(count=1)
    mixes = read_site_mixes(inputs.document(path), population, snapshot.by_site) if path else {}
    sites = gather_sites(population, snapshot.sites, mixes, people, snapshot.as_of)
    return people, sites, max(inputs.config.trial.target, len(people))


def _best_possible(
    population: Population,
    settings: EquitySettings,
    people: pd.DataFrame,
    sites: Sites | None,
    size: int,
) -> EnrollmentPlan:
    """A running trial needs a plan even when a limit can no longer be met. It says which."""
    notes: list[str] = []
    for by_site, firm in ((sites, True), (sites, False), (None, True)):
        try:
            plan = plan_enrollment(population, size, people, settings, by_site, firm)
            break
        except InfeasibleError as error:
            notes.append(f"This plan cannot keep to every limit. {error.message}")
    else:
        plan = plan_enrollment(population, size, people, settings, firm_minimums=False)
    return plan.replace(notes=[*plan.notes, *dict.fromkeys(notes)])

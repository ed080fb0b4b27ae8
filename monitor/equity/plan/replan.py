"""The plan for the remaining places of a trial that is under way."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from monitor.accrual.projection import Projection
from monitor.config.equity import EquitySettings
from monitor.equity.plan.plan import plan_enrollment
from monitor.equity.plan.solver import InfeasibleError
from monitor.equity.population import Population
from monitor.equity.results import EnrollmentPlan
from monitor.equity.sites import Sites
from monitor.equity.targets import CellCap

# Past the deadline, the sites' forecasts for so many days set their parts.
_OVERDUE_DAYS = 180


def paced(sites: Sites, projection: Projection, deadline: date) -> Sites:
    """Give the sites their forecasts, so that each is asked for what it can deliver."""
    if len(sites.names) < 2 or projection.fit.rests_on_plan:
        return sites
    left = projection.premises.history.ahead(deadline)
    expected = projection.expected_by_site(left if left > 0 else _OVERDUE_DAYS)
    pace = expected.reindex(sites.names, fill_value=0).to_numpy()
    return replace(sites, expected=pace) if pace.any() else sites


def best_possible_plan(
    population: Population,
    settings: EquitySettings,
    people: pd.DataFrame,
    sites: Sites | None,
    size: int,
    caps: Sequence[CellCap] = (),
) -> EnrollmentPlan:
    """A running trial needs a plan even when a limit can no longer be met. It says which."""
    notes: list[str] = []
    for by_site, firm in ((sites, True), (sites, False), (None, True)):
        try:
            plan = plan_enrollment(population, size, people, settings, by_site, firm, caps)
            break
        except InfeasibleError as error:
            notes.append(f"This plan cannot keep to every limit. {error.message}")
    else:
        plan = plan_enrollment(population, size, people, settings, firm_minimums=False, caps=caps)
    return plan.replace(notes=[*plan.notes, *dict.fromkeys(notes)])

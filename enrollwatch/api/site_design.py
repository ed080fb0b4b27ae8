"""The number of sites that a trial needs."""

from datetime import date
from pathlib import Path

from enrollwatch.api.charts import ChartOption
from monitor.accrual import site_design
from monitor.accrual.site_design import SiteDesign, SiteQuestion


def design_sites(
    *,
    target: int,
    months: float,
    site_rate: float,
    site_cv: float,
    opened_per_month: float,
    rate_cv: float = 0.2,
    certainty: float = 0.8,
    start: date | str | None = None,
    chart: str | Path | None = None,
) -> SiteDesign:
    """The fewest sites that reach `target` in `months` with `certainty`, and a planned curve.

    With `start`, each month of the plan has its date.
    """
    goal = {"target": target, "months": months, "certainty": certainty, "start": start}
    rates = {"site_rate": site_rate, "site_cv": site_cv, "rate_cv": rate_cv}
    question = SiteQuestion.parse(goal | rates | {"opened_per_month": opened_per_month})
    return ChartOption.at(chart).drawn(site_design.design_sites(question))

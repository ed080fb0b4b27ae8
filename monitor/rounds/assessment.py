"""Putting the stages' findings together, with what it takes to reproduce them."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

from monitor.accrual.results import Forecast
from monitor.allocation.results import Allocation
from monitor.base.values import Unavailable
from monitor.board.comparison import since_meeting
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.events.results import EventForecast
from monitor.facts.recruitment import Recruitment
from monitor.facts.tally import Tally
from monitor.outreach.next_cohort import CohortProposal, as_drafted
from monitor.results.round import Assessment, Provenance
from monitor.rounds.inputs import Inputs

_PACKAGES = (
    "enrollwatch",
    "numpy",
    "scipy",
    "pandas",
    "scikit-learn",
    "xgboost",
    "xgboost-cpu",
    "pulp",
    "highspy",
)


def assemble(
    inputs: Inputs,
    tally: Tally,
    allocation: Allocation | Unavailable | None,
    equity: Equity | Unavailable | None,
    plan: EnrollmentPlan | Unavailable | None,
    proposal: CohortProposal,
    forecast: Forecast | Unavailable,
    events: EventForecast | Unavailable | None,
) -> Assessment:
    if isinstance(allocation, Allocation):
        allocation = as_drafted(allocation, proposal)
    snapshot, compared = inputs.snapshot, None
    if last := inputs.last_meeting:
        people = inputs.records["enrollments"]
        compared = since_meeting(last, people, snapshot.sites, snapshot.as_of, tally)
        if inputs.closed:  # that forecast was of a trial that went on recruiting
            compared = compared.replace(forecast=None)
    return Assessment(
        **dict(tally),
        **dict(inputs.minutes),
        since_meeting=compared,
        as_of=snapshot.as_of,
        look_back=inputs.look_back,
        trial=inputs.config.trial,
        recruitment=Recruitment.at(
            snapshot.as_of, inputs.config.trial, inputs.plan.protocol.reason_spent
        ),
        forecast=forecast,
        reporting=forecast.reporting if isinstance(forecast, Forecast) else None,
        events=events,
        equity=equity,
        replan=plan,
        allocation=allocation,
        mailing=proposal.outlook,
        provenance=Provenance(seed=inputs.seed, input_hash=inputs.input_hash, versions=_versions()),
    )


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):  # XGBoost comes under one name or the other
            versions[name.removesuffix("-cpu")] = version(name)
    return versions

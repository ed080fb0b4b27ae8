"""One round: the order of its stages, which is the same with Prefect and without."""

import logging
import platform
from collections.abc import Callable
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import ParamSpec, Protocol, TypeVar, get_args

from monitor.alerts.rules import apply_rules
from monitor.allocation.results import Allocation
from monitor.delivery.errors import DeliveryError
from monitor.findings import RoundProblem
from monitor.outreach.next_cohort import CohortProposal, as_drafted
from monitor.results import Assessment, Provenance, RoundResult
from monitor.rounds.inputs import Inputs
from monitor.rounds.stages.cohort import propose_cohort
from monitor.rounds.stages.equity import assess_equity, replan
from monitor.rounds.stages.forecast import forecast_accrual
from monitor.rounds.stages.ingest import ingest
from monitor.rounds.stages.lists import write_lists
from monitor.rounds.stages.record import record
from monitor.rounds.stages.refit import refit
from monitor.rounds.stages.snapshot import take_snapshot
from monitor.trial.deliver import deliver
from monitor.trial.folder import Trial, open_trial, remember_config
from monitor.trial.problems import report_failure, resolve_problems
from monitor.trial.reports import write_reports
from monitor.trial.status import as_it_stands
from monitor.trial.upkeep import heartbeat

log = logging.getLogger("enrollwatch")


P = ParamSpec("P")


T = TypeVar("T")


_PACKAGES = ("enrollwatch", "numpy", "scipy", "pandas", "scikit-learn", "pulp", "highspy")


class Runner(Protocol):
    def __call__(self, stage: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T: ...


def directly(stage: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    return stage(*args, **kwargs)


def assess(inputs: Inputs, run: Runner = directly) -> tuple[Assessment, CohortProposal]:
    allocation = run(refit, inputs)
    equity = run(assess_equity, inputs)
    plan = run(replan, inputs)
    proposal = run(propose_cohort, inputs, allocation, plan)
    if isinstance(allocation, Allocation):
        allocation = as_drafted(allocation, proposal)
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    assessment = Assessment(
        **dict(inputs.tally),
        as_of=inputs.snapshot.as_of,
        look_back=inputs.look_back,
        trial=inputs.config.trial,
        forecast=run(forecast_accrual, inputs, proposal.outlook),
        equity=equity,
        replan=plan,
        allocation=allocation,
        mailing=proposal.outlook,
        provenance=Provenance(seed=inputs.seed, input_hash=inputs.input_hash, versions=versions),
    )
    return assessment, proposal


def run_round(folder: Path, as_of: date | None = None, run: Runner = directly) -> RoundResult:
    try:
        return _run_stages(open_trial(folder), as_of, run)
    except DeliveryError:
        raise  # the round itself is stored, and the outbox keeps trying
    except Exception as error:
        report_failure(folder, as_of, error)
        raise


def _run_stages(trial: Trial, as_of: date | None, run: Runner) -> RoundResult:
    with trial.store.lock():
        remember_config(trial)
        intake = run(ingest, trial)
        today = trial.config.schedule.today()
        inputs = run(take_snapshot, trial, intake, as_of or today)
        if as_of and as_of > today and not inputs.look_back:
            log.warning("The cut-off is in the future. Until %s, a round is a look back.", as_of)
        result = inputs.stored
        if result is None:
            assessment, proposal = assess(inputs, run)
            reviews = run(apply_rules, assessment, trial.config)
            result = run(record, trial, inputs, assessment, reviews, proposal)
        run(write_lists, trial)
        run(write_reports, trial, result)
        if not inputs.look_back:
            resolve_problems(trial, get_args(RoundProblem))
            run(deliver, trial)
            heartbeat(trial)
    return as_it_stands(trial, result)

"""One round: the order of its stages, which is the same with Prefect and without."""

from datetime import date
from pathlib import Path
from typing import get_args

from monitor.alerts.failures import DeliveryError
from monitor.findings import RoundProblem
from monitor.results import RoundResult
from monitor.rounds.assess import Runner, assess, directly
from monitor.rounds.deliver import deliver
from monitor.rounds.ingest import ingest
from monitor.rounds.list_files import write_lists
from monitor.rounds.problems import remember_config
from monitor.rounds.record import apply_rules, record
from monitor.rounds.report import write_reports
from monitor.rounds.snapshot import take_snapshot
from monitor.rounds.status import as_it_stands
from monitor.rounds.trial import Trial, log, open_trial
from monitor.rounds.upkeep import heartbeat, report_failure, resolve_problems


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

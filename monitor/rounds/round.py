"""One round: the order of its stages, which is the same with Prefect and without."""

from datetime import date
from pathlib import Path

from monitor.results import RoundResult
from monitor.rounds.assess import Runner, assess, directly
from monitor.rounds.deliver import deliver
from monitor.rounds.ingest import ingest
from monitor.rounds.proposal import write_lists
from monitor.rounds.record import apply_rules, record
from monitor.rounds.report import write_reports
from monitor.rounds.snapshot import take_snapshot
from monitor.rounds.status import with_full_paths
from monitor.rounds.trial import open_trial


def run_round(folder: Path, as_of: date | None = None, run: Runner = directly) -> RoundResult:
    trial = open_trial(folder)
    with trial.store.lock():
        intake = run(ingest, trial)
        inputs = run(take_snapshot, trial, intake, as_of or date.today())
        result = inputs.stored
        if result is None:
            assessment, proposal = assess(inputs, run)
            reviews = run(apply_rules, assessment)
            result = run(record, trial, inputs, assessment, reviews, proposal)
        run(write_lists, trial)
        run(write_reports, trial, result)
        if not inputs.look_back:
            run(deliver, trial)
    return with_full_paths(trial, result)

"""One round without Prefect. `flows.round` runs the same stages in the same order, as tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from monitor.alerts.rules import apply_rules
from monitor.base.progress import step
from monitor.delivery.errors import DeliveryError
from monitor.mailings.list_files import write_lists
from monitor.outreach.next_cohort import CohortProposal
from monitor.results.round import Assessment, RoundResult
from monitor.rounds.assessment import assemble
from monitor.rounds.inputs import Inputs, Intake
from monitor.rounds.stages.announce import announce_round
from monitor.rounds.stages.closeout import close_out
from monitor.rounds.stages.cohort import propose_cohort
from monitor.rounds.stages.count import count_records
from monitor.rounds.stages.equity import assess_equity, replan
from monitor.rounds.stages.events import assess_events
from monitor.rounds.stages.forecast import forecast_accrual
from monitor.rounds.stages.ingest import ingest_sources
from monitor.rounds.stages.options import compare_kept_options
from monitor.rounds.stages.projection import project_trial
from monitor.rounds.stages.record import record_round
from monitor.rounds.stages.refit import refit_plans
from monitor.rounds.stages.retention import review_losses
from monitor.rounds.stages.snapshot import take_snapshot
from monitor.trial.folder import Trial, locked, open_trial, remember_config
from monitor.trial.problems import report_failure
from monitor.trial.progress import note_false_start, noting_progress
from monitor.trial.reports import write_reports
from monitor.trial.status import as_it_stands


def run_round(
    folder: Path, as_of: date | None = None, ingest: Callable[[Trial], Intake] | None = None
) -> RoundResult:
    """Run every stage at a cut-off, by default today."""
    with running_round(folder, as_of) as trial:
        inputs = take_snapshot(trial, (ingest or ingest_sources)(trial), as_of)
        if (result := inputs.stored) is None:
            assessment, proposal = assess(inputs)
            reviews = apply_rules(assessment, trial.config)
            result = record_round(trial, inputs, assessment, reviews, proposal)
        write_lists(trial)
        write_reports(trial, result)
        if not inputs.look_back:
            announce_round(trial)
        return as_it_stands(trial, result)


def assess(inputs: Inputs) -> tuple[Assessment, CohortProposal]:
    """Run the stages that only compute."""
    tally = count_records(inputs)
    allocation = refit_plans(inputs)
    equity = assess_equity(inputs)
    if inputs.campaign:  # the letters follow the replan, and the projection the letters
        plan = replan(inputs, None)
        proposal = propose_cohort(inputs, allocation, plan)
        projection = project_trial(inputs, proposal)
    else:  # the replan asks of each site what it is projected to deliver
        proposal = CohortProposal(None)
        projection = project_trial(inputs, proposal)
        plan = replan(inputs, projection)
    forecast = forecast_accrual(inputs, projection)
    events = assess_events(inputs, projection)
    what_if = compare_kept_options(inputs, allocation, projection)
    closeout = close_out(inputs, projection)
    assessment = assemble(inputs, tally, allocation, equity, plan, proposal, forecast, events)
    assessment = review_losses(inputs, assessment, projection)
    return assessment.replace(closeout=closeout, what_if=what_if), proposal


@contextmanager
def running_round(folder: Path, as_of: date | None) -> Iterator[Trial]:
    """Open and lock the trial, and turn a failure within the block into an alert."""
    trial = None
    try:
        with (
            step("Running a round"),
            locked(open_trial(folder)) as trial,
            noting_progress(trial, as_of),
        ):
            remember_config(trial)
            yield trial
    except DeliveryError:
        raise  # the round itself is stored, and the outbox keeps trying
    except Exception as error:
        if trial is None:
            note_false_start(folder, error)
        report_failure(folder, as_of, error)
        raise

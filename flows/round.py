"""The flows. Prefect stores their parameters, logs and errors, so all are kept free of records."""

from datetime import date
from pathlib import Path

from prefect import flow, get_run_logger, runtime

from flows.unattended import ingest_whole_files, noting_attempt
from monitor.outreach.next_cohort import CohortProposal
from monitor.results.round import RoundResult
from monitor.rounds.assessment import assemble
from monitor.rounds.run import running_round
from monitor.trial.status import as_it_stands
from tasks import stages
from tasks.stage_task import withholding_records
from tasks.upkeep import keep_up


@flow(name="enrollwatch-round", persist_result=False, retries=0)
def round_flow(folder: str, as_of: date | None = None) -> RoundResult:
    """One round of a trial: ingest, assess, report and send. The cut-off defaults to today."""
    unattended = bool(runtime.deployment.id)
    with (
        withholding_records(),
        noting_attempt(Path(folder), unattended and as_of is None),
        running_round(Path(folder), as_of) as trial,
    ):
        if unattended:
            intake = ingest_whole_files(stages.wait_for_files, stages.ingest_sources, trial)
        else:
            intake = stages.ingest_sources(trial)
        inputs = stages.take_snapshot(trial, intake, as_of)
        if (result := inputs.stored) is None:
            tally = stages.count_records(inputs)
            allocation = stages.refit_plans(inputs)
            equity = stages.assess_equity(inputs)
            if inputs.campaign:  # the letters follow the replan, and the projection the letters
                plan = stages.replan(inputs, None)
                proposal = stages.propose_cohort(inputs, allocation, plan)
                projection = stages.project_trial(inputs, proposal)
            else:  # the replan asks of each site what it is projected to deliver
                proposal = CohortProposal(None)
                projection = stages.project_trial(inputs, proposal)
                plan = stages.replan(inputs, projection)
            forecast = stages.forecast_accrual(inputs, projection)
            events = stages.assess_events(inputs, projection)
            what_if = stages.compare_kept_options(inputs, allocation, projection)
            closeout = stages.close_out(inputs, projection)
            assessment = assemble(
                inputs, tally, allocation, equity, plan, proposal, forecast, events
            ).replace(closeout=closeout, what_if=what_if)
            assessment = stages.review_losses(inputs, assessment, projection)
            reviews = stages.apply_rules(assessment, trial.config)
            result = stages.record_round(trial, inputs, assessment, reviews, proposal)
        stages.write_lists(trial)
        stages.write_reports(trial, result)
        if not inputs.look_back:
            stages.announce_round(trial)
        result = as_it_stands(trial, result)
    get_run_logger().info("Round %d, cut-off %s.", result.round, result.as_of)
    return result


@flow(name="enrollwatch-upkeep", persist_result=False, retries=0)
def upkeep_flow(folders: list[str]) -> None:
    """Mail retries, reminders and heartbeats, for trials that `serve` does not look after."""
    failures = []
    for folder in folders:
        try:
            keep_up(Path(folder))
        except Exception as failure:
            failures.append(failure)
    if failures:
        raise failures[0]

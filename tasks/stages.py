"""A round's stages as Prefect tasks. Only those that reach outside gain from another try."""

from monitor.alerts import rules
from monitor.mailings import list_files as lists
from monitor.rounds.stages import (
    announce,
    closeout,
    cohort,
    count,
    equity,
    events,
    forecast,
    ingest,
    options,
    projection,
    record,
    refit,
    retention,
    snapshot,
)
from monitor.sources import settled_files
from monitor.trial import reports
from monitor.trial.folder import Trial
from tasks.stage_task import stage_task

_HALF_AN_HOUR, _AN_HOUR = 1800, 3600
_WHILE_A_SERVER_RESTARTS = (2, 5, 15)
_once = stage_task(timeout_seconds=_HALF_AN_HOUR)
_retried = stage_task(timeout_seconds=_HALF_AN_HOUR, retry_after_seconds=_WHILE_A_SERVER_RESTARTS)
_long_once = stage_task(timeout_seconds=_AN_HOUR)
_long_retried = stage_task(timeout_seconds=_AN_HOUR, retry_after_seconds=_WHILE_A_SERVER_RESTARTS)


@_once
def wait_for_files(trial: Trial) -> settled_files.Stamps:
    """Wait until no input file is being written."""
    return settled_files.wait_for_files(trial.folder, trial.config)


ingest_sources = _long_retried(ingest.ingest_sources)
take_snapshot = _retried(snapshot.take_snapshot)
count_records = _once(count.count_records)
refit_plans = _once(refit.refit_plans)
assess_equity = _once(equity.assess_equity)
replan = _once(equity.replan)
propose_cohort = _once(cohort.propose_cohort)
project_trial = _once(projection.project_trial)
forecast_accrual = _once(forecast.forecast_accrual)
assess_events = _once(events.assess_events)
compare_kept_options = _once(options.compare_kept_options)
close_out = _once(closeout.close_out)
review_losses = _once(retention.review_losses)
apply_rules = _once(rules.apply_rules)
# Never retried: a commit whose answer was lost would be recorded twice.
record_round = _once(record.record_round)
write_lists = _retried(lists.write_lists)
write_reports = _retried(reports.write_reports)
# The outbox keeps its own retries, between rounds too.
announce_round = _long_once(announce.announce_round)

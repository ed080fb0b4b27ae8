"""Stage: record the round in one transaction."""

from dataclasses import replace
from functools import partial

from sqlmodel import Session

from monitor.alerts.lifecycle import Occasion, advance
from monitor.base.progress import step
from monitor.config.file import Config
from monitor.findings import Review, TrackedAlert
from monitor.findings.alert import MONITOR
from monitor.mailings.holds import review_holds
from monitor.outreach.letters import Letters
from monitor.outreach.next_cohort import CohortProposal
from monitor.reports.pages import report_paths
from monitor.results.round import Assessment, RoundResult
from monitor.rounds.inputs import Inputs
from monitor.rounds.stages.rejudge import rejudge, with_recoveries
from monitor.store import mailings, rounds
from monitor.store.alerts import load_alerts
from monitor.store.audit import audit
from monitor.store.tables.base import now
from monitor.store.withheld import clearances
from monitor.trial.alerts import publish
from monitor.trial.corrections import Today, corrected
from monitor.trial.folder import Trial
from monitor.trial.plan_news import queue_plan_news


@step("Recording the round")
def record_round(
    trial: Trial,
    inputs: Inputs,
    assessment: Assessment,
    reviews: list[Review],
    proposal: CohortProposal,
) -> RoundResult:
    """Store the result, the alerts, the draft and the messages in one transaction."""
    # This round may be the first to know which sites a region's coordinator must hear of.
    trial = replace(trial, config=trial.config.with_regions(assessment.regions_of))
    with trial.store.transaction() as session:
        number = rounds.next_number(session)
        # Doubts are of the rows as they were typed, which no result keeps for the rules to read.
        holds = inputs.intake.holds if proposal.draft or proposal.reminders else []
        reviews = [*reviews, review_holds(holds, clearances(session))]
        if assessment.look_back:
            tracked = load_alerts(session)
        else:
            queue_plan_news(session, trial.config, assessment, number)
            tracked = _record_alerts(session, trial.config, inputs, reviews, number)
            record_proposal(session, inputs, proposal)
        alerts = [alert.public() for alert in tracked if not (alert.is_problem or alert.withdrawn)]
        result = RoundResult(**dict(assessment), round=number, recorded_at=now(), alerts=alerts)
        result = result.replace(
            reports=report_paths(result, trial.config), set_aside=inputs.set_aside
        )
        intake = inputs.intake
        basis = rounds.Basis(trial.config, intake.ingest_id, intake.documents)
        for amendment in result.amendments:
            if amendment.round == number and not result.look_back:
                # The round only finds it, and whoever runs that need not have made it.
                told = f"{amendment.sentence} {amendment.reason or ''}".strip()
                audit(session, "amendment", told, MONITOR)
        rounds.add_round(session, result, basis)
    return result


def _record_alerts(
    session: Session, config: Config, inputs: Inputs, reviews: list[Review], number: int
) -> list[TrackedAlert]:
    """Undo what corrected records show to be wrong, and then apply the round's reviews."""
    reviews = with_recoveries(session, inputs, reviews)
    today = Today(
        inputs.intake.ingest_id, inputs.set_aside, partial(rejudge, session, inputs.intake)
    )
    when = Occasion(now(), inputs.snapshot.as_of, round=number)
    alerts = corrected(session, config, load_alerts(session), reviews, when, today)
    return publish(session, config, advance(alerts, reviews, when, config.alerts), when.at, number)


def record_proposal(session: Session, inputs: Inputs, proposal: CohortProposal) -> None:
    """Within the round's transaction, and before the round itself is added."""
    if not inputs.letters:
        return
    _note_postings(session, inputs.letters)
    for id, reason in proposal.outdated.items():
        mailings.add_step(session, id, "discarded", None, reason=reason)
    for draft in (proposal.draft, proposal.reminders):
        if draft and draft.summary.id >= inputs.letters.next_list:
            mailings.add_list(session, draft, inputs.letters.plans, None)


def _note_postings(session: Session, letters: Letters) -> None:
    for stored in (*letters.lists, *letters.reminder_lists):
        if stored.summary.id in letters.postings.read_back and stored.summary.state != "posted":
            reason = "" if stored.released_on else "It was posted without a release."
            mailings.add_step(session, stored.summary.id, "posted", None, reason=reason)

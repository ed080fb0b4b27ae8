"""Telling people that the plan was amended, or that recruitment has closed or reopened."""

from sqlmodel import Session

from monitor.audience.caps import without_counts
from monitor.audience.policy import is_site_staff, is_within
from monitor.audience.routing import audiences, is_held
from monitor.base.wording import day, joined
from monitor.config.file import Config
from monitor.config.recipients import Audience
from monitor.facts.plan import explained
from monitor.reports.email import Lead
from monitor.results.round import Assessment
from monitor.store import rounds
from monitor.store.alerts import notices_of
from monitor.store.tables.alerts import Message
from monitor.trial.outbox import queue_plain

_UNLESS = "unless they have themselves closed or paused"


def queue_plan_news(session: Session, config: Config, today: Assessment, number: int) -> None:
    """Queue the news by itself, so that it goes even if the round's alerts never do."""
    source = f"{config.trial.name}, round {number}, with the cut-off {day(today.as_of)}."
    for entry, news in plan_news(session, config, today, number).values():
        queue_plain(session, config, entry, news.subject, f"{news.text}\n\n{source}\n", number)


def led_by(message: Message, waiting: list[Message]) -> list[Message]:
    """Return the queued news that a round's message of alerts carries at its head."""
    if not message.round or message.released_by or not notices_of(message):
        return []
    alike = (message.recipient, message.round, None)
    return [
        m for m in waiting if (m.recipient, m.round, m.released_by) == alike and not notices_of(m)
    ]


def plan_news(
    session: Session, config: Config, today: Assessment, number: int
) -> dict[str, tuple[Audience, Lead]]:
    """Return the news by address, for everyone whose mail follows their role.

    Sites are told only to stop or to start, since a reason can say anything. A board whose mail is
    held reads it on the first page of its signed report. Sites' own plans change too often to mail.
    """
    if not (today.amendments or today.recruitment.is_closed):
        return {}
    new = [a for a in today.amendments if a.round == number and a.subject != "site"]
    kept = [v for v in without_counts(today.protocol.verdicts) if v.amended_in == number]
    changes = joined(explained(new), *(f"{v.name}: {v.sentence}" for v in kept))
    subject, order = _turn(session, today, number) or ("The plan was amended", "")
    if order and not new:
        changes = today.recruitment.sentence if today.recruitment.is_closed else ""
    told: dict[str, tuple[Audience, Lead]] = {}
    for entry in sorted(audiences(config), key=is_site_staff):
        said = order if is_site_staff(entry) else joined(order, changes)
        if (
            said
            and not _has_left(entry, today, config)
            and entry.kinds is None
            and not is_held(entry, config)
        ):
            told.setdefault(entry.address, (entry, Lead(subject, said)))
    return told


def _has_left(entry: Audience, today: Assessment, config: Config) -> bool:
    """Say whether all of someone's sites have closed, though the trial has not."""
    if today.recruitment.is_closed or not (entry.place and is_site_staff(entry)):
        return False
    own = {s.status for s in today.sites if is_within(s.site, [entry.place], config)}
    return own == {"closed"}


def _turn(session: Session, today: Assessment, number: int) -> tuple[str, str] | None:
    """Return a subject and what it asks, if this round closes or reopens, or changes the day."""
    last, now = rounds.latest_round(session, before=number), today.recruitment
    if not last or last.recruitment.replace(reason=now.reason) == now:
        return None
    stop = f"Sites must screen and enroll nobody after {day(now.closed_on)}." * bool(now.closed_on)
    if now.is_closed:
        return "Recruitment has closed", f"{stop} Follow-up and data queries go on."
    if last.recruitment.is_closed:
        on = max((each.reopened_by for each in today.protocol.closures), default=today.as_of)
        again = f"Sites may screen and enroll again from {day(on)}, {_UNLESS}."
        return "Recruitment has reopened", joined(again, stop)
    if now.closed_on:
        return "Recruitment will close", stop
    return "Recruitment stays open", f"Sites may go on screening and enrolling, {_UNLESS}."

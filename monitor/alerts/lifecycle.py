"""How findings, people and time change the alerts, and which changes are news."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from monitor.config.alerts import AlertSettings
from monitor.config.file import Config
from monitor.findings import MILESTONE, MONITOR, AlertEvent, Change, Finding, Review, TrackedAlert
from monitor.findings.alert import AMENDED

_IMPROVED = "The figures have improved enough to close it."
_STILL_SHORT = "The record is still short, but late records may yet meet it. It is being watched."
_OVERTAKEN = "Records that were entered late have closed it."


@dataclass(frozen=True)
class Occasion:
    """Who makes a change, and when. In a round, `on` is the cut-off."""

    at: datetime
    on: date
    actor: str = MONITOR
    round: int | None = None
    note: str = ""

    @classmethod
    def outside_a_round(
        cls, at: datetime, config: Config, actor: str = MONITOR, note: str = ""
    ) -> "Occasion":
        return cls(at, config.schedule.date_of(at), actor, note=note)


def advance(
    alerts: list[TrackedAlert], reviews: list[Review], when: Occasion, settings: AlertSettings
) -> list[TrackedAlert]:
    """Return every alert after the reviews, each in today's wording."""
    findings = sorted((f for r in reviews for f in r.findings), key=lambda f: f.severity == "alert")
    found = {(f.kind, f.subject): f for f in findings}
    newest = {(alert.kind, alert.subject): alert.id for alert in alerts if not alert.withdrawn}
    after = []
    for alert in alerts:
        key = alert.kind, alert.subject
        settle = timedelta(
            min(settings.settle_days, 1) if alert.is_problem else settings.settle_days
        )
        if newest.get(key) != alert.id:
            after.append(alert)
            continue
        ended = alert.resolved_on
        closes = [r.closed_on for r in reviews if r.closed_on and r.judges(alert)]
        if closes and key not in found and alert.traits.of_recruitment:
            alert = _close(alert, when, closes[0], settle)
        elif key not in found:
            clear = verdict(alert, reviews) == "clear"
            if clear and ended is None and (changes := ended_by(alert, reviews, when.round)):
                alert = _end_unrecovered(alert, when, AMENDED, *changes).replace(amended=True)
            elif clear:
                alert = _clear(_met(alert, reviews), when, settle)
            else:
                alert = _ease(alert, reviews)
        elif ended is None:
            alert = _update(alert, found.pop(key), when).replace(found_in=when.round)
        elif _stays_ended(alert, found[key]):
            alert = _reworded(alert, found.pop(key))
        elif alert.dismissed or alert.closed or alert.announce_on or when.on < ended + settle:
            alert = _return(alert, found.pop(key), when).replace(found_in=when.round)
        after.append(alert)
    for finding in found.values():
        new = TrackedAlert(
            **dict(finding),
            id=len(after) + 1,
            state="open",
            opened_on=when.on,
            open_since=when.at,
            reminded_at=when.at,
            known_facts=finding.facts,
            found_in=when.round,
        )
        after.append(_change(new, "opened", when))
    return after


def acknowledge(alert: TrackedAlert, when: Occasion) -> TrackedAlert:
    if alert.state == "acknowledged" and not when.note:
        return alert
    return _change(alert, "acknowledged", when, state="acknowledged")


def snooze(alert: TrackedAlert, when: Occasion, until: date) -> TrackedAlert:
    return _change(alert, "snoozed", when, state="snoozed", snoozed_until=until)


def escalate(alert: TrackedAlert, when: Occasion) -> TrackedAlert:
    return _change(alert, "escalated", when, severity="alert", escalated=True, **_open(when))


def dismiss(alert: TrackedAlert, when: Occasion) -> TrackedAlert:
    """Resolve by hand. A problem of the monitor's own cannot be silenced: it opens again."""
    return _resolve(alert, when).replace(dismissed=not alert.is_problem)


def repeats(after: TrackedAlert, before: TrackedAlert) -> bool:
    """Say whether an answer is the last one over again, as from a double click."""
    same = [[event.replace(at=None) for event in alert.history[-1:]] for alert in (before, after)]
    standing = (after.state, after.snoozed_until) == (before.state, before.snoozed_until)
    return standing and same[0] == same[1]


def withdraw(alert: TrackedAlert, when: Occasion) -> TrackedAlert:
    """End an alert that should never have been raised, with a line in its history but no news."""
    ended = _resolve(alert, when)
    return ended.replace(announce_on=None, dismissed=False, withdrawn=True, told=[], news=None)


def overtaken(alert: TrackedAlert, when: Occasion) -> TrackedAlert:
    """End an alert that was right on its day, and that late records have undone."""
    ended = _resolve(alert, replace(when, note=_OVERTAKEN))
    return ended.saying(explanation=_OVERTAKEN).replace(eased=False)


def verdict(alert: Finding, reviews: list[Review]) -> str | None:
    """Return its subject's severity, "undecided" or "clear"; None if no rule has judged it."""
    judges = [review for review in reviews if review.judges(alert)]
    found = {f.severity for r in judges for f in r.findings if f.subject == alert.subject}
    if found:
        return "alert" if "alert" in found else "watch"
    if not judges:
        return None
    in_doubt = any(alert.subject in (*r.undecided, *r.eased) for r in judges)
    return "undecided" if in_doubt else "clear"


def age(alerts: list[TrackedAlert], at: datetime, config: Config) -> list[TrackedAlert]:
    """End snoozes, escalate and remind. Reminders go out together, to make one message."""
    settings, when = config.alerts, Occasion.outside_a_round(at, config)
    alerts = [_age(alert, when, settings) for alert in alerts]
    quiet = {alert.id: alert for alert in alerts if alert.state == "open" and not alert.news}
    if not any(_passed(settings.remind_days, alert.reminded_at, at) for alert in quiet.values()):
        return alerts
    return [a.replace(news="reminder", reminded_at=at) if a.id in quiet else a for a in alerts]


def _age(alert: TrackedAlert, when: Occasion, settings: AlertSettings) -> TrackedAlert:
    if alert.snoozed_until and alert.snoozed_until <= when.on:
        when = replace(when, note="The snooze ended.")
        return _change(alert, "reopened", when, **_open(when), snooze_ended=True)
    if alert.is_problem and alert.announce_on and alert.announce_on <= when.on:
        return alert.replace(announce_on=None, news="resolved")
    unanswered = alert.state == "open" and not alert.escalated and not alert.traits.chore
    if unanswered and _passed(settings.escalate_days, alert.open_since, when.at):
        note = f"Nobody acknowledged it within {settings.escalate_days} days."
        return escalate(alert, replace(when, note=note))
    return alert


def _passed(days: int, since: datetime, at: datetime) -> bool:
    return days > 0 and at >= since + timedelta(days)


def _update(alert: TrackedAlert, finding: Finding, when: Occasion) -> TrackedAlert:
    # Severity never falls, so that whoever heard of an alert also hears of its end.
    today = _reworded(alert, finding)
    if is_worse(finding, alert):
        return _change(today, "escalated", when, severity=finding.severity, **_open(when))
    if _is_new(finding, alert) and not (alert.traits.chore and alert.state == "open"):
        change: Change = "escalated" if alert.state == "open" else "reopened"
        return _change(today, change, replace(when, note="There is something new."), **_open(when))
    return today


def _ease(alert: TrackedAlert, reviews: list[Review]) -> TrackedAlert:
    """Give an undecided alert today's figures, in place of those that raised it."""
    for review in reviews:
        today = review.eased.get(alert.subject)
        if today and review.kind == alert.kind and alert.state != "resolved":
            alert = alert.replace(advice=today.advice or alert.advice, eased=True)
            return alert.saying(today.figures)
    return alert


def ended_by(alert: TrackedAlert, reviews: list[Review], round: int | None) -> list[str]:
    """Return the amendments that bear on an alert, and that came after it was last found."""
    found_in = alert.found_in
    if found_in is None:  # it was taken up from a record that does not say
        changed_in = max((event.round or 0 for event in alert.history), default=0)
        found_in = changed_in if alert.eased else (round or 0) - 1
    by_round: dict[int, str] = {}
    for review in reviews:
        bears = review.judges(alert) and alert.subject not in review.recovered
        for change in review.plan_changes if bears else ():
            if change.round > found_in and change.subject in (alert.subject, None):
                by_round.setdefault(change.round, change.text)
    return list(by_round.values())


def _end_unrecovered(alert: TrackedAlert, when: Occasion, note: str, *more: str) -> TrackedAlert:
    """End an alert that no longer applies, with the reason in place of its figures and advice."""
    ended = _resolve(alert, replace(when, note=note)).saying(explanation=" ".join([note, *more]))
    return ended.replace(advice="", step=None, eased=False)


def _met(alert: TrackedAlert, reviews: list[Review]) -> TrackedAlert:
    """Have a provisional miss that late records have undone end by saying so.

    A miss that has become provisional ends by saying that it is not met.
    """
    findings = (finding for review in reviews for finding in review.findings)
    if alert.state != "resolved" and any(awaits_records(alert, each) for each in findings):
        return alert.saying(explanation=_STILL_SHORT).replace(advice="", eased=False)
    for review in reviews if alert.provisional and alert.state != "resolved" else ():
        if review.judges(alert) and (met := review.met.get(alert.subject)):
            return alert.saying(met.figures).replace(headline=met.headline, advice="", eased=False)
    return alert


def awaits_records(alert: Finding, finding: Finding) -> bool:
    """Say whether a finding is the miss of a stopping rule, become provisional."""
    return (
        alert.kind == "stopping_rule" and finding.provisional and finding.subject == alert.subject
    )


def _clear(alert: TrackedAlert, when: Occasion, settle: timedelta) -> TrackedAlert:
    if alert.eased:
        alert = alert.saying(explanation=_IMPROVED).replace(eased=False)
    if alert.state != "resolved":
        alert = _resolve(alert, when)
        return alert.replace(news=None, announce_on=when.on + settle) if alert.wavering else alert
    if alert.announce_on and alert.announce_on <= when.on:
        return alert.replace(announce_on=None, news="resolved")
    return alert.replace(dismissed=False)


def _close(alert: TrackedAlert, when: Occasion, on: date, settle: timedelta) -> TrackedAlert:
    """End an alert of recruitment's, which says nothing of how it stood."""
    if alert.state == "resolved":
        return alert if alert.dismissed else _clear(alert, when, settle)
    note = f"Recruitment closed on {on}, so this is no longer followed."
    return _end_unrecovered(alert, when, note).replace(closed=True)


def _stays_ended(alert: TrackedAlert, finding: Finding) -> bool:
    """Nobody is told again what they dismissed, or on reopening that a milestone was amber."""
    amber = finding.topic == MILESTONE and finding.severity == "watch" and not alert.provisional
    known = not (is_worse(finding, alert) or _is_new(finding, alert))
    return known and (alert.dismissed or (alert.closed and amber))


def _return(alert: TrackedAlert, finding: Finding, when: Occasion) -> TrackedAlert:
    back = alert.replace(
        resolved_on=None, announce_on=None, dismissed=False, amended=False, closed=False
    )
    if not alert.announce_on:
        fresh = dict(finding) | _open(when) | {"escalated": False} | _knowing(finding.facts)
        # A chore that comes back is new work, not a wavering finding.
        return _change(back, "reopened", when, **fresh, wavering=not alert.traits.chore)
    # Nobody was told that it had ended, so its return is no news, and an answer to it stands.
    answers = [e.change for e in alert.history if e.change not in ("resolved", "reopened")]
    state = "acknowledged" if answers[-1] == "acknowledged" else "open"
    return _update(_change(back, "reopened", when, state=state).replace(news=None), finding, when)


def _resolve(alert: TrackedAlert, when: Occasion) -> TrackedAlert:
    return _change(alert, "resolved", when, state="resolved", resolved_on=when.on)


def _change(alert: TrackedAlert, change: Change, when: Occasion, **fields: Any) -> TrackedAlert:
    event = AlertEvent(
        change=change,
        actor=when.actor,
        on=when.on,
        at=None if when.round else when.at,
        round=when.round,
        note=when.note,
    )
    fields = {"snoozed_until": None} | fields
    return alert.replace(**fields, history=[*alert.history, event], changed=True, news=change)


def _open(when: Occasion) -> dict[str, Any]:
    return {"state": "open", "open_since": when.at, "reminded_at": when.at}


def _knowing(facts: list[str]) -> dict[str, Any]:
    return {"known_facts": sorted(set(facts)), "facts_pending": False}


def _reworded(alert: TrackedAlert, finding: Finding) -> TrackedAlert:
    today = dict(finding) | _knowing([*alert.known_facts, *finding.facts])
    return alert.replace(**today | {"severity": alert.severity})


def _is_new(finding: Finding, alert: TrackedAlert) -> bool:
    return not (alert.facts_pending or set(finding.facts) <= set(alert.known_facts))


def is_worse(finding: Finding, alert: Finding) -> bool:
    return (alert.severity, finding.severity) == ("watch", "alert")

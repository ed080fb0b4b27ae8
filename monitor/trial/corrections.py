"""Taking out of the alerts what rounds did to them on records that have since been corrected."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from sqlmodel import Session

from monitor.alerts.lifecycle import Occasion, advance, is_worse, overtaken, verdict
from monitor.alerts.replay import (
    PastRound,
    is_succeeded,
    replayed,
    rounds_of,
    stands_alike,
    worded_as,
)
from monitor.audience.policy import may_know
from monitor.audience.routing import audiences
from monitor.config.file import Config
from monitor.findings import Alert, Notice, Review, TrackedAlert
from monitor.reports.jinja import render
from monitor.store import rounds
from monitor.store.alerts import notices_of, set_notices
from monitor.store.audit import audit
from monitor.trial import outbox
from monitor.trial.faulty_exports import Exports

# A round judges at most this many earlier ones again, each of which takes as long as itself.
# Where a correction reaches more, the rest say nothing of the alerts that it has shown wrong.
_MOST_REJUDGED = 4
_NOTE = "The records were corrected, and never gave grounds for it."


@dataclass(frozen=True)
class Today:
    """The round being recorded: its ingest, the rounds it sets aside, and how it judges one."""

    ingest_id: int
    set_aside: list[int]
    rejudge: Callable[[PastRound], list[Review]]


class Past:
    """The rounds that count, each loaded once."""

    def __init__(self, session: Session, today: Today | None = None) -> None:
        self.entries = rounds.counting(session)
        self._session, self._today = session, today
        self.exports = Exports(session, today.ingest_id if today else rounds.RECORDS_LOST)
        # What the last round set aside has been taken out of the alerts already.
        self._taken_out = (
            rounds.set_aside_by(session, self.entries[-1].number) if self.entries else []
        )
        self._set_aside = today.set_aside if today else self._taken_out
        self._loaded: dict[int, PastRound] = {}
        self._rejudged: dict[int, list[Review]] = {}

    def round(self, number: int) -> PastRound:
        if number not in self._loaded:
            result = rounds.load_round(self._session, number)
            assert result is not None
            config = rounds.load_basis(self._session, number).config
            self._loaded[number] = PastRound(result, config, partial(self._rejudge, number))
        return self._loaded[number]

    def around(self, first: int, left_out: set[int]) -> tuple[PastRound | None, list[PastRound]]:
        """Return the last sound round before `first`, and the sound ones from it on."""
        left_out = left_out.union(self._set_aside)
        sound = [entry for entry in self.entries if entry.number not in left_out]
        earlier = [entry for entry in sound if entry.number < first]
        later = [entry for entry in sound if entry.number >= first]
        last_runs = [
            self.round(entry.number)
            for entry, following in zip(later, [*later[1:], None], strict=False)
            if not (following and self._is_rerun(entry, following))
        ]
        return self.round(earlier[-1].number) if earlier else None, last_runs

    def superseded(self, when: Occasion, config: Config) -> set[int]:
        """Return the earlier runs of today's round, and the rounds that it finds faulty."""
        assert self._today
        reruns = {
            entry.number
            for entry in self.entries
            if entry.as_of == when.on
            and self._ingest(entry.number) not in (self._today.ingest_id, rounds.RECORDS_LOST)
            and self.round(entry.number).config.trial == config.trial
        }
        return reruns | self.found_faulty

    @property
    def found_faulty(self) -> set[int]:
        return set(self._set_aside) - set(self._taken_out)

    def only_added_to(self, number: int) -> bool:
        """Say whether all that a round read is still on record."""
        return not any(self.exports.corrects(e) for e in self.entries if e.number == number)

    def misjudged(self, number: int, alert: Alert) -> bool:
        """Say whether what has come in since the last round shows that one misjudged an alert."""
        entry = next((entry for entry in self.entries if entry.number == number), None)
        if not (
            entry and self.exports.restates(self._ingest(self.entries[-1].number), entry.as_of)
        ):
            return False
        return self.round(number).misjudged(alert)

    def _is_rerun(self, entry: rounds.RoundEntry, following: rounds.RoundEntry) -> bool:
        one, other = entry.number, following.number
        return (
            entry.as_of == following.as_of
            and self._ingest(one) != self._ingest(other)
            and self.round(one).config.trial == self.round(other).config.trial
        )

    def _ingest(self, number: int) -> int:
        return rounds.ingest_of(self._session, number)

    def _rejudge(self, number: int) -> list[Review] | None:
        past = self._loaded[number]
        if (
            self._today
            and number not in self._rejudged
            and self.exports.restates(self._ingest(number), past.result.as_of)
        ):
            affordable = len(self._rejudged) < _MOST_REJUDGED
            self._rejudged[number] = self._today.rejudge(past) if affordable else []
        return self._rejudged.get(number)


def corrected(
    session: Session,
    config: Config,
    alerts: list[TrackedAlert],
    reviews: list[Review],
    when: Occasion,
    today: Today,
) -> list[TrackedAlert]:
    """Return the alerts as today's records would have left them, and take back false news."""
    # Prompts and everyday work follow people's steps, which no correction undoes.
    judged = [a for a in alerts if not (a.is_problem or a.prompt or a.traits.routine)]
    past = Past(session, today)
    superseded = past.superseded(when, config)
    after, false = {alert.id: alert for alert in alerts}, dict[int, TrackedAlert]()
    late = set[int]()
    base = past.around(when.round or 0, superseded)[0] if superseded else None
    for alert in judged:
        wrong = rounds_of(alert) & superseded
        last = max(rounds_of(alert), default=0)
        # A fault of the export that lasted for rounds is part of the trial's story.
        lasting = alert.kind == "data_quality" and past.entries and last < past.entries[-1].number
        if (
            not (wrong or lasting)
            and _is_in_doubt(alert, reviews, past)
            and past.misjudged(last, alert)
        ):
            wrong = {last}
            if past.only_added_to(last):
                late.add(alert.id)
        if not wrong:
            if base:
                after[alert.id] = alert.replace(**worded_as(alert, base.result))
            continue
        first = min(*wrong, alert.corrected_from or last)
        succeeded = is_succeeded(alert, [other for other in alerts if not other.withdrawn])
        own = [Review(kind=alert.kind, findings=[])] if succeeded else reviews
        again = replayed(
            alert, *past.around(first, superseded), replace(when, note=_NOTE), (own, config)
        )
        usual = advance([alert], own, when, config.alerts)[0]
        if alert.id in late and "resolved" in (alert.state, again.state):
            # It was right on its day, so what follows is ordinary news.
            if usual.state != "resolved" and alert.state != "resolved":
                after[alert.id] = overtaken(alert, when)
        elif _is_ordinary(alert, usual, again):
            news = usual.news if again.changed or not stands_alike(alert, again) else None
            after[alert.id] = again.replace(
                news=news, told=alert.told, announce_on=usual.announce_on
            )
        elif again != alert:
            after[alert.id] = false[alert.id] = again
    if false or past.found_faulty:
        before = {alert.id: alert for alert in alerts}
        after |= _take_back(session, config, before, false, superseded, past, late, when)
    return list(after.values())


def _is_in_doubt(alert: TrackedAlert, reviews: list[Review], past: Past) -> bool:
    """Say whether today's verdict fails to bear out the last change that a round made."""
    today = verdict(alert, reviews)
    if alert.provisional:
        return False
    if alert.state == "resolved" and not alert.dismissed:
        # An export that drops settled records may itself be the bad one: its finding is today's.
        return today not in (None, "clear") and not past.exports.drops(past.entries)
    return today not in (None, "alert", alert.severity)


def _is_ordinary(alert: TrackedAlert, usual: TrackedAlert, again: TrackedAlert) -> bool:
    """Say whether the round's usual news of an alert is true."""
    if again.withdrawn:  # a fault of the export was real, and has ended
        return alert.kind == "data_quality" and not alert.withdrawn
    return stands_alike(usual, again) and (alert.state != "resolved" or again.state == "resolved")


def _take_back(
    session: Session,
    config: Config,
    before: dict[int, TrackedAlert],
    alerts: dict[int, TrackedAlert],
    superseded: set[int],
    past: Past,
    late: set[int],
    when: Occasion,
) -> dict[int, TrackedAlert]:
    """Drop the unsent news of these alerts, and write once to whoever was sent false news.

    That is of an alert, or a signed report on a faulty export. Only late records changed `late`.
    """
    for message in outbox.unsent(session):
        notices = notices_of(message)
        if (kept := [notice for notice in notices if notice.alert.id not in alerts]) != notices:
            set_notices(message, kept)
            message.content = None
            if not (kept or outbox.is_signed_report(message)):
                message.state = "dropped"
    heard: dict[str, dict[int, Notice]] = {}
    reports: dict[str, set[int | None]] = {}
    for message in outbox.delivered(session, config):
        notices = [notice for notice in notices_of(message) if notice.alert.id in alerts]
        if outbox.is_signed_report(message) and message.round in superseded:
            reports.setdefault(message.recipient, set()).add(message.round)
            signed = rounds.load_round(session, message.round)
            listed = signed.alerts if signed else []
            notices += [Notice(alert=a, reason="opened") for a in listed if a.id in alerts]
        heard.setdefault(message.recipient, {}).update({n.alert.id: n for n in notices})
    told: dict[int, list[str]] = {id: [] for id in alerts}
    for address, last in heard.items():
        entries = [entry for entry in audiences(config) if entry.address == address]
        lines = []
        for id, notice in sorted(last.items()):
            alert, known = alerts[id], notice.alert
            if before[id].corrected_in and _correction(known, before[id]):
                known = before[id]  # an earlier correction told them so
            if alert.state != "resolved" and not is_worse(alert, known):
                told[id].append(address)
            code = _correction(known, alert)
            if code and any(may_know(entry, alert, config) for entry in entries):
                lines.append((alert, code))
        numbers = past.found_faulty.intersection(reports.get(address, ()))
        faulty = [entry for entry in past.entries if entry.number in numbers]
        if entries and (lines or faulty):
            only_late = not faulty and all(alert.id in late for alert, _ in lines)
            subject = f"A correction of {'earlier alerts' if lines else 'an earlier report'}"
            subject = "Late records have eased an alert" if only_late else subject
            facts = {"lines": lines, "reports": faulty, "only_late": only_late, "when": when}
            text = render("email/correction.txt", name=config.trial.name, **facts)
            outbox.queue_plain(session, config, entries[0], subject, text)
    for alert in alerts.values():
        if not alert.changed:
            detail = f"Alert {alert.id} ({alert.kind}) is {alert.state} on the corrected records"
            audit(session, "alert", detail)
    return {id: alert.replace(told=sorted(told[id])) for id, alert in alerts.items()}


def _correction(heard: Alert, alert: TrackedAlert) -> str | None:
    """Return the code of what was false in the last that someone heard of an alert."""
    if alert.withdrawn:
        return "withdrawn"
    if alert.state == "resolved":
        return None if heard.state == "resolved" else "ended"
    if heard.state == "resolved":
        return None if is_worse(alert, heard) else "stands"
    return "watch" if is_worse(heard, alert) else None

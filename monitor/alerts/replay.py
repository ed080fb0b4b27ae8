"""How an alert would stand had some rounds never run, or had they read today's records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from monitor.alerts import lifecycle
from monitor.alerts.lifecycle import Occasion
from monitor.alerts.rules import apply_rules
from monitor.config.file import Config
from monitor.findings import MONITOR, WORDING, Alert, AlertEvent, Finding, Review, TrackedAlert
from monitor.results.round import RoundResult

_STANDING = ("state", "severity", "escalated", "dismissed", "withdrawn")
# Who has heard of an alert is a fact, whatever they should have heard.
_MAIL = ("told", "only_filed", "open_since", "reminded_at")


@dataclass(frozen=True)
class PastRound:
    """A round that counts, with the configuration that it had.

    `rejudge` gives its reviews on today's records, or None if its own stand. It is slow, and so
    is asked only where the round changes an alert.
    """

    result: RoundResult
    config: Config
    rejudge: Callable[[], list[Review] | None] = lambda: None

    @cached_property
    def reviews(self) -> list[Review]:
        return apply_rules(self.result, self.config)

    def alert(self, id: int) -> Alert | None:
        return next((alert for alert in self.result.alerts if alert.id == id), None)

    def misjudged(self, alert: Alert) -> bool:
        """Say whether today's records give the alert's subject another verdict at this cut-off."""
        verdict = lifecycle.verdict(alert, self.rejudge() or [])
        return verdict is not None and verdict != lifecycle.verdict(alert, self.reviews)


def stands_alike(one: TrackedAlert, other: TrackedAlert) -> bool:
    return all(getattr(one, name) == getattr(other, name) for name in _STANDING)


def rounds_of(alert: TrackedAlert) -> set[int]:
    """Return the rounds that changed an alert, or corrected it."""
    return {event.round for event in alert.history if event.round} | set(alert.corrected_in)


def worded_as(alert: Alert, result: RoundResult) -> dict[str, object]:
    """Return the wording and figures that a round gave an alert; nothing if it had no such."""
    same = (other for other in result.alerts if other.id == alert.id)
    return next(({name: getattr(other, name) for name in WORDING} for other in same), {})


def replayed(
    alert: TrackedAlert,
    base: PastRound | None,
    later: list[PastRound],
    when: Occasion,
    today: tuple[list[Review], Config] | None = None,
) -> TrackedAlert:
    """Return the alert as `base` left it, and as `later` rounds and people's answers changed it.

    `today` holds the reviews of the round being recorded, if one is. The result has no news.
    """
    replay = _Replay(alert, _as_left_by(base, alert))
    rounds = [past for past in ([base, *later] if base else later) if past.alert(alert.id)]
    known = replay.state.history if replay.state else []
    steps: list[tuple[datetime, PastRound | AlertEvent]] = [
        *((past.result.recorded_at, past) for past in rounds),
        *((event.at, event) for event in alert.history if event.at and event not in known),
    ]
    for at, step in sorted(steps, key=lambda pair: pair[0]):
        if isinstance(step, PastRound):
            replay.pass_round(step)
        else:
            replay.answer(step, at)
    if replay.state:
        replay.state = replay.state.replace(changed=False)
    if today:
        replay.take(replay.judged(today[0], replace(when, note=""), today[1])[:1])
    first = base.result.round + 1 if base else 1
    marks = {
        "corrected_from": min(first, alert.corrected_from or first),
        "corrected_in": sorted({*alert.corrected_in, when.round or first}),
    }
    if (again := replay.state) is None:
        return alert if alert.withdrawn else lifecycle.withdraw(alert, when).replace(**marks)
    mail = {name: getattr(alert, name) for name in _MAIL}
    announce_on = alert.announce_on if again.state == "resolved" else None
    return again.replace(**mail, **marks, id=alert.id, announce_on=announce_on, news=None)


def _as_left_by(base: PastRound | None, alert: TrackedAlert) -> TrackedAlert | None:
    if not (base and (then := base.alert(alert.id))):
        return None
    last = then.history[-1]
    return TrackedAlert(
        **dict(then),
        open_since=alert.open_since,
        reminded_at=alert.reminded_at,
        dismissed=last.change == "resolved" and last.at is not None,
        wavering=alert.wavering and any(e.change == "reopened" and e.round for e in then.history),
        facts_pending=True,
    )


class _Replay:
    """`alert` as it is, and its `state` so far: None until a round raises it."""

    def __init__(self, alert: TrackedAlert, state: TrackedAlert | None) -> None:
        self.alert, self.state = alert, state
        self._early: list[tuple[AlertEvent, datetime]] = []

    def pass_round(self, past: PastRound) -> None:
        result, alert = past.result, self.alert
        when = Occasion(result.recorded_at, result.as_of, round=result.round)
        if is_succeeded(alert, result.alerts):
            # A newer alert has taken up the subject, so this one must not stand beside it.
            self.take(self.judged([Review(kind=alert.kind)], when, past.config))
            return
        after = self.judged(past.reviews, when, past.config)
        changes = after and (not self.state or after[-1].history != self.state.history)
        # A round that said that it awaited late records is not shown wrong by them.
        in_doubt = (changes or result.round in rounds_of(alert)) and not (
            after and after[-1].provisional
        )
        if in_doubt and (again := past.rejudge()) is not None:
            after = self.judged(again, when, past.config)
        self.take(after)

    def judged(self, reviews: list[Review], when: Occasion, config: Config) -> list[TrackedAlert]:
        own = [r.replace(findings=[f for f in r.findings if _same(f, self.alert)]) for r in reviews]
        return lifecycle.advance([self.state] if self.state else [], own, when, config.alerts)

    def take(self, after: list[TrackedAlert]) -> None:
        if not after:
            return
        self.state, early, self._early = after[-1], self._early, []
        # An answer given before a sound round raised it stands, if it was to no milder an alert.
        stands = not (self.alert.withdrawn or lifecycle.is_worse(self.state, self.alert))
        for event, at in early:
            self.answer(event, at, stands)

    def answer(self, event: AlertEvent, at: datetime, stands: bool = True) -> None:
        if not (state := self.state):
            self._early.append((event, at))
        elif stands and state.state != "resolved":
            after = _answered(state, event, Occasion(at, event.on, event.actor), self.alert)
            self.state = after.replace(history=[*state.history, event])
        elif event.actor != MONITOR:  # it changes nothing, but its note is kept
            self.state = state.replace(history=[*state.history[:-1], event, state.history[-1]])


def is_succeeded(alert: Alert, others: Sequence[Alert]) -> bool:
    return any(_same(other, alert) and other.id > alert.id for other in others)


def _same(one: Finding, other: Finding) -> bool:
    return (one.kind, one.subject) == (other.kind, other.subject)


def _answered(
    state: TrackedAlert, event: AlertEvent, when: Occasion, alert: TrackedAlert
) -> TrackedAlert:
    if event.change == "snoozed":
        # An event does not keep the date, so only a snooze that still runs is known.
        return lifecycle.snooze(state, when, alert.snoozed_until) if alert.snoozed_until else state
    if event.change == "reopened":
        return state.replace(state="open", snoozed_until=None)
    answers = {
        "acknowledged": lifecycle.acknowledge,
        "escalated": lifecycle.escalate,
        "resolved": lifecycle.dismiss,
    }
    return answers[event.change](state, when) if event.change in answers else state

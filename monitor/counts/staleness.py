"""The state of each source. Staleness goes by dates and cut-offs, never by a clock or a file's
time, so that a round can be reproduced and a copied old export is still noticed."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from monitor.accrual.periods import period_days
from monitor.base.wording import day
from monitor.config.trial import TrialSettings
from monitor.entry.days_seen import days_seen
from monitor.entry.delay import Entry
from monitor.facts.plan import Closure
from monitor.facts.records import EVENT_DATE, KINDS, Reading, Snapshot
from monitor.facts.tally import RecordedTally, SourceState

_QUIET_DAYS = 30
# At a steady pace, about one gap in a thousand is seven times the mean.
_USUAL_GAPS = 7
# A date that lies further past the cut-off is more likely a slip than a sign of a later export.
_AHEAD = timedelta(365)


def source_states(
    trial: TrialSettings,
    snapshot: Snapshot,
    records: dict[str, pd.DataFrame],
    readings: dict[str, Reading],
    last: RecordedTally | None,
    entry: Entry,
    closures: Sequence[Closure] = (),
) -> list[SourceState]:
    as_of, earlier = snapshot.as_of, {state.source: state for state in last.sources} if last else {}
    states = []
    for source, reading in readings.items():
        changed_on = None
        if before := earlier.get(source):
            changed_on = before.changed_on if before.digest == reading.digest else as_of
        news = [_newest(source, records[source], as_of + _AHEAD), changed_on]
        if not KINDS[source].dates and not before:
            changed_on = news[1] = as_of
        openings = [trial.start, *(each.reopened_by for each in closures)]
        quiet_since = max(day for day in (*news, *openings) if day)
        warning = None
        if _is_stale(
            source, trial, snapshot, quiet_since, "letters" in readings, entry, changed_on
        ):
            state = "has had nothing new" if reading.records else "has been empty"
            warning = (
                f"The {source} source {state} since {day(quiet_since)}, "
                f"{(as_of - quiet_since).days:,} days before the cut-off."
            )
        states.append(
            SourceState(
                source=source,
                records=reading.records,
                any_enrolled=reading.enrolled > 0,
                rejected=reading.rejected,
                faults=reading.faults,
                doubts=reading.doubts,
                newest=_newest(source, records[source], as_of),
                changed_on=changed_on,
                state="stale" if warning else "current" if reading.records else "empty",
                warning=warning,
                digest=reading.digest,
            )
        )
    return states


def _is_stale(
    source: str,
    trial: TrialSettings,
    snapshot: Snapshot,
    quiet_since: date,
    mails: bool,
    entry: Entry,
    changed_on: date | None,
) -> bool:
    as_of, enrolled = snapshot.as_of, len(snapshot.enrollments)
    if not trial.recruits_on(as_of):
        return False
    for name, days in trial.stale_after_days.items():
        if name == source:
            return (as_of - quiet_since).days > days
    if source not in ("enrollments", "responses") or enrolled >= trial.target:
        return False
    delay = entry.reply if source == "responses" else entry.enrollment

    def seen_since(on: date) -> float:
        return days_seen(delay, (as_of - on).days).item()

    if mails:
        # Silence between cohorts is normal. Silence after one was posted is not.
        mailed = snapshot.letters["mailed_on"]
        unanswered = mailed[mailed >= pd.Timestamp(quiet_since)]
        return len(unanswered) > 0 and seen_since(unanswered.min().date()) > _QUIET_DAYS
    gap = (trial.deadline - trial.start).days / trial.target
    if enrolled:
        gap = max(gap, (quiet_since - trial.start).days / enrolled)
    unreported = period_days(snapshot.enrollments) - 1  # a count comes at its period's end
    # Late records still come at the usual pace, so they excuse old dates but no unchanged export.
    quiet = (as_of - quiet_since).days if quiet_since == changed_on else seen_since(quiet_since)
    return quiet - unreported > max(_QUIET_DAYS, _USUAL_GAPS * gap)


def _newest(source: str, frame: pd.DataFrame, until: date) -> date | None:
    # Everyone sees this date, so it must never be that of a death or an event.
    names = [name for name in KINDS[source].dates if name not in ("died_on", EVENT_DATE)]
    days = frame[names].to_numpy("datetime64[D]")
    past = days[days <= np.datetime64(until)]
    return past.max().item() if len(past) else None

"""The one estimate of late entry: from a setting, days of entry, earlier rounds, or a prior."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from monitor.entry.batches import Batches
from monitor.entry.delay import COMPLETE, Basis, Delay, Entry, within
from monitor.entry.fit import Sightings, learn, prior
from monitor.entry.sightings import (
    Versions,
    by_day_of_entry,
    by_export,
    newest_days,
    taken_on,
)
from monitor.facts.records import EVENT_DATE, soundly_dated

# The source and the date of each kind of record. The first that holds any date is used.
_DATES = {
    "enrollment": [("enrollments", "enrolled_on")],
    "reply": [("responses", "responded_on"), ("enrollments", "responded_on")],
    "screening": [("enrollments", step) for step in ("screened_on", "eligible_on", "consented_on")],
    "withdrawal": [("enrollments", "withdrawn_on")],
    "event": [("enrollments", EVENT_DATE)],
}
# Only records from a table of counts have this column. It holds three dates, joined by slashes:
# the period's first day, its last day, and the day from which its count is known.
PERIOD = "counted_in"
# The column that identifies a record in each source that is read.
KEYS = {"enrollments": "participant_id", "responses": "candidate_id"}
# A row is entered once, so its day of entry says nothing of what is added to it later.
_ADDED_LATER = ("withdrawn_on", EVENT_DATE)
# With nothing known of the delay, an export this many days after the cut-off is complete.
_WELL_AFTER = 30
# One export with fresh records may have been taken just after a batch.
_TIMELY_EXPORTS = 2


def estimate_entry(
    records: Mapping[str, pd.DataFrame],
    as_of: date,
    lags: Mapping[str, int | None] | None = None,
    versions: Mapping[str, Versions] | None = None,
) -> Entry:
    """Estimate the delay of each kind of record.

    `records` holds each source whole, past the cut-off too. `lags` are the settings, by kind of
    record, and `versions` what earlier rounds read, by source.
    """
    delays = {}
    for kind, places in _DATES.items():
        dated = (p for p in places if p[1] in records.get(p[0], ()) and records[p[0]][p[1]].count())
        source, column = next(dated, places[-1])
        lag, earlier = (lags or {}).get(kind), (versions or {}).get(source)
        delays[kind] = delay_of(records[source], column, as_of, lag, earlier, KEYS[source])
    return Entry(**delays)


def delay_of(
    records: pd.DataFrame,
    column: str,
    as_of: date,
    lag: int | None = None,
    versions: Versions | None = None,
    key: str = KEYS["enrollments"],
) -> Delay:
    """Estimate how late the dates in one `column` are entered. A plain file has no `versions`."""
    records = soundly_dated(records)
    taken = taken_on(newest_days(records, as_of))
    if lag is not None:
        return replace(within(lag), head_start=taken)
    if PERIOD in records:
        return COMPLETE
    if column in records and column not in _ADDED_LATER:
        seen = by_day_of_entry(records, records[column], as_of, taken)
        if seen and seen.enough:
            return _learned(seen, "entered_on", taken)
    if versions and column in versions.records:
        seen = by_export(versions, column, key)
        if seen and seen.enough:
            return _learned(seen, "rounds", taken)
    return COMPLETE if taken >= _WELL_AFTER else replace(prior(), head_start=taken)


def _learned(seen: Sightings, basis: Basis, taken: int) -> Delay:
    if batches := Batches.of(seen):
        delay = learn(batches.seen, basis)
        return replace(delay, head_start=taken - batches.idle, cycle=batches.every)
    delay = learn(seen, basis)
    return replace(delay, head_start=taken, proven=_proven(seen, delay))


def _proven(seen: Sightings, delay: Delay) -> frozenset[str]:
    """Return the sites whose records came within their usual time, in several later exports."""
    site, arrival = pd.Series(seen.site), pd.Series(seen.by - seen.age)
    usual = site.map({name: delay.days_until(0.9, name) for name in delay.sites})
    timely = (arrival > arrival.min()) & (seen.after < usual.fillna(delay.days_until(0.9)))
    exports = arrival[timely].groupby(site[timely]).nunique()
    return frozenset(map(str, exports.index[exports >= _TIMELY_EXPORTS]))

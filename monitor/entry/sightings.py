"""When each record was first seen: on its day of entry, or between two of the trial's exports."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from monitor.entry.batches import Batches
from monitor.entry.fit import Sightings
from monitor.facts.records import ENTERED, soundly_dated
from monitor.facts.site_calendar import day_numbers

# Dates on this many records show that an export was taken no sooner. Fewer may be mistyped.
_WITNESSES = 3
# Where more than this share were entered before their date, the day of entry is an earlier step's.
_ENTERED_AHEAD = 0.2
# An export was at fault if the next brought this many late records, and so many times the usual.
_BACKLOG, _TIMES_USUAL = 5, 4
# It was also at fault if it had lost this many of the records, and this share of them.
_LOST, _LOST_SHARE = 3, 0.02


@dataclass(frozen=True)
class Export:
    """What a round read. `mapping` is equal for exports that were read in the same way."""

    cutoff: date
    ingest: int
    mapping: str = ""


@dataclass(frozen=True, repr=False)
class Versions:
    """Every version of a source's records, and its `exports` in order, with today's last.

    A version is in the ingests from `added_in` up to, but not including, `removed_in`.
    """

    records: pd.DataFrame
    added_in: np.ndarray
    removed_in: np.ndarray
    exports: Sequence[Export]

    def held(self, export: Export) -> np.ndarray:
        return (self.added_in <= export.ingest) & (export.ingest < self.removed_in)


def newest_days(records: pd.DataFrame, as_of: date) -> np.ndarray:
    """Return the days from the cut-off to each record's newest date."""
    days = [day_numbers(dates, as_of) for _, dates in records.select_dtypes("datetime").items()]
    return np.nan_to_num(days, posinf=-np.inf, neginf=-np.inf).max(axis=0, initial=-np.inf)


def taken_on(newest: np.ndarray, cutoff: int = 0) -> int:
    """Return the day of an export: its cut-off, unless its records show that it was later.

    No clock is asked, since a trial may be replayed long after its cut-offs.
    """
    later = np.sort(newest[newest > cutoff])
    return int(later[-_WITNESSES]) if len(later) >= _WITNESSES else cutoff


def by_day_of_entry(
    records: pd.DataFrame, dates: pd.Series, as_of: date, taken: int
) -> Sightings | None:
    """Return what `entered_on` tells. A site's first day of entry may hold its back data."""
    if ENTERED not in records:
        return None
    day, entered = day_numbers(dates, as_of), day_numbers(records[ENTERED], as_of)
    known = (day <= taken) & (entered <= taken)
    day, entered, site = day[known], entered[known], _sites(records)[known]
    if not known.any() or (entered < day).mean() > _ENTERED_AHEAD:
        return None
    delay = (entered - day).clip(0)
    first = entered == pd.Series(entered).groupby(site).transform("min").to_numpy()
    return Sightings(np.where(first, -1, delay - 1), delay, taken - day, site)


def by_export(versions: Versions, column: str, key: str) -> Sightings | None:
    """Return between which exports each of today's records first had a date in `column`.

    What came with the first export, a new mapping or a new site may have been entered at any time
    before.
    """
    records, exports = soundly_dated(versions.records), versions.exports
    as_of = exports[-1].cutoff
    days = day_numbers(records[column], as_of)
    if len(exports) < 2 or np.isinf(days).all():
        return None
    newest, sites = newest_days(records, as_of), _sites(records)
    held = np.array([versions.held(export) for export in exports])
    taken = np.maximum.accumulate(
        [taken_on(newest[h], (e.cutoff - as_of).days) for h, e in zip(held, exports, strict=True)]
    )
    dated = np.isfinite(days)
    today = np.flatnonzero(held[-1] & (days <= taken[-1]))
    # Records with no ID are told apart by their site and day, and then only counted.
    ids = records[key].astype("str")
    codes = pd.factorize(ids.mask(ids.eq(""), pd.Series(days, ids.index).astype("str") + sites))[0]
    copy = pd.Series(codes[today]).groupby(codes[today]).cumcount().to_numpy()
    present = np.array(
        [np.bincount(codes[h & dated], minlength=len(codes))[codes[today]] > copy for h in held]
    )
    day, site = days[today], sites[today]
    mappings = np.array([export.mapping for export in exports])
    site_codes = pd.factorize(sites)[0]
    named = np.array([np.bincount(site_codes[h], minlength=len(sites)) > 0 for h in held])

    def seen_in(kept: np.ndarray) -> Sightings:
        place = present[kept].argmax(axis=0)
        first, before = kept[place], kept[place - 1]
        watched = (place > 0) & (mappings[first] == mappings[before])
        watched &= named[before, site_codes[today]]
        after = np.where(watched, taken[before] - day, -1).clip(-1)
        by = (taken[first] - day).clip(0)
        # Two exports of one day differ by a correction, and not by a delay.
        return Sightings(np.where(after < by, after, -1), by, taken[-1] - day, site)

    sound = _without_losses(present, (held & dated).sum(axis=1))
    if Batches.of(seen := seen_in(sound)):
        return seen
    return seen_in(_without_backlogs(sound, present, day <= taken[:, None]))


def _without_losses(present: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the exports that had lost no records, and were mostly of today's.

    `present` is (exports, today's records), and `sizes` counts all that each one held.
    """
    held = present.sum(axis=1)
    lost = (np.logical_or.accumulate(present) & ~present).sum(axis=1)
    faulty = (lost >= np.maximum(_LOST, _LOST_SHARE * held)) | (2 * held < sizes)
    return np.append(np.flatnonzero(~faulty[:-1]), len(present) - 1)


def _without_backlogs(sound: np.ndarray, present: np.ndarray, due: np.ndarray) -> np.ndarray:
    """Leave out each export after which far more of the records `due` came late than is usual."""
    while len(sound) > 2:
        late = (due[sound[:-1]] & ~present[sound[:-1]] & present[sound[1:]]).sum(axis=1)
        worst = late.argmax()
        if late[worst] < _BACKLOG + _TIMES_USUAL * np.quantile(np.delete(late, worst), 0.97):
            break
        sound = np.delete(sound, worst)
    return sound


def _sites(records: pd.DataFrame) -> np.ndarray:
    return (
        records["site"].to_numpy(object) if "site" in records else np.full(len(records), "", object)
    )

"""When a source is too damaged to count from. An outage must never read as nobody enrolled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from monitor.base.text_columns import places_in
from monitor.facts.records import EVENT_DATE, KINDS, Reading, RecordKind
from monitor.quality.codes import Code
from monitor.sources.records import SIDE_FILES, Records
from monitor.sources.tables.cells import BLANKS

_SHARP_SHARE, _SHARP_ROWS = 0.2, 5
_NO_VALUE = [*(BLANKS - {"none"}), "unknown"]
# A site's pauses, plans and limits are cleared as a matter of course.
_KEPT_OF_SITES = ("opened_on", "closed_on")
# The alert is read by people from whom these counts are kept.
_UNTOLD = (EVENT_DATE, "died_on")


@dataclass(frozen=True)
class Damage:
    """`faults` are keys without figures, by which new damage is told from more of the same."""

    faults: list[str]
    reason: str


def reason_to_block(
    source: str,
    read: Records,
    reading: Reading,
    before: Reading | None,
    stored: Callable[[], pd.DataFrame],
) -> Damage | None:
    """Why this reading blocks a round, given the one that was last stored or accepted.

    `stored` returns that one's records. They hold no erased person, so an erasure is no loss.
    """
    records, rejected = reading.records, reading.rejected
    accepted = before and before.rejected > before.records and rejected <= before.rejected
    if rejected > records and not accepted:
        worst = max(reading.faults, key=lambda fault: fault.rows)
        return Damage(
            [f"rejected {worst.column}"],
            f"is mostly rejected: {rejected:,} of {rejected + records:,} rows cannot be read "
            f"(most often column {worst.column}: {worst.reason})",
        )
    if (undated := _unreadable(reading)) > (_unreadable(before) if before else 0):
        return Damage(["dates"], f"has {undated:,} dates of enrollment that cannot be read")
    if before is None:
        # Letters, replies and enrollments begin at none, but a list to mail from does not.
        return Damage(["empty"], "is empty") if source == "candidates" and not records else None
    if before.records and not records:
        return Damage(["empty"], f"is empty, but had {before.records:,} records")
    if _shrank(before.records, records):
        return Damage(["records"], f"has shrunk from {before.records:,} records to {records:,}")
    if _shrank(before.enrolled, reading.enrolled):
        fall = f"has shrunk from {before.enrolled:,} enrolled to {reading.enrolled:,}"
        return Damage(["enrolled"], fall)
    losses = dict(_losses_of_files(before, reading))
    if reading.digest != before.digest:
        kind, old = KINDS[source], stored()
        losses.update(_losses_of_records(kind, old, read.frame, before, reading))
        losses.update(_losses_of_values(kind, old, read))
    first = ", and ".join(list(losses.values())[:3])
    return Damage(list(losses), f"has lost {first}") if losses else None


def _unreadable(reading: Reading) -> int:
    return sum(doubt.rows for doubt in reading.doubts if doubt.code is Code.MANY_UNREADABLE)


def _is_sharp(lost: int, was: int, fewest: int = 3) -> bool:
    """A fifth, or half where there are so few that a fifth is an ordinary correction."""
    return lost >= max(_SHARP_ROWS, _SHARP_SHARE * was) or lost >= max(fewest, was / 2)


def _shrank(was: int, now: int) -> bool:
    return _is_sharp(was - now, was, fewest=2) or was > now == 0


def _losses_of_files(before: Reading, reading: Reading) -> Iterator[tuple[str, str]]:
    """A file that trial.toml no longer names is judged by the values that it gave."""
    for name in SIDE_FILES:
        was = before.parts.get(name, 0)
        if _is_sharp(lost := was - reading.parts.get(name, was), was):
            yield name, f"{lost:,} of the {was:,} rows of its {name} file"


def _losses_of_records(
    kind: RecordKind, old: pd.DataFrame, new: pd.DataFrame, before: Reading, reading: Reading
) -> Iterator[tuple[str, str]]:
    """A sheet or a site that is gone. Records that moved, or were renamed, are not lost."""
    sheets = {name: rows for name, rows in before.parts.items() if name not in SIDE_FILES}
    if len(sheets) < 2 and kind.name != "enrollments":
        return
    gone = _gone(kind, old, new)
    for sheet, was in sheets.items():
        if _is_sharp(lost := min(was - reading.parts.get(sheet, 0), int(gone.sum())), was):
            yield sheet, f"{lost:,} of the {was:,} rows of its {sheet}"
    if kind.name == "enrollments":
        had, has = old["site"].value_counts(), new["site"].value_counts()
        for site, missing in old["site"][gone].value_counts().sort_index().items():
            lost = min(had[site] - has.get(site, 0), missing)
            if site and lost >= max(_SHARP_ROWS, had[site] / 2):
                yield f"site {site}", f"{lost:,} of the {had[site]:,} records of the site {site}"


def _gone(kind: RecordKind, old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    """Which old records have no like among the new, by their IDs or else their required values."""
    has_ids = kind.key and old[kind.key].ne("").any() and new[kind.key].ne("").any()
    names = [kind.key] if has_ids else list(kind.required)
    was, now = (pd.util.hash_pandas_object(frame[names], index=False) for frame in (old, new))
    return was.groupby(was).cumcount() >= was.map(now.value_counts()).fillna(0)


def _losses_of_values(
    kind: RecordKind, old: pd.DataFrame, read: Records
) -> Iterator[tuple[str, str]]:
    """Each column's dates, flags or labels, which are entered over time and seldom taken back.

    The loss is the fall in their number or, since new ones could hide that, the number of records
    that are still there and have lost theirs.
    """
    new = read.frame
    places = None
    if kind.key:
        ids = old[kind.key]
        places = places_in(ids, new[kind.key])
        places[ids.eq("").to_numpy()] = -1
    for name in old:
        if name not in read.sought or (kind.name == "sites" and name not in _KEPT_OF_SITES):
            continue
        had = _has_value(old[name]).to_numpy()
        has = _has_value(new[name] if name in new else pd.Series("", new.index)).to_numpy()
        # People are taken off a list to mail from, the dead first.
        lost = 0 if kind.name == "candidates" else int(had.sum() - has.sum())
        if places is not None:
            lost = max(lost, int((had & (places >= 0) & ~has[places]).sum()))
        if _is_sharp(lost, was := int(had.sum())):
            figures = "many of its" if name in _UNTOLD else f"{lost:,} of its {was:,}"
            yield f"column {name}", f"{figures} values of {name}"


def _has_value(values: pd.Series) -> pd.Series:
    if values.dtype == bool:
        return values
    if values.dtype in ("str", "category"):
        return ~values.str.lower().isin(_NO_VALUE)
    return values.notna()

"""What each source holds, and the trial's records as they stood at a cut-off."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import field_serializer

from monitor.base.values import Frozen
from monitor.quality.query import MISDATED as MISDATED
from monitor.quality.query import DataQuery

FUNNEL_DATES = (
    "responded_on",
    "screened_on",
    "eligible_on",
    "consented_on",
    "randomized_on",
    "withdrawn_on",
)
# Read only where it is asked for, since it is an outcome.
EVENT_DATE = "event_on"
FOLLOW_UP_DATES = ("completed_on", "died_on", EVENT_DATE)
# The day on which a record reached the data system.
ENTERED = "entered_on"
_SECONDS, _TEXT = np.dtype("datetime64[s]"), pd.api.types.pandas_dtype("str")


@dataclass(frozen=True)
class RecordKind:
    """The columns of one source. Any other column that is read is an attribute or a feature.

    In a `long` source, which may have millions of rows, all text but the IDs is categorical.
    `dates` are days on which something happened to a person, and `stamps` are about the record.
    """

    name: str
    required: tuple[str, ...]
    texts: tuple[str, ...]
    dates: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    stamps: tuple[str, ...] = ()
    key: str | None = None
    long: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        return self.texts + self.dates + self.numbers + self.flags + self.stamps

    def is_coded(self, text_column: str) -> bool:
        return self.long and text_column not in ("candidate_id", "household_id")

    def empty(self) -> pd.DataFrame:
        return self._empty.copy(deep=False)

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return self.typed(pd.DataFrame())

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Every column present, with one type: missing text is "", a missing date NaT."""
        extras = sorted(set(frame.columns) - set(self.columns))
        columns = {
            name: self._column(name, frame[name]) if name in frame else self._blank(name, frame)
            for name in (*self.columns, *extras)
        }
        return pd.DataFrame(columns, frame.index, copy=False)

    def _column(self, name: str, values: pd.Series) -> pd.Series:
        if name in self.dates + self.stamps:
            dates = values if values.dtype.kind == "M" else pd.to_datetime(values)
            return dates if dates.dtype == _SECONDS else dates.astype(_SECONDS)
        if name in self.numbers:
            return values if values.dtype == np.float64 else values.astype("float64")
        if name in self.flags:
            return values if values.dtype == bool else values.eq(True)
        return _coded(values) if self.is_coded(name) else _text(values)

    def _blank(self, name: str, frame: pd.DataFrame) -> pd.Series | np.ndarray:
        if name in self.texts:
            return self._column(name, pd.Series("", frame.index))
        if name in self.dates + self.stamps:
            return np.full(len(frame), "NaT", _SECONDS)
        return np.full(len(frame), False if name in self.flags else np.nan)


def _text(values: pd.Series) -> pd.Series:
    text = values if values.dtype == _TEXT else values.astype(_TEXT)
    return text.fillna("") if text.array.isna().any() else text


def _coded(values: pd.Series) -> pd.Series:
    """The categories are the labels in use, in order, so that it groups and sorts as text does."""
    if values.dtype != "category":
        return _text(values).astype("category")
    labels = values.cat.categories.astype("str")
    used = np.bincount(values.cat.codes, minlength=len(labels)) > 0
    return values.cat.set_categories(labels[used].sort_values())


KINDS = {
    kind.name: kind
    for kind in (
        RecordKind(
            "enrollments",
            required=("enrolled_on",),
            texts=("participant_id", "site", "candidate_id", "loss_reason"),
            dates=("enrolled_on", *FUNNEL_DATES, *FOLLOW_UP_DATES),
            flags=(MISDATED,),
            stamps=(ENTERED,),
            key="participant_id",
        ),
        RecordKind(
            "candidates",
            required=("candidate_id",),
            texts=("candidate_id", "site", "household_id"),
            flags=("deceased",),
            key="candidate_id",
            long=True,
        ),
        RecordKind(
            "letters",
            required=("candidate_id", "mailed_on"),
            texts=("candidate_id", "plan"),
            dates=("mailed_on",),
            numbers=("cohort",),
            flags=("undelivered", "reminder"),
            long=True,
        ),
        RecordKind(
            "responses",
            required=("responded_on",),
            texts=("candidate_id", "reply_code"),
            dates=("responded_on",),
            stamps=(ENTERED,),
        ),
        RecordKind(
            "do_not_contact",
            required=("candidate_id",),
            texts=("candidate_id", "reason"),
            dates=("requested_on",),
        ),
        RecordKind(
            "sites",
            required=("site",),
            texts=("site", "former_names", "like"),
            dates=("opened_on", "paused_on", "resumed_on", "closed_on", "planned_opening_on"),
            numbers=("target", "min", "max", "cost", "screenings_per_week", "per_month"),
            key="site",
        ),
    )
}


def is_misdated(people: pd.DataFrame) -> pd.Series:
    """Mark those who enrolled on a date that cannot be true. They are in every total, on no day."""
    return people[MISDATED].eq(True) if MISDATED in people else pd.Series(False, people.index)


def is_enrolled(people: pd.DataFrame) -> pd.Series:
    """Mark those who count as enrolled, whenever that was."""
    return people["enrolled_on"].notna() | is_misdated(people)


def soundly_dated(records: pd.DataFrame) -> pd.DataFrame:
    """Blank each date of enrollment that cannot be true."""
    if not (wrong := is_misdated(records)).any():
        return records
    return records.assign(enrolled_on=records["enrolled_on"].mask(wrong))


def enrolled_by(people: pd.DataFrame, as_of: date) -> pd.Series:
    """Mark those who count as enrolled at a cut-off."""
    return (people["enrolled_on"] <= pd.Timestamp(as_of)) | is_misdated(people)


def has_news(people: pd.DataFrame) -> pd.Series:
    """Mark those of whom any step is on record, whether or not its day is known."""
    return people[list(KINDS["enrollments"].dates)].notna().any(axis=1) | is_misdated(people)


class Reading(Frozen):
    """What one read of a source came to, whatever the order of its rows.

    `enrolled` counts the records with an enrollment date. `labels` lists the declared values of
    each column that has some. `faults` are of rows left out and `doubts` of rows that were kept,
    and `digest` identifies the records. `parts` counts the rows of each sheet and of each file
    beside the main one, only so that the next reading can be compared with this.
    """

    records: int
    enrolled: int
    columns: list[str]
    labels: dict[str, list[str]]
    faults: list[DataQuery]
    doubts: list[DataQuery]
    digest: str
    parts: dict[str, int] = {}

    @field_serializer("faults", "doubts")
    def _without_wording(self, queries: list[DataQuery]) -> list[dict[str, Any]]:
        return [query.model_dump(exclude={"reason"}) for query in queries]

    @property
    def rejected(self) -> int:
        return sum(fault.rows for fault in self.faults)


@dataclass(frozen=True, repr=False)
class Snapshot:
    """Typed frames, in an order that does not depend on the order of the sources' rows.

    `people` holds everyone in the enrollments source, and `enrollments` those of them who had
    enrolled by the cut-off, of whom the misdated have no `enrolled_on`. `do_not_contact` holds
    everyone who was ever on that list.
    `ever_mailed` has the candidate_id and mailed_on of every letter that was ever in the letters
    source, whatever its date, and `ever_deceased` the ID of every candidate ever flagged so.
    `later_lists` has the IDs of each large addition to the candidates, such as a bought list.
    """

    as_of: date
    people: pd.DataFrame
    enrollments: pd.DataFrame
    candidates: pd.DataFrame
    letters: pd.DataFrame
    responses: pd.DataFrame
    do_not_contact: pd.DataFrame
    sites: pd.DataFrame
    ever_mailed: pd.DataFrame
    ever_deceased: pd.Series
    later_lists: tuple[pd.Series, ...] = ()

    @property
    def candidate_attributes(self) -> pd.DataFrame:
        """Each candidate's site and attributes. Users name these, so never add a column to them."""
        return self.candidates.drop(columns=["candidate_id", "household_id", "deceased"])

    @cached_property
    def by_site(self) -> dict[str, int]:
        """The number enrolled at every site that the enrollments or the list of sites name."""
        counts = self.enrollments["site"].value_counts()
        names = sorted({*self.people["site"], *self.sites["site"]} - {""})
        return {name: int(counts.get(name, 0)) for name in names}

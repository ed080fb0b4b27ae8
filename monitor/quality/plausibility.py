"""Every check of plausibility, in order. Each marks rows, and none invents a value."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from monitor.quality.codes import Code
from monitor.quality.dates import (
    displaced,
    half_swapped,
    in_either_order,
    lone,
    strays,
    swapped_by_order,
    years_out_of_order,
)
from monitor.quality.order import out_of_order
from monitor.quality.query import MISDATED

# Takes our name for a column, a code and its rows.
Mark = Callable[[str, Code, pd.Index], None]
_OLDEST = 120
# An address, a number to call, a person's title, a sentence with a name in it, or a note's word.
_NOTE = re.compile(
    r"\S@\S+\.|\d{3,}[ -]\d{3,}[ -]?\d{3}|\b(Mrs?|Ms|Miss)\.? [A-Z][a-z]"
    r"|^[a-z]{3,}\W.*\b[A-Z][a-z]+ [A-Z][a-z]|(?i:\b(moved|moving|ask|asked|call(?! cent)|called"
    r"|phoned|spoke|says|transferred|please|pls|lives|wants|withdrew|daughter|wife|husband"
    r"|(seen|referred|consented) by)\b)|\bsee \w"
)


def is_note(site: str) -> bool:
    return " " in site.replace("@", " ") and bool(_NOTE.search(site))


@dataclass(frozen=True, repr=False)
class Background:
    """What is known of the trial apart from the source: its start, sites and time zone."""

    start: date | None = None
    sites: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["site"], dtype="str"))
    zone: str | None = None


@dataclass(frozen=True, repr=False)
class Plausibility:
    """The checks of one source. `columns` gives the source's column for each of our names."""

    columns: dict[str, str]
    background: Background
    mark: Mark

    def of_rows(
        self, frame: pd.DataFrame, dates: Mapping[str, pd.Series], has_age_units: bool
    ) -> pd.DataFrame:
        """Check single values in place, before rows are merged. `dates` are as they were typed."""
        for name, text in dates.items():
            marks = half_swapped(frame[name], text)
            if (frame[name].isna() & text.ne("")).any():
                sites = frame.get("site", pd.Series("", frame.index))
                marks[Code.EITHER_ORDER] = in_either_order(frame[name], text, sites)
            for code, rows in marks.items():
                self.mark(name, code, rows)
                if name == "enrolled_on" and code is not Code.MAYBE_SWAPPED and len(rows):
                    frame[MISDATED] = frame.index.isin(rows) | frame.get(MISDATED, False)
        for name in frame.columns.intersection(["age", "age_years"]):
            self._ages(frame, name, has_age_units)
        return frame

    def of_people(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Check the enrollments as a series, once there is a row for each person."""
        dates = frame["enrolled_on"].dropna()
        if dates.empty:
            return frame
        numbered = "participant_id" in frame and frame["participant_id"].ne("").all()
        if numbered:
            ids = frame["participant_id"][dates.index]
            dates = dates[ids.str.zfill(int(ids.str.len().max())).sort_values().index]
        misdated = frame.get(MISDATED, pd.Series(False, frame.index))
        dates = dates[~misdated[dates.index]]
        marks = {Code.SWAPPED_OUT_OF_ORDER: swapped_by_order(dates)}
        dates = dates.drop(marks[Code.SWAPPED_OUT_OF_ORDER])
        marks[Code.STRAY_DATE] = strays(dates, self.background.start)
        dates = dates.drop(marks[Code.STRAY_DATE])
        # A year typed ahead is a stray only until the other dates catch up with it.
        marks[Code.YEAR_OUT_OF_ORDER] = years_out_of_order(dates)
        dates = dates.drop(marks[Code.YEAR_OUT_OF_ORDER])
        misdated = misdated | (frame["enrolled_on"].notna() & ~frame.index.isin(dates.index))
        marks[Code.LONE_DATE] = lone(dates)
        marks |= displaced(dates, self.background.start, numbered) if len(dates) else {}
        for code, rows in marks.items():
            self.mark("enrolled_on", code, rows)
        for name, code, rows in out_of_order(frame[~misdated]):
            self.mark(name, code, rows)
        return frame.assign(**{MISDATED: misdated})

    def _ages(self, frame: pd.DataFrame, name: str, has_units: bool) -> None:
        """Blank the age, and any band of it."""
        column = self.columns[name]
        ages = pd.to_numeric(frame[name].astype("str"), errors="coerce")
        in_years = not has_units and not re.search(r"(?i)mo|week|wk|day", column)
        coded = (ages < 0) | ages.isin([999, 9999]) | ((ages > _OLDEST) & in_years)
        # 99 is a code only where nobody else comes near it.
        if ages.eq(99).sum() > 1 and ages[~coded & ages.ne(99)].max() < 80:
            coded |= ages.eq(99)
        self.mark(name, Code.IMPOSSIBLE_AGE, frame.index[coded])
        frame.loc[coded, [ours for ours in frame if self.columns.get(ours) == column]] = ""

    def of_sites(self, names: pd.Series) -> pd.Series:
        listed, seen = set(self.background.sites["site"]), set(names.unique()) - {""}
        if notes := set(filter(is_note, seen - listed)):
            self.mark("site", Code.NOTE_AS_SITE, names.index[names.isin(notes)])
            names, seen = names.mask(names.isin(notes), ""), seen - notes
        spellings: dict[str, set[str]] = {}
        for name in listed | seen:
            spellings.setdefault(re.sub(r"(?<!\d)0+(?=\d)", "", name), set()).add(name)
        for alike in (alike for alike in spellings.values() if len(alike) > 1):
            rows = names.isin(alike - listed)
            if len(alike & listed) == 1:
                self.mark("site", Code.SITE_ZEROS, names.index[rows])
                names = names.mask(rows, min(alike & listed))
            elif not alike & listed:
                self.mark("site", Code.TWIN_SITES, names.index[rows & names.ne(min(alike))])
        if listed and seen and not names.isin(listed).any():
            self.mark("site", Code.NO_LISTED_SITE, names.index[names.ne("")][:1])
        elif listed and "enrolled_on" in self.columns:
            self.mark("site", Code.NEW_SITE, names.index[names.ne("") & ~names.isin(listed)])
        return names

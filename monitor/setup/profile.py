"""What each column of an export holds, judged by its values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.text_columns import each_distinct
from monitor.quality.dates import strays
from monitor.setup import names
from monitor.setup.names import is_called, name_keys
from monitor.sources.attempted_dates import attempts_date
from monitor.sources.mapping import is_arm, is_never_read
from monitor.sources.marks import HEADING
from monitor.sources.origins.open import Origin
from monitor.sources.origins.redcap import box_field, checkbox_columns, record_column
from monitor.sources.statuses import ENTERED, could_be_arms, meaning_of, plain_key
from monitor.sources.tables.cells import BLANKS
from monitor.sources.tables.dates import date_formats, looks_like_date, parse_dates, says_no_date

_SAMPLE = 40
_MOST_STATES, _SHARED_BY, _MOST_TEXTS = 25, 3, 5000
# No one in a running trial entered or left it before this.
_EARLIEST_STEP = pd.Timestamp("1950-01-01")
_BEARS_ON_READING = "|".join(
    [
        *(pattern for table in (names.TEXTS, names.DATES) for p in table.values() for pattern in p),
        *(*names.EVENT, names.MAYBE_SITE, names.VISIT, names.GROUP, names.STATUS, names.SAYS_IN),
        *(names.SAYS_ELIGIBLE, names.SAYS_OUT, names.GIVEN_ON_ENTRY, names.WHY_OUT),
        *(names.SAYS_VOID, names.MAYBE_VOID, names.RECORD_STATE, names.VOID),
    ]
)


def could_matter(cell: str) -> bool:
    """Whether a header or a value makes its column worth reading in a very large file."""
    if re.fullmatch(r"-?\d*\.?\d*", cell):
        return False
    if looks_like_date(cell) or is_arm(cell) or meaning_of(cell) == "failed":
        return True
    return is_called(_BEARS_ON_READING, name_keys(cell))


@dataclass(eq=False, repr=False)
class Column:
    """`keys` are the names that it goes by. `parts` are the year, month and day that make it up."""

    name: str
    keys: set[str]
    text: pd.Series
    origin: Origin
    parts: list[str] = field(default_factory=list)

    def called(self, *patterns: str) -> bool:
        return is_called("|".join(patterns), self.keys)

    def says(self, pattern: str) -> list[str]:
        """List its states that fit a pattern."""
        return [state for state in self.states if re.fullmatch(pattern, plain_key(state))]

    @cached_property
    def values(self) -> list[str]:
        return [value for value in self.text.unique().tolist() if value.lower() not in BLANKS]

    @cached_property
    def filled(self) -> pd.Series:
        return ~self.text.str.lower().isin(BLANKS)

    @cached_property
    def labels(self) -> pd.Series:
        """Codes as their labels. In REDCap, a record's last answer stands in each of its rows."""
        origin, text = self.origin, self.text
        if (variable := origin.dictionary.get(self.name)) and not origin.labeled:
            text = each_distinct(text, lambda code: variable.choices.get(code, code))
        if record := record_column(origin.table, origin.dictionary):
            answers = text.where(text.ne("")).groupby(origin.table.text(record))
            return answers.transform("last").fillna("")
        return text

    @cached_property
    def states(self) -> list[str]:
        """Its labels, a blank among them, if they are few and are no dates."""
        few = len(self.values) <= _MOST_STATES and not any(map(looks_like_date, self.values[:3]))
        return self.labels.unique().tolist() if few else []

    @cached_property
    def is_arm(self) -> bool:
        named = is_arm(self.name) or self.called(names.GROUP)
        waiting = (
            len(self.values) <= 3 and not self.says(f"{ENTERED}.*") and self.says("wait.*list.*")
        )
        queue = self.called(names.STATUS) or (self.name == HEADING and len(self.values) == 1)
        by_values = self.says(names.SURELY_AN_ARM) or (waiting and not queue)
        return named or bool(by_values)

    @cached_property
    def could_be_arms(self) -> bool:
        if self.says(names.A_DRUG):
            return True
        return bool(self.states) and could_be_arms(self.name, self.labels.value_counts().to_dict())

    def quotable(self, people: pd.Series) -> set[str]:
        """The values that may be shown or written down. `people` numbers each row's person.

        They are plain words, or labels (shared, or a short status) that are unlike a name, an
        address or an arm. "Randomized to Zolex" is a status, but names an arm.
        """
        if self.is_secret or len(self.values) > 2 * _MOST_STATES:
            return {""}
        sizes, is_status = people.groupby(self.labels).nunique(), self.called(names.STATUS)

        def is_label(value: str) -> bool:
            usual = sizes[value] >= _SHARED_BY or (is_status and value.count(" ") < 2)
            telling = meaning_of(value) == "entered" or re.search(names.OF_A_PERSON, value)
            return usual and not (telling or self.could_be_arms)

        return {"", *(value for value in sizes.index if names.is_plain(value) or is_label(value))}

    @cached_property
    def doubting_texts(self) -> tuple[list[str], list[str]]:
        """The values that speak of an error or a test, and those that speak of not entering."""
        texts = [text for text in self.values[:_MOST_TEXTS] if " " in text or text.isalpha()]
        void = [
            t
            for t in texts
            if re.search(names.VOID_PHRASE, t) or is_called(names.VOID, {plain_key(t)})
        ]
        failed = (text for text in texts if meaning_of(text) in ("failed", "outside"))
        return void, [] if self.is_secret else list(failed)

    @cached_property
    def is_serial(self) -> bool:
        """Whether it holds codes of one length, and hardly any of them twice."""
        sample = self.values[:_SAMPLE]
        coded = all(re.fullmatch(r"[A-Za-z]*[-_ ]?\d+(-\d+)?", value) for value in sample)
        alike = len(sample) >= 10 and len(set(map(len, sample))) == 1
        return coded and alike and len(self.values) >= 0.95 * self.filled.sum()

    @property
    def is_secret(self) -> bool:
        """Whether its values must never be shown or written down."""
        return self.is_arm or is_never_read(self.name)

    @cached_property
    def holds_dates(self) -> bool:
        """Whether most values are dates. Bare numbers are, only under a name that says so."""
        sample = [value for value in self.values[:_SAMPLE] if not says_no_date(value)]
        written = sum(map(looks_like_date, sample))
        if written and written >= len(sample) / 2:
            return True
        if not sample or not all(re.fullmatch(r"\d{5}([.,]\d+)?|\d{8}", v) for v in sample[:3]):
            return False
        steps = self.dates.dropna().diff().dt.days.iloc[1:]
        numbers_rows = len(steps) > 2 and steps.eq(1).all()
        named = self.called(names.A_DATE) or (
            self.called(*names.DATES["enrolled_on"]) and not numbers_rows
        )
        return named and not self.called(names.GIVEN_ON_ENTRY) and self.dates.notna().any()

    @cached_property
    def date_doubt(self) -> str:
        """Why its dates cannot be read without a setting, if they cannot."""
        try:
            self._parsed(self.origin.table.date_format)
        except InputError as error:
            return error.message
        return ""

    @property
    def date_formats(self) -> list[str]:
        return date_formats(self.values) if self.date_doubt else []

    @cached_property
    def _as_written(self) -> pd.Series:
        try:
            return self._parsed(self.origin.table.date_format)
        except InputError:
            return self._parsed(self.date_formats[0])

    def _parsed(self, date_format: str | None) -> pd.Series:
        return parse_dates(self.text, self.name, date_format, self.origin.table.from_1904)

    @cached_property
    def placeholders(self) -> list[str]:
        """Dates that stand for none: long ago, and either repeated or like 1909-09-09."""
        early = self._as_written[self._as_written < _EARLIEST_STEP].value_counts()
        return [str(day.date()) for day, rows in early.items() if rows > 1 or day.day == day.month]

    @cached_property
    def dated(self) -> pd.Series:
        """The rows with a date, even one that cannot be true."""
        attempts = filter(attempts_date, self.text[self._as_written.isna()].unique())
        return self.dates.notna() | self.text.isin(list(attempts))

    @cached_property
    def ahead(self) -> pd.Series:
        """The rows dated after today, other than by a mistyped year."""
        later = self.dates > pd.Timestamp(date.today())
        return later & ~later.index.isin(strays(self.dates.dropna(), None) if later.any() else [])

    @cached_property
    def dates(self) -> pd.Series:
        return self._as_written.mask(self._as_written.isin(pd.to_datetime(self.placeholders)))


def mark(origin: Origin, name: str) -> Column:
    """The rows' headings or colors, as a column."""
    return Column(name, name_keys(name), origin.table.peek(name), origin)


def profile(origin: Origin) -> list[Column]:
    """Each column that could be mapped, and each date that is written in three."""
    table = origin.table
    boxed = {box_field(header) for header in table.headers.values()}
    keys = {
        column: name_keys(column, variable.label)
        for column, variable in origin.dictionary.items()
        if column in boxed or table.has(column) or checkbox_columns(table, column)
    }
    for column, header in table.headers.items() if not origin.dictionary else ():
        box = box_field(header)
        name = column if "#" in column and box == header else box
        keys[name] = name_keys(name, table.descriptions.get(column, name))
    columns = [Column(name, known, table.peek(name), origin) for name, known in keys.items()]
    return [*columns, *_dates_in_parts(columns)]


def ranked(columns: list[Column], patterns: Iterable[str]) -> list[Column]:
    """The columns that have one of these names, the likeliest first."""
    return list(dict.fromkeys(c for pattern in patterns for c in columns if c.called(pattern)))


def _dates_in_parts(columns: list[Column]) -> Iterable[Column]:
    stems: dict[str, dict[int, Column]] = {}
    for column in columns:
        key = plain_key(column.name)
        for place, part in enumerate((*names.DATE_PARTS, "y", "m", "d")):
            if match := re.fullmatch(f"(.*?)(?:{part})", key) or re.fullmatch(
                f"(?:{part})(.*)", key
            ):
                stems.setdefault(match[1], {}).setdefault(place % 3, column)
    for stem, found in stems.items():
        if len(found) == 3:
            year, month, day = (found[n].text.str.removesuffix(".0") for n in range(3))
            text = (year + "-" + month + "-" + day).where(found[0].filled, "")
            parts = [found[n].name for n in range(3)]
            column = Column(" + ".join(parts), {f"{stem}date"}, text, found[0].origin, parts)
            if column.holds_dates:
                yield column

"""What to ask of a running trial's source that has changed, with the settings for each answer.

An answer gives the whole new value of each key that it changes.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from monitor.base.errors import InputError
from monitor.base.values import EncodingError
from monitor.config.sources import SourceSettings
from monitor.facts.records import KINDS
from monitor.quality.codes import DRIFT, Code
from monitor.quality.plausibility import is_note
from monitor.setup.choices import Answer, Draft, Keys, Question
from monitor.setup.menus import ENCODINGS
from monitor.setup.names import name_keys
from monitor.setup.profile import Column
from monitor.sources.drift import drift
from monitor.sources.mapping import is_never_read, measure_of, possible_columns
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.origins.open import Origin, open_origin
from monitor.sources.records import Records
from monitor.sources.stated import as_stated
from monitor.sources.statuses import ends_screening
from monitor.sources.tables.aliases import sheet_name, tag

_ROWS_NAMED = 5
_OF_HEADERS = {
    Code.NEW_COLUMN: ("These columns are new, and are not read", "Go on without them"),
    Code.COLUMN_GONE: ("These columns are gone, and were not read", "It is the same export"),
    Code.NO_LONGER_EMPTY: ("These columns were empty, and are not read", "Go on without them"),
}
_PLAIN_ANSWERS = {
    "decimal": {"1.234 is a decimal": ".", "1,234 is a decimal": ","},
    "sheets_are": {"Each sheet is a site": "sites", "The sheets are only more rows": "rows"},
}


@dataclass(repr=False)
class Changed:
    """A source, and the settings that it is read by. Its files are under `folder`."""

    source: str
    settings: SourceSettings
    folder: Path

    def after_reading(self, records: Records, sites: Collection[str]) -> Iterator[Question]:
        """Ask about what set-up did not see. `sites` are those on the list of sites."""
        raised = [query for query in records.warnings if query.code in DRIFT]
        for code, (text, words) in _OF_HEADERS.items():
            if headers := [query.header for query in raised if query.code is code]:
                yield from self._of_headers(code, text, words, headers)
        for query in raised:
            if query.code is Code.NEW_SHEET:
                yield self._of_sheet(query.header)
        if any(query.row and query.code is not Code.NEW_SITE for query in raised):
            yield from self._of_rows(records)
        if any(query.code is Code.NEW_SITE for query in raised):
            for name in sorted(set(records.frame["site"]) - {"", *sites}):
                text = f"The list of sites lacks {_site(name)}. If it is new, add it to the list."
                yield _asked(Code.NEW_SITE, text, *self._as_other_site(name, sites))

    def after_failing(self, error: InputError) -> Iterator[Question]:
        """Ask what would let it be read. Nothing, if no setting would."""
        setting = error.setting if isinstance(error, NeedsSetting) else ""
        if isinstance(error, EncodingError):
            others = {
                w: e for e, w in ENCODINGS.items() if e != (self.settings.encoding or "utf-8")
            }
            yield _one_of("encoding", "How was it saved?", others)
        elif setting in _PLAIN_ANSWERS:
            yield _one_of(setting, "Which is right?", _PLAIN_ANSWERS[setting])
        elif setting == "columns":
            yield from self.of_missing(KINDS[self.source].required)
        elif setting == "date_format":
            dates = [self.settings.columns.get(name, name) for name in KINDS[self.source].dates]
            formats = {f: f for name in dates for f in self._column(name).date_formats}
            ways = {_date_words(each): each for each in formats}
            yield _one_of(setting, "How are its dates written?", ways)
        elif error.quotes_file:
            yield from self._of_sheets_to_read()

    def of_missing(self, names: Collection[str]) -> Iterator[Question]:
        """Ask for the new header of each column that the settings name, or that is in `names`."""
        settings, table = self.settings, self._origin.table
        mapped = {name: name for name in names if name not in settings.date_parts}
        mapped |= settings.columns
        named = [*mapped.values(), *settings.where, *settings.leave_out, *settings.lost]
        used = {table.peek(column).name for column in named}
        # Without a header, the first row is a record.
        free = [h for c, h in table.headers.items() if table.sure_header and c not in used]
        known = set(map(tag, settings.seen.columns))
        free = sorted((h for h in free if not is_never_read(h)), key=lambda h: tag(h) in known)
        for old in dict.fromkeys(named):
            if old and not table.has(old) and not (old == "sheet" and table.sheets):
                answers = [Answer(words=h, settings=self._renamed(mapped, old, h)) for h in free]
                needed = [mapped.get(name) for name in KINDS[self.source].required]
                if old not in (*needed, *settings.where, *settings.leave_out):
                    without = self._without(mapped, old)
                    answers.append(Answer(words="None: go on without it", settings=without))
                yield _asked("columns", f"Which column now holds what {old} did?", *answers)

    def _renamed(self, mapped: dict[str, str], old: str, new: str) -> Keys:
        def rekeyed(table: dict[str, Any]) -> dict[str, Any]:
            return {new if column == old else column: value for column, value in table.items()}

        settings, seen = self.settings, self.settings.seen
        headers = [new if tag(header) == tag(old) else header for header in seen.columns]
        columns = settings.columns | {name: new for name in mapped if mapped[name] == old}
        filters = {key: rekeyed(getattr(settings, key)) for key in ("where", "leave_out", "lost")}
        return {"columns": columns, **filters} | self._seen(
            columns=list(dict.fromkeys(headers)), values=rekeyed(seen.values)
        )

    def _without(self, mapped: dict[str, str], old: str) -> Keys:
        def rest(table: dict[str, Any]) -> dict[str, Any]:
            return {name: v for name, v in table.items() if name not in (old, *ours)}

        settings, seen = self.settings, self.settings.seen
        mapped = ({"loss_reason": old} if old in settings.lost else {}) | mapped
        ours = {name: "" for name in mapped if mapped[name] == old}
        bands = {band: v for band, v in settings.bands.items() if measure_of(band) not in ours}
        keys = {"values": rest(settings.values), "lost": rest(settings.lost), "bands": rest(bands)}
        headers = [header for header in seen.columns if tag(header) != tag(old)]
        noted = self._seen(columns=headers, values=rest(seen.values))
        return {"columns": settings.columns | ours} | keys | noted

    def _of_headers(
        self, code: Code, text: str, words: str, headers: list[str]
    ) -> Iterator[Question]:
        seen, counts = self.settings.seen, self.settings.count_columns
        # In a wide table, a new column may be a new site's count.
        for group in [[header] for header in headers] if counts else [headers]:
            if code is Code.NEW_COLUMN:
                noted = self._seen(columns=[*seen.columns, *group])
            else:
                key = "columns" if code is Code.COLUMN_GONE else "empty"
                noted = self._seen(**{key: [h for h in getattr(seen, key) if h not in group]})
            answers = [Answer(words=words, settings=noted)]
            if counts and code is not Code.COLUMN_GONE:
                counted = noted | {"count_columns": [*counts, *group]}
                answers.append(Answer(words="Count it with the others", settings=counted))
            yield _asked(code, f"{text}: {', '.join(group)}.", *answers)

    def _of_sheet(self, name: str) -> Question:
        table, others = self._opened.table, self.settings.other_sheets or []
        read = self.settings.sheets or [sheet_name(title, table.titles) for title in table.sheets]
        return _asked(
            Code.NEW_SHEET,
            f"“{name}” is a new sheet, and is not read. Does it hold enrollments?",
            Answer(words="Yes, read it too", settings={"sheets": [*read, name]}),
            Answer(words="No, leave it unread", settings={"other_sheets": [*others, name]}),
        )

    def _of_sheets_to_read(self) -> Iterator[Question]:
        afresh = Changed(self.source, self.settings.replace(sheets=None), self.folder)
        try:
            table = afresh._opened.table
            titles = [sheet_name(title, table.titles) for title in table.titles]
            options = [[sheet_name(t, table.titles) for t in table.sheets], *([t] for t in titles)]
        except NeedsSetting as error:
            options = list(error.options)
        ways = {", ".join(sheets): sheets for sheets in options if sheets}
        yield _one_of("sheets", "Which sheets hold the table?", ways)

    def _of_rows(self, records: Records) -> Iterator[Question]:
        settings, table = self.settings, self._origin.table
        for column, code, rows in drift(table, settings, list(records.columns.values())):
            if code in _OF_HEADERS or not len(rows):
                continue
            text = table.peek(column).loc[list(rows)]
            for value, own in text.groupby(text):
                numbers = [str(table.locate(index, column)[0]) for index in own.index]
                more = f" and {len(numbers) - _ROWS_NAMED:,} more" * (len(numbers) > _ROWS_NAMED)
                place = f"row{'s' * (len(numbers) > 1)} {', '.join(numbers[:_ROWS_NAMED])}{more}"
                yield self._of_value(code, column, str(value), f"Column {column}, {place}", records)

    def _of_value(
        self, code: Code, column: str, value: str, place: str, records: Records
    ) -> Question:
        settings, seen = self.settings, self.settings.seen
        left_out = {"leave_out": _with(settings.leave_out, column, value)}
        out = Answer(words="No, leave these rows out", settings=left_out)
        real = self._seen(names=[*(seen.names or ()), value])
        if code is Code.NO_ARM:
            unwatched = self._seen(values={c: v for c, v in seen.values.items() if c != column})
            return _asked(
                code,
                f"{place}: blank, though everyone had an arm at set-up. Are they enrolled?",
                Answer(words="Yes, count them", settings=unwatched),
                Answer(words="No, count only those with one", settings={"where": {column: ["*"]}}),
            )
        if code is Code.NEW_TEST_NAME:
            answers = [] if is_note(value) else [Answer(words="Yes", settings=real), out]
            return _asked(code, f"{place}: named like a test. Are these real people?", *answers)
        if code is Code.NEW_SPELLING:
            answers = (
                [] if is_note(value) else [Answer(words="It is right as it is", settings=real)]
            )
            answers += self._as_other_site(value, set(records.frame["site"]))
            if settings.encoding:
                answers.append(
                    Answer(words="It is garbled: read UTF-8", settings={"encoding": None})
                )
            return _asked(
                code, f"{place}: {_site(value)} may be garbled, or another site.", *answers
            )
        variable = self._origin.dictionary.get(column)
        label = variable.choices.get(value, value) if variable else value
        people = Draft(self._origin, [], settings.model_dump(), {}).people
        if label not in self._column(column).quotable(people):
            return _asked(code, f"{place}: a new value, which could tell of an arm or a person.")
        noted, text = self._seen(values=_with(seen.values, column, value)), f"“{label}” is new"
        if ends_screening(label):
            noted |= {"lost": _with(settings.lost, column, label)}
        if settings.where.get(column, ["*"]) != ["*"]:
            noted, out = (
                {"where": _with(settings.where, column, value)},
                Answer(words="No, they are not enrolled", settings=noted),
            )
        yes = Answer(words="Yes, if they have a date of enrollment", settings=noted)
        return _asked(code, f"{place}: {text}. Do these people count?", yes, out)

    def _as_other_site(self, name: str, sites: Collection[str]) -> list[Answer]:
        values = self.settings.values
        return [
            Answer(
                words=f"It is {site}",
                settings={"values": values | {"site": values.get("site", {}) | {name: site}}},
            )
            for site in sorted(set(sites) - {"", name})
            if not (is_note(name) or is_note(site))
        ]

    def _seen(self, **changes: Any) -> Keys:
        return {"seen": self.settings.seen.replace(**changes).model_dump(exclude_defaults=True)}

    def _column(self, name: str) -> Column:
        return Column(name, name_keys(name), self._origin.table.peek(name), self._origin)

    @cached_property
    def _opened(self) -> Origin:
        columns = [*possible_columns(self.source, self.settings, ()), *self.settings.seen.columns]
        return open_origin(self.source, self.settings, self.folder, columns, whole=True)

    @cached_property
    def _origin(self) -> Origin:
        """With its rows as stated, unless that takes a column which is gone."""
        with suppress(NeedsSetting):
            return as_stated(self._opened, self.settings)[0]
        return self._opened


def _asked(code: str, text: str, *answers: Answer) -> Question:
    return Question(code=str(code), text=text, answers=list(answers))


def _one_of(setting: str, text: str, ways: dict[str, Any]) -> Question:
    return _asked(setting, text, *(Answer(words=w, settings={setting: v}) for w, v in ways.items()))


def _with(table: dict[str, list[str]], column: str, value: str) -> dict[str, Sequence[str]]:
    return {**table, column: [*table.get(column, ()), value]}


def _site(name: str) -> str:
    return "a site that reads like a remark" if is_note(name) else f"“{name}”"


def _date_words(date_format: str) -> str:
    for code, word in {"%d": "day", "%m": "month", "%Y": "year", "%y": "year"}.items():
        date_format = date_format.replace(code, word)
    return date_format

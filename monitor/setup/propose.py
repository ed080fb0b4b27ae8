"""Proposing how to read an export: every guess at what a source means starts here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from monitor.base.values import canonical
from monitor.config.sources import SourceSettings
from monitor.facts.records import ENTERED, EVENT_DATE
from monitor.quality.plausibility import Background
from monitor.setup import names
from monitor.setup.choices import Answer, Choice, Draft, Keys, Picked, Question, merged
from monitor.setup.count_tables.layout import choose_layout
from monitor.setup.count_tables.propose import propose_counts
from monitor.setup.entry_date import choose_dates
from monitor.setup.export import File, open_export
from monitor.setup.identity import (
    choose_blank_sites,
    choose_headings,
    choose_id,
    choose_repeats,
    choose_site,
    choose_spellings,
)
from monitor.setup.left_out import passing
from monitor.setup.profile import Column, profile, ranked
from monitor.setup.sheets import (
    SheetOptions,
    ask_about_other_lists,
    choose_sheets,
    choose_sheets_are,
    sheet_options,
)
from monitor.setup.who_counts import choose_filters, choose_lost
from monitor.sources.mapping import possible_columns
from monitor.sources.marks import with_marks
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.origins.open import Origin
from monitor.sources.records import Records, records_of
from monitor.sources.stated import as_stated

# The female's letter and the male's. M is a woman only beside the Spanish H.
_SEX_LETTERS = [("F", "M"), ("W", "M"), ("V", "M"), ("F", "H"), ("M", "H")]
_ANSWERS_OFFERED = 9
_TAKING = {
    "people": "taking each row for a person",
    "counts": "adding up the counts",
    "running totals": "taking the counts as running totals",
}


@dataclass(repr=False)
class Export:
    """A file, opened once however many readings are tried.

    `given` has the keys of [sources.enrollments] that the user has set. `wanted` are our names
    for the columns to read beside the usual ones, and `sites` the known sites.
    """

    file: File
    given: Keys = field(default_factory=dict)
    wanted: Sequence[str] = ()
    sites: Sequence[str] = ()
    _opened: dict[str, tuple[Origin, Keys, list[Column]]] = field(default_factory=dict)
    _sheets: SheetOptions | None = None

    def propose(self, picked: Picked | None = None) -> Draft:
        """The likeliest reading, or that with other answers `picked`."""
        draft = self._start(picked or {})
        _take_given(draft)
        choose_id(draft)
        choose_site(draft)
        choose_sheets_are(draft, self.sites)
        _map_attributes(draft)
        choose_dates(draft)
        if EVENT_DATE in self.wanted and not draft.is_given(EVENT_DATE):
            for column in ranked(draft.unused, names.EVENT)[:1]:
                draft.assign(EVENT_DATE, column)
        if _choose_counts(draft, self.sites):
            choose_layout(draft, self.sites)
        else:
            draft.origin = replace(draft.origin, table=with_marks(draft.origin.table))
            choose_headings(draft, self.sites)
            choose_blank_sites(draft)
            choose_spellings(draft)
            choose_repeats(draft)
            if entry := draft.roles.get("enrolled_on"):
                ask_about_other_lists(draft)
                choose_filters(draft, entry.dated & passing(draft, draft.given))
                choose_lost(draft)
        return draft

    def settings(self, keys: Keys) -> SourceSettings:
        return SourceSettings.parse(keys | {"file": self.file.name}, "The mapping")

    def read(self, draft: Draft, keys: Keys, background: Background | None = None) -> Records:
        """Read it as a round with these settings would."""
        settings = self.settings(keys).replace(header_rows=1)  # the others are already left out
        possible_columns("enrollments", settings, self.wanted)  # refuses an arm or a name
        table = replace(draft.origin.table, date_format=settings.date_format)
        origin = replace(draft.origin, table=table)
        folder = self.file.parent if isinstance(self.file, Path) else Path()
        known = background or Background()
        return records_of("enrollments", settings, origin, folder, self.wanted, self.sites, known)

    def _open(self, sheets: list[str]) -> tuple[Origin, Keys, list[Column]]:
        if str(sheets) not in self._opened:
            chosen = {"sheets": sheets} if sheets else {}
            origin, found = open_export(self.file, self.given | chosen, self.wanted)
            headers = (found | self.given).get("header_rows", 1)
            body = as_stated(origin, self.settings({"header_rows": headers}))[0]
            self._opened[str(sheets)] = body, found, profile(body)
        return self._opened[str(sheets)]

    def _start(self, picked: Picked) -> Draft:
        if self._sheets is None:
            try:
                table = self._open([])[0].table
                self._sheets = SheetOptions() if "sheets" in self.given else sheet_options(table)
            except NeedsSetting as error:
                if not error.options:
                    raise
                doubt = "Several could, and their columns differ."
                self._sheets = SheetOptions(list(error.options), doubt)
        options = self._sheets.options
        # The sheets depend on no other choice, so a place serves as their mark.
        place = next((n for n in range(len(options)) if str(n) == str(picked.get("sheets "))), 0)
        origin, found, columns = self._open(options[place] if options else [])
        draft = Draft(origin, columns, self.given, {**picked, "sheets ": place}, found)
        choose_sheets(draft, self._sheets)
        return draft


def open_choices(draft: Draft, settled: Sequence[str] = ()) -> dict[str, Choice]:
    """What is still to be asked, under a code that is the setting concerned."""
    asked: dict[str, Choice] = {}
    filtered = bool(draft.settings().get("where"))
    for choice in draft.choices:
        if choice.open and choice.key not in settled:
            # To set `where` answers the question of that name.
            code = "status" if choice.setting == "where" and filtered else choice.setting
            taken = sum(bool(re.fullmatch(rf"{code}(_\d+)?", other)) for other in asked)
            asked[f"{code}_{taken + 1}" if taken else code] = choice
    return asked


def offered(choice: Choice) -> list[int]:
    """The places of the answers to offer, beginning with the one in use."""
    places = sorted(range(len(choice.answers)), key=lambda place: place != choice.taken)
    return places[: 1 if choice.private else _ANSWERS_OFFERED]


def answerable(choice: Choice) -> list[int]:
    """The places that a person may choose. That the order of day and month is unknown is none."""
    return [place for place in offered(choice) if place or choice.setting != "date_format"]


def questions_of(draft: Draft, settled: Sequence[str] = ()) -> list[Question]:
    return [
        Question(
            code=code, text=c.text, hint=c.hint, answers=[_whole(draft, c, n) for n in offered(c)]
        )
        for code, c in open_choices(draft, settled).items()
    ]


def _whole(draft: Draft, choice: Choice, place: int) -> Answer:
    """Another answer to a filter replaces a line, so it repeats the line's other columns."""
    answer = choice.answers[place]
    if place == choice.taken or not choice.filters:
        return answer
    rest = replace(draft, choices=[c for c in draft.choices if c is not choice]).settings()
    kept = {key: rest[key] for key in answer.settings if key in rest}
    return answer.replace(settings=merged(kept, answer.settings))


def _take_given(draft: Draft) -> None:
    table = draft.origin.table
    for role, name in draft.given.get("columns", {}).items():
        same = [c for c in draft.columns if canonical(c.name) == canonical(name)]
        if name and (same or table.has(name)):
            unlisted = Column(name, names.name_keys(name), table.peek(name), draft.origin)
            draft.roles[role] = same[0] if same else unlisted
    for role, parts in draft.given.get("date_parts", {}).items():
        for column in draft.columns:
            if column.parts == parts:
                draft.roles[role] = column
    for column in draft.unused:
        if canonical(column.name) == ENTERED and not draft.is_given(ENTERED):
            draft.assign(ENTERED, column)


def _map_attributes(draft: Draft) -> None:
    for role, patterns in names.TEXTS.items():
        if role not in ("participant_id", "site") and not draft.is_given(role):
            for column in ranked(draft.unused, patterns)[:1]:
                draft.assign(role, column)
    if sex := draft.roles.get("sex"):
        letters = {value.upper() for value in sex.values} & set("FMWVH")
        if pair := next((pair for pair in _SEX_LETTERS if letters and letters <= set(pair)), ()):
            draft.set({"values": {"sex": dict(zip(pair, ("Female", "Male"), strict=True))}})


def _choose_counts(draft: Draft, sites: Sequence[str]) -> bool:
    """Decide whether the rows are people, and return whether they are counts instead."""
    keys = draft.settings()
    table, said = draft.origin.table, draft.given.get("holds")
    is_people = said == "people" or keys.get("date_parts")
    columns = {
        name: column
        for name, column in keys.get("columns", {}).items()
        if column or name == "count"
    }
    counts = None if is_people else propose_counts(table, columns, sites)
    if not counts:
        draft.set({"holds": "people"})
        return False
    ways = [
        (_TAKING[counts.settings["holds"]], counts.settings),
        *counts.alternatives,
    ]
    answers = [Answer(words=words, settings=settings) for words, settings in ways]
    is_laid_out = draft.is_given("count") or "across" in draft.given
    if said:
        answers.sort(key=lambda answer: answer.settings["holds"] != said)
    asked = " ".join(
        text
        for code, text in counts.questions.items()
        if not (code == "which_rows" and "where" in draft.given)
        if not (said and (is_laid_out or code in ("counts", "running_totals")))
    )
    taken = answers[draft.choose("holds", "", asked, answers, open=bool(asked))]
    if (said or taken.settings["holds"]) == "people":
        return False
    draft.choices = [
        c for c in draft.choices if c.setting in ("sheets", "sheets_are", "date_format", "holds")
    ]
    draft.found = {
        key: value for key, value in draft.found.items() if key not in ("columns", "values")
    }
    return True

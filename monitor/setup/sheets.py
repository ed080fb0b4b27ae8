"""Which of a workbook's sheets hold the participants, and whether they are sites."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import pandas as pd

from monitor.setup import names
from monitor.setup.choices import Answer, Draft
from monitor.setup.count_tables.layout import are_sites
from monitor.setup.profile import Column, ranked
from monitor.sources.marks import shapes
from monitor.sources.sheets import unread_sheets
from monitor.sources.statuses import could_be_arms, meaning_of, plain_key
from monitor.sources.tables.aliases import sheet_name
from monitor.sources.tables.dates import looks_like_date
from monitor.sources.tables.periods import named_period
from monitor.sources.tables.table import Table

_MOST_TRIED = 5
_NO_SITE = r"(sheet|tabelle|feuil|hoja|foglio|blad|page|part|arm|group)\d+|20\d\d(\d\d)?"


@dataclass(frozen=True)
class SheetOptions:
    """Sets of sheets, the likeliest first. An empty one stands for those read by default."""

    options: list[list[str]] = field(default_factory=list)
    doubt: str = ""

    def __post_init__(self) -> None:
        if self.doubt:  # a sheet named Enrolled comes first, and one named Withdrawn last
            order = {"entered": 0, "unknown": 1}
            self.options.sort(key=lambda sheets: max(order.get(meaning_of(s), 2) for s in sheets))


def sheet_options(table: Table) -> SheetOptions:
    sheets = list(table.sheets)
    dated = [
        s for s, grid in table.other_sheets.items() if _has_dates(grid.head(9).to_numpy().flat)
    ]
    if dated and not _has_dates([*table.headers.values(), *table.frame.head(30).to_numpy().flat]):
        headers = {tuple(table.other_sheets[sheet].iloc[0]) for sheet in dated}
        doubt = "Several hold dates, and their columns differ." * (len(headers) > 1)
        return SheetOptions([dated, *([sheet] for sheet in dated if doubt)], doubt)
    outside = [sheet for sheet in sheets if lists_others(sheet)]
    if 0 < len(outside) < len(sheets):
        kept = [sheet for sheet in sheets if sheet not in outside]
        return SheetOptions(
            [kept, sheets], f"Those in {' and '.join(outside)} may not be enrolled."
        )
    if not 1 < len(sheets) <= _MOST_TRIED or could_be_arms("", table.rows_by_sheet):
        return SheetOptions()
    but_one = [[other for other in sheets if other != sheet] for sheet in sheets]
    return SheetOptions([[], *but_one, *([sheet] for sheet in sheets if len(sheets) > 2)])


def choose_sheets(draft: Draft, found: SheetOptions) -> None:
    """Write down the sheets that are read, and those that are not. A lone one may be renamed."""
    table = draft.origin.table
    if not table.sheets:
        return
    filled = [title for title in table.titles if title in (*table.sheets, *unread_sheets(table))]

    def reading(sheets: Collection[str]) -> Answer:
        read = [sheet_name(title, table.titles) for title in sheets]
        others = [sheet_name(title, table.titles) for title in filled if title not in sheets]
        listed = {"sheets": read} if len(read) + len(others) > 1 else {}
        return Answer(
            words=f"reading {' and '.join(read)}", settings=listed | {"other_sheets": others}
        )

    if found.options:
        # The option of no sheets stands for all that the others choose among.
        default = [title for title in table.titles if any(title in o for o in found.options)]
        answers = [reading(option or default) for option in found.options]
        text = f"Which sheets list the participants? {found.doubt}"
        draft.choose("sheets", "", text, answers, bool(found.doubt), far_fetched=not found.doubt)
    else:
        draft.set(reading(table.sheets).settings)


def choose_sheets_are(draft: Draft, sites: Collection[str]) -> None:
    """Sheets could be arms, so they are sites only if they are known to be, or someone says so."""
    table = draft.origin.table
    if len(table.sheets) < 2 or "sheets_are" in draft.given:
        return
    as_rows = Answer(words="taking the sheets as more rows", settings={"sheets_are": "rows"})
    as_sites = Answer(words="taking each sheet as a site", settings={"sheets_are": "sites"})
    text = f"Are the {len(table.sheets)} sheets sites? If they are arms or visits, they are not."
    keys = [plain_key(title) for title in table.sheets]
    if "site" not in draft.roles and are_sites(table.sheets, sites):
        draft.choose("sheets_are", "", text, [as_sites, as_rows], open=False)
    elif "site" in draft.roles or any(
        names.MAYBE_AN_ARM.search(key)
        or re.fullmatch(f"{names.A_VISIT}|{_NO_SITE}", key)
        or named_period(title)
        for key, title in zip(keys, table.sheets, strict=True)
    ):
        draft.set(as_rows.settings)
    else:
        answers, person = [as_rows, as_sites], draft.roles.get("participant_id")
        ids = person.text[person.filled] if person else table.peek("")[:0]
        # Sheets that each number their own people would be merged by those numbers.
        if restart := ids.duplicated().mean() > 0.2 and not draft.is_given("participant_id"):
            settings = as_rows.settings | {"columns": {"participant_id": ""}}
            answers = [Answer(words="counting each row", settings=settings), *answers[::-1]]
        if not draft.choose("sheets_are", "", text, answers) and restart:
            del draft.roles["participant_id"]


def ask_about_other_lists(draft: Draft) -> None:
    """People whom no setting can reach, since one column is read for each thing."""
    entry, table = draft.roles["enrolled_on"], draft.origin.table
    no_entry = (names.NOT_A_STEP, *names.DATES["screened_on"])
    steps = (c for c in draft.columns if c.holds_dates and not c.called(*no_entry))
    apart = of_other_lists(draft, entry, steps)
    if site := draft.roles.get("site"):
        apart += of_other_lists(draft, site, ranked(draft.unused, names.TEXTS["site"]))
    places = [f"under {', '.join(column.name for column in apart[:_MOST_TRIED])}"] * bool(apart)
    if "sheets" not in draft.given and not any(
        choice.setting == "sheets" and (choice.open or choice.taken) for choice in draft.choices
    ):
        key = draft.roles.get("participant_id", draft.columns[0])
        places += [
            f"in {sheet_name(title, table.titles)}"
            for title in unread_sheets(table)
            if not lists_others(title) and _has_other_people(table.other_sheets[title], key)
        ]
    if places:
        text = (
            f"Are there participants {' or '.join(places)} too? They are not read. If so, give "
            "every sheet the same headers, with no lists side by side, and set up again."
        )
        draft.choose("other_lists", "", text, [])


def of_other_lists(draft: Draft, read: Column, columns: Iterable[Column]) -> list[Column]:
    """Those that do the job of `read` for other people: beside it, or on other sheets."""
    table, person = draft.origin.table, draft.roles.get("participant_id")
    if "#" in read.name and draft.columns[0].name.endswith("#1"):
        return [c for c in columns if c is not read and c.name.startswith(read.name[:-1])]
    if len(table.sheets) < 2:
        return []
    sheet = table.text("sheet")
    others = ~sheet.isin(sheet[read.filled])
    new = others
    if person and draft.settings().get("sheets_are") != "sites":
        new = others & ~person.text.isin(person.text[read.filled])
    return [c for c in columns if c.filled[new].any() and not c.filled[~others].any()]


def _has_other_people(grid: pd.DataFrame, key: Column) -> bool:
    """Whether a sheet has dated rows with new IDs, under the same header or of the same kind."""
    grid, kinds = grid.iloc[:2000, :30], set(shapes(key.text[key.filled])) - {"0"}
    for _, cells in grid.items():
        header = cells.head(20).map(plain_key).eq(plain_key(key.name))
        alike = shapes(cells).isin(kinds) & (not key.holds_dates)
        if header.any():
            alike = cells.ne("") & (cells.index > header.idxmax())
        if _has_dates(grid[alike & ~cells.str.strip().isin(key.text)].head(30).to_numpy().flat):
            return True
    return False


def _has_dates(cells: Iterable[object]) -> bool:
    return any(looks_like_date(text) or named_period(text) for text in set(map(str, cells)) - {""})


def lists_others(sheet: str) -> bool:
    named = re.fullmatch(f"{names.VOID}|{names.ANOTHER_LIST}|waitinglist.*", plain_key(sheet))
    return bool(named) or meaning_of(sheet) in ("failed", "outside")

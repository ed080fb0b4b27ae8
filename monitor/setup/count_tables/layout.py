"""What a table of counts leaves unsaid: its periods, its series, its sites and its missing rows."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.config.sources import SourceSettings
from monitor.setup.choices import Answer, Draft, Keys
from monitor.setup.names import A_PLACE, MAYBE_AN_ARM
from monitor.sources.count_tables.series import series_columns, series_of, skips_a_period
from monitor.sources.count_tables.stated import CountTable, count_columns, laid_out, numbers_in
from monitor.sources.count_tables.words import TOTAL, is_summary
from monitor.sources.mapping import map_columns
from monitor.sources.stated import as_stated
from monitor.sources.statuses import plain_key
from monitor.sources.tables.table import Table

_USUAL_PERIODS = ("day", "month ending", "month beginning", "week ending", "week beginning")


def are_sites(labels: Collection[str], sites: Collection[str]) -> bool:
    """Whether each label is a listed site or calls itself one. Any others could be arms."""
    listed = {*map(plain_key, sites)}
    keys = [plain_key(label) for label in labels]
    named = [key for key in keys if re.fullmatch(A_PLACE, key) and not MAYBE_AN_ARM.search(key)]
    return bool(keys) and (len(listed & {*keys}) > len(keys) / 2 or len(named) == len(keys))


def choose_layout(draft: Draft, sites: Collection[str]) -> None:
    with suppress(InputError):  # reading the table will raise it, where it can be answered
        _choose_sites(draft, sites)
        settings = _settings(draft)
        origin = as_stated(draft.origin, settings)[0]
        table = replace(origin.table, date_format=settings.date_format)
        if counts := laid_out(table, map_columns("enrollments", settings, origin, ()), settings):
            _choose_period(draft, counts)
            _choose_series(draft, counts, sites)


def _settings(draft: Draft) -> SourceSettings:
    return SourceSettings.parse(draft.settings() | {"file": "export", "header_rows": 1})


def _choose_sites(draft: Draft, sites: Collection[str]) -> None:
    """Unless they are known for sites, the columns or rows of a wide table are added up."""
    table, settings = draft.origin.table, _settings(draft)
    if not settings.across or "site" in settings.columns or settings.sheets_are == "sites":
        return
    if settings.across == "parts" and "across" not in draft.given:
        labels = [table.headers[column] for column in count_columns(table, settings)]
        no, yes = (Keys(across=across) for across in ("parts", "sites"))
        _ask(draft, "across", "column of counts", labels, sites, no, yes)
    elif settings.across == "periods" and (column := _row_labels(table, settings)):
        _ask_of_rows(draft, column, sites)


def _ask_of_rows(draft: Draft, column: str, sites: Collection[str]) -> None:
    table = draft.origin.table
    labels = [label for label in table.frame[column].unique() if not is_summary(label)]
    no, yes = (Keys(columns={"site": header}) for header in ("", table.headers[column]))
    _ask(draft, "site", table.headers[column] or "row", labels, sites, no, yes)


def _ask(
    draft: Draft,
    setting: str,
    what: str,
    labels: list[str],
    sites: Collection[str],
    no: Keys,
    yes: Keys,
) -> None:
    answers = [
        Answer(words="adding them up", settings=no),
        Answer(words="taking each as a site", settings=yes),
    ]
    known, arms = (
        are_sites(labels, sites),
        any(MAYBE_AN_ARM.search(plain_key(text)) for text in labels),
    )
    text = f"Is each {what} a site? They could be arms, so they are added up until you say."
    if len(labels) > 1:
        draft.choose(setting, "", text, answers[::-1] if known else answers, not (known or arms))


def _row_labels(table: Table, settings: SourceSettings) -> str | None:
    used = {*count_columns(table, settings), *map(canonical, settings.where)}
    used |= table.names_of(settings.columns.values())
    free = (c for c in table.columns if c not in used and not TOTAL.fullmatch(c))
    return next((c for c in free if not re.fullmatch(r"(19|20)\d\d", table.frame[c].iloc[0])), None)


def _choose_period(draft: Draft, counts: CountTable) -> None:
    dates, header = counts.dates["on"].dropna(), counts.columns["enrolled_on"]
    site, text = counts.table.peek(counts.columns.get("site", "")), ""
    if counts.dates["first"].isna().all() and "period" not in draft.given:
        if dates.nunique() < 3:
            text = "What period is each count for? There are too few dates to tell."
        elif site.is_unique:
            text = (
                f"Each site has one row. Is {header} when its people enrolled? If not, export a "
                "count for each month, or a row for each person."
            )
    periods = dict.fromkeys([counts.period, *_USUAL_PERIODS])
    answers = [Answer(words=f"counting by {p}", settings={"period": p}) for p in periods]
    if text:
        draft.choose("period", "", text, answers)
    else:
        draft.set(answers[0].settings)


def _choose_series(draft: Draft, counts: CountTable, sites: Collection[str]) -> None:
    """Note the labels that part a period's rows, any that sums the others, and what is omitted."""
    table, on = counts.table, counts.dates["on"].dropna()
    own = [c for c in (counts.columns.get("site"), *counts.series) if c]
    found = series_columns(counts, series_of(table, own)[on.index])
    if found:
        draft.set({"series": [table.headers.get(column, column) for column in found]})
    numbers, settings = numbers_in(table, counts.column)[on.index], draft.settings()
    filtered = {*map(canonical, [*settings.get("where", ()), *settings.get("leave_out", ())])}
    for column in {*map(canonical, own), *found} & {*draft.origin.table.columns} - filtered:
        if sums := _sums_of_the_rest(numbers.groupby([on, table.text(column)]).sum().unstack()):
            draft.set({"leave_out": {table.headers[column]: sums}})
    used = {*map(canonical, settings.get("columns", {}).values()), *filtered, *counts.columns}
    if not ("site" in counts.columns or draft.is_given("site") or settings.get("across")):
        for column in [c for c in found if c in draft.origin.table.columns and c not in used][:1]:
            _ask_of_rows(draft, column, sites)
    if counts.period != "day" and not counts.running:
        skips = skips_a_period(on, series_of(table, [*own, *found])[on.index])
        draft.set({"omits": "sites" if skips.any() and not numbers.eq(0).any() else "nothing"})


def _sums_of_the_rest(by_label: pd.DataFrame) -> list[str]:
    """`by_label` has a row for each period. A label that says Total is left out anyway."""
    parts = by_label.loc[:, ~by_label.columns.str.fullmatch(TOTAL.pattern)].fillna(0)
    halves = parts.mul(2).eq(parts.sum(axis=1), axis=0).all()
    of_several = len(parts) > 2 and parts.gt(0).sum(axis=1).max() > 2
    return list(parts.columns[halves]) if of_several and halves.sum() == 1 else []

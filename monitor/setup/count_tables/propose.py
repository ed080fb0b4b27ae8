"""The settings by which a table of counts would be read, from its values before its names."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.setup.choices import Keys
from monitor.setup.count_tables.layout import are_sites
from monitor.setup.names import MAYBE_AN_ARM
from monitor.sources.count_tables.calendar import (
    dates_in,
    follows_calendar,
    likely_period,
    named_periods,
    year_column,
)
from monitor.sources.count_tables.stated import (
    WIDEST_WITH_IDS,
    column_alias,
    could_count,
    is_whole,
    numbers_in,
    of_groups,
    total_columns,
)
from monitor.sources.count_tables.wide import period_columns
from monitor.sources.count_tables.words import (
    ENROLLED,
    SITE_HEADERS,
    TOTAL,
    is_summary,
    says_people,
    words_of,
)
from monitor.sources.stated import filled_down
from monitor.sources.tables.cells import fill_down
from monitor.sources.tables.dates import looks_like_date, month_number
from monitor.sources.tables.table import Table

_SEXES = re.compile(r"(fe)?males?|(wo)?men|[fm]")
_OF_AN_ARM = re.compile(r"(^|_)(arm|group)_\w|\w_(arm|group|dose)$|^dose_\d")
_RUNNING = re.compile(r"(^|_)a?[ck]um|running|to_date|so_far")
_WIDEST = 500


@dataclass(frozen=True, repr=False)
class CountsProposal:
    """`settings` are keys of [sources.enrollments], and `questions` are by code.

    Each of the `alternatives` is another reading, in words and as its whole settings.
    """

    settings: Keys
    questions: dict[str, str] = field(default_factory=dict)
    alternatives: list[tuple[str, Keys]] = field(default_factory=list)

    def asking(self, code: str, text: str, *others: tuple[str, Keys]) -> "CountsProposal":
        return CountsProposal(
            self.settings, self.questions | {code: text}, [*self.alternatives, *others]
        )

    def adding(self, also: Keys) -> "CountsProposal":
        others = [(words, settings | also) for words, settings in self.alternatives]
        return CountsProposal(self.settings | also, self.questions, others)


def propose_counts(
    table: Table, columns: dict[str, str], sites: Collection[str] = ()
) -> CountsProposal | None:
    """Return None if the rows are plainly people. `columns` is the mapping so far."""
    if columns.get("count") == "" or table.frame.empty:
        return None
    pivot = None if "participant_id" in columns else _written_once(table)
    if pivot:
        found = _propose(filled_down(table, [pivot]), columns, sites)
        if found and found.settings["holds"] != "people":
            return found.adding({"fill_down": [table.headers[pivot]]})
    return _propose(table, columns, sites)


def _propose(
    table: Table, columns: dict[str, str], sites: Collection[str]
) -> CountsProposal | None:
    has_ids, dated = (
        "participant_id" in columns,
        table.has(columns.get("enrolled_on", "enrolled_on")),
    )
    # Beside a column for each period, a date is that of the site's opening or the like.
    by_site = not has_ids and table.peek(columns.get("site", "")).is_unique
    periods = period_columns(table) if by_site or not dated else []
    if periods and (not dated or any(is_whole(table, column) for column in periods)):
        return _by_period(table, columns, periods)
    if not dated:
        if has_ids or not (found := _period_column(table)):
            return None
        columns = columns | {"enrolled_on": table.headers[found]}
    columns = {"enrolled_on": "enrolled_on"} | columns
    for name, holds in (("count", "counts"), ("cumulative", "running totals")):
        if name in columns:
            return _long(table, columns, columns[name], holds)
    if table.has("count") and (not has_ids or could_count(table, "count")):
        return _long(table, columns, "count", "counts")
    if len(table.columns) > (WIDEST_WITH_IDS if has_ids else _WIDEST):
        return None
    return _by_values(table, columns, sites)


def _written_once(table: Table) -> str | None:
    """Find a label that a pivot table writes only once, if its rows are alike without it."""
    labels = table.frame.iloc[:, :3]
    labels = labels.loc[:, [not labels[c].str.fullmatch(r"[\d.]{0,5}|-").all() for c in labels]]
    if labels.shape[1] < 2 or not labels.duplicated().any():
        return None
    outer = labels.iloc[:, 0]
    written = outer[outer.ne("")]
    if not (outer.iloc[0] and written.is_unique and len(written) <= 0.7 * len(outer)):
        return None
    filled = labels.assign(**{str(outer.name): fill_down(outer)})
    return None if filled.duplicated().any() else str(outer.name)


class YearlessMonths(InputError):
    """Counts that cannot be dated, which will still do where only their sum matters."""


def _period_column(table: Table) -> str | None:
    """Find the first column of months, weeks or days. Months that have no year are refused."""
    for column in table.columns[:5]:
        text, named = table.frame[column], named_periods(table, column)["first"].count()
        dated = not re.search("birth|dob", column) and any(map(looks_like_date, text.head(3)))
        if dated or named > text.ne("").sum() / 2:
            return column
    sides = [table.frame[column].head(24) for column in table.columns[:5]]
    for labels in (table.headers.values(), *sides):
        if len({month_number(label) for label in labels} - {None}) >= 2:
            raise YearlessMonths(
                f"{table.name} names months without their year.",
                "Write the year in the same cell as each month, as in Jan 2024.",
            )
    return None


def _by_values(
    table: Table, columns: dict[str, str], sites: Collection[str]
) -> CountsProposal | None:
    mapped = table.names_of([*columns.values(), *SITE_HEADERS])
    free = [c for c in table.columns if c not in mapped]
    numeric = [c for c in free if c != year_column(table) and is_whole(table, c)]
    usable = [c for c in numeric if could_count(table, c)]
    # One such column codes a person's arm. Beside others in a table by period, it counts an arm.
    with_arms = [c for c in numeric if c in usable or _OF_AN_ARM.search(c)]
    if (
        with_arms[1:]
        and with_arms != usable
        and any(follows_calendar(table, columns["enrolled_on"]))
    ):
        usable = with_arms
    named = list(filter(says_people, usable))
    named = [c for c in named if ENROLLED.search(c)] or named
    # An age, or a wall of answers, is one person's.
    if not usable or "age" in numeric or (named and len(numeric) > 40 and _is_flag(table, named)):
        return None
    ids = [table.text(columns["participant_id"]).name] if "participant_id" in columns else []
    keys = table.frame.drop(columns=[*numeric, *ids])
    keys = keys.assign(sheet=table.text("sheet")) if len(table.sheets) > 1 else keys
    one_each = keys.duplicated().sum() <= max(len(keys) >= 6, 0.05 * len(keys))
    parts = [c for c in usable if not TOTAL.fullmatch(c) and not _RUNNING.search(c)]
    derived = _derived(table, parts) if one_each and not ids else {}
    parts = [c for c in parts if c not in derived]
    named, usable = ([c for c in some if derived.get(c) != "running"] for some in (named, usable))
    dates = dates_in(table, columns["enrolled_on"])
    monthly, unbroken = follows_calendar(table, columns["enrolled_on"])
    best, *others = sorted(named or usable, key=_is_total)
    numbers, header = numbers_in(table, best), table.headers[best]
    if ids and not (named and one_each and (monthly or unbroken) and numbers.max() > 2):
        return None
    as_people, by_day = {"holds": "people"}, likely_period(dates, columns["enrolled_on"]) == "day"
    found = _long(table, columns, best, None)
    if len(parts) > 1 and not set(named) & set(parts) and not (named and "site" in columns):
        # Such columns may be arms, so they are not quoted.
        sure = bool(total_columns(table) or derived) or are_sites(parts, sites)
        found, header = _by_part(table, columns, parts), "the sum of each row"
        if not (sure or found.questions or (len(parts) == 2 and _are_a_pair(parts))):
            listed = found.settings["count_columns"]
            found = found.asking(
                "which_counts",
                f"Are those enrolled the sum of {', '.join(listed[:8])}?",
                ("taking each row for a person", as_people),
                *((f"reading {c}", found.settings | {"count_columns": [c]}) for c in listed[:5]),
            )
        # Sites that enroll by the day have days on which nobody came.
        gaps = not by_day or any(numbers_in(table, c).fillna(0).eq(0).any() for c in parts)
        if one_each and (sure or ((monthly or unbroken) and gaps)):
            return found
        others = []
    maybe = f"Is each row one person, or is {header} a number of people?"
    # No list of people has a row for every period at every site, or a zero in an unbroken run.
    filled_in = numbers.eq(0).any() or len(dates) >= 2 * dates["on"].nunique()
    regular = monthly or (unbroken and filled_in)
    doubted = CountsProposal(as_people).asking(
        "counts", maybe, (f"adding up {header}", found.settings)
    )
    if named and not one_each and not (monthly and numbers.max() > 2):
        # Zeros and ones beside repeated dates say who enrolled, and not how many.
        return doubted if numbers.max() > 1 else None
    if named and not (monthly or unbroken) and _is_flag(table, [best]):
        return doubted if numbers.max() > 1 else None
    if not (named or (regular and one_each)):
        if not (one_each and len(keys) >= 5 and (unbroken or numbers.min() <= 5)):
            return None
        describes = not unbroken and len(free) - len(numeric) > 1  # other dates, or words
        if by_day and len(usable) > 1 and (numbers.min() > 5 or describes):
            return None
        if not unbroken or len(free) > 1:
            return doubted
        return found.asking("counts", maybe, ("taking each row for a person", as_people))
    rivals = [c for c in others if not _is_total(c)]
    # Some protocols count those who consented, which only a known count can tell.
    ways = [
        (f"adding up {table.headers[c]}", _long(table, columns, c, None).settings)
        for c in dict.fromkeys([*rivals[:5], *(c for c in usable if "consent" in c and c != best)])
    ]
    if rivals:
        return found.asking("which_counts", f"Is {header} the number enrolled?", *ways)
    return replace(found, alternatives=[*found.alternatives, *ways])


def _is_flag(table: Table, columns: list[str]) -> bool:
    """Whether the first column could be a yes or no, coded 1 and 0, or 1 and 2."""
    values = set(numbers_in(table, columns[0]).dropna())
    return values <= {0, 1} or values <= {1, 2}


def _derived(table: Table, parts: list[str]) -> dict[str, str]:
    """Find the columns that are a "running" total or a "sum" of others, whatever their names."""
    if len(parts) < 2 or len(table.frame) < 4:
        return {}
    numbers = pd.DataFrame({c: numbers_in(table, c) for c in parts}).dropna(how="all").fillna(0)
    derived: dict[str, str] = {}
    for column in [c for c in parts[::-1] if numbers[c].nunique() > 2]:
        others = numbers.drop(columns=[column, *derived])
        rest = others.sum(axis=1)
        if pd.concat([others, rest], axis=1).cumsum().eq(numbers[column], axis=0).all().any():
            derived[column] = "running"
        elif others.shape[1] > 1 and rest.eq(numbers[column]).all():
            derived[column] = "sum"
    return derived


def _are_a_pair(parts: list[str]) -> bool:
    return all(map(_SEXES.fullmatch, parts)) or any(map(MAYBE_AN_ARM.search, parts))


def _by_part(table: Table, columns: dict[str, str], parts: list[str]) -> CountsProposal:
    """Propose a column for each sex, or for each of some parts that are added up."""
    twice = [c for c in parts if "#" in c]
    if twice:
        above = pd.Series(next(reversed(table.asides.values()), []), dtype="str")
        measure = dict(zip(table.columns, fill_down(above), strict=False))
        parts = [c for c in twice if ENROLLED.search(measure.get(c, "").lower())] or [
            c for c in twice if c.endswith("#1")
        ]
    across = "sexes" if sum(bool(_SEXES.fullmatch(c)) for c in parts) == 2 else "parts"
    listed = [table.headers[c] if across == "sexes" else column_alias(table, c) for c in parts]
    layout = {"columns": of_groups(columns), "across": across, "count_columns": listed}
    rows = dates_in(table, columns["enrolled_on"])["on"].dropna().sort_values(kind="stable").index
    steps = pd.concat([numbers_in(table, c)[rows].dropna().diff() for c in parts])
    found = _new_or_running(layout, steps, "", None)
    if twice:
        return found.asking(
            "which_counts",
            "The header has two rows, so each name stands over several columns. Do "
            f"{', '.join(listed)} count those enrolled? If not, export only those that do.",
        )
    return found


def _by_period(table: Table, columns: dict[str, str], periods: list[str]) -> CountsProposal:
    labels = [c for c in table.columns if c not in (*periods, year_column(table))]
    labels = [c for c in labels if not TOTAL.fullmatch(c)]
    rest = {name: c for name, c in of_groups(columns).items() if name != "enrolled_on"}
    numbers = pd.concat([numbers_in(table, c) for c in periods], axis=1)
    holds = None
    for total in (numbers_in(table, c) for c in total_columns(table)):
        latest = numbers.ffill(axis=1).iloc[:, -1].equals(total)
        holds = "running totals" if latest and not numbers.sum(axis=1).equals(total) else "counts"
    plain = ~table.frame[labels].map(is_summary).any(axis=1)
    steps = pd.Series(numbers[plain | ~plain.any()].diff(axis=1).to_numpy().ravel())
    found = _new_or_running({"columns": rest, "across": "periods"}, steps, "", holds)
    return _of_those_enrolled(found, table, labels, pd.Series(0, table.frame.index))


def _long(table: Table, columns: dict[str, str], column: str, holds: str | None) -> CountsProposal:
    name = "cumulative" if "cumulative" in columns else "count"
    rest = of_groups(columns) | {name: table.headers.get(column, column)}
    if "site" not in rest and (site := next(filter(table.has, SITE_HEADERS), None)):
        rest["site"] = table.headers[str(table.text(site).name)]
    days = dates_in(table, columns["enrolled_on"])["on"].dropna().sort_values(kind="stable")
    others = table.frame.drop(columns=[table.text(c).name for c in (column, rest["enrolled_on"])])
    labels = [c for c in others if others[c].nunique() <= len(days) / 2 and not is_whole(table, c)]
    series = [others[c][days.index] for c in labels] if days.duplicated().any() else []
    series += [table.text("sheet")[days.index]] if len(table.sheets) > 1 else []
    numbers = numbers_in(table, column)[days.index]
    steps = numbers.groupby(series).diff() if series else numbers.diff()
    found = _new_or_running({"columns": rest}, steps, canonical(column), holds)
    return _of_those_enrolled(found, table, labels, days.reindex(table.frame.index))


def _new_or_running(
    layout: Keys, steps: pd.Series, header: str, holds: str | None
) -> CountsProposal:
    """`steps` are the changes between periods. Numbers that hardly fall are in doubt."""
    new, running = (layout | {"holds": kind} for kind in ("counts", "running totals"))
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if holds or _RUNNING.search(header):
        return CountsProposal(new if holds == "counts" else running)
    # A running total falls now and then by a little, when it is corrected.
    small = -10 * steps[steps < 0].sum() <= steps[steps > 0].sum()
    slight = 10 * falls <= rises or (3 * falls <= rises and (small or "total" in header))
    if not slight or "new" in header or (rises < 2 and "total" not in header):
        return CountsProposal(new)
    if "total" in header and rises >= 4 and not falls:
        return CountsProposal(running)
    readings = [("as new people", new), ("as running totals", running)]
    (words, chosen), other = (
        readings[::-1] if rises >= 5 + 3 * falls or "total" in header else readings
    )
    return CountsProposal(chosen).asking(
        "running_totals",
        f"The counts {'hardly' if falls else 'never'} fall. Is each the total so far, or new "
        f"people only? They are read {words}.",
        (f"taking the counts {other[0]}", other[1]),
    )


def _of_those_enrolled(
    found: CountsProposal, table: Table, label_columns: list[str], days: pd.Series
) -> CountsProposal:
    """Leave out the rows of other measures, such as Screened, Target or Cumulative."""
    site = table.peek(found.settings["columns"].get("site", "")).name
    for name in label_columns:
        text, header = table.frame[name], table.headers[name]
        labels = [label for label in text.unique() if label and not TOTAL.fullmatch(label)]
        if len(labels) < 2 or not any(map(is_summary, labels)):
            continue
        plain = [label for label in labels if not is_summary(label)]
        enrolled = _enrolled_labels(labels)
        if plain and (name == site or all(map(_is_total, enrolled))):
            enrolled = []
        kept = enrolled[:1] or plain or [label for label in labels if not _is_total(label)]
        others = [label for label in labels if label not in kept]
        # A remark beside a period's only row names no measure.
        if not days[text.isin(kept)].isin(days[text.isin(others)]).any():
            continue
        key, listed = ("where", kept) if enrolled else ("leave_out", others)
        found = found.adding({key: found.settings.get(key, {}) | {header: listed}})
        if (enrolled and (plain or enrolled[1:])) or not (enrolled or plain):
            found = found.asking(
                "which_rows",
                f"Which rows count those enrolled? Taken: where {header} is {' or '.join(kept)}.",
                *(
                    (f"where {header} is {label}", found.settings | {"where": {header: [label]}})
                    for label in enrolled[1:]
                ),
            )
    return found


def _enrolled_labels(labels: Collection[str]) -> list[str]:
    """List the labels that name those enrolled, with new counts before totals."""
    named = [
        label
        for label in filter(says_people, labels)
        if any(ENROLLED.fullmatch(word) or word == "actual" for word in words_of(label))
    ]
    return [label for label in named if not _is_total(label)] or named


def _is_total(label: str) -> bool:
    return bool(_RUNNING.search("_".join(words_of(label))) or "total" in label.lower())

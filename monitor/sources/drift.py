"""What a source holds now that it did not hold when its meaning was decided."""

import re
from collections.abc import Collection, Iterator

from monitor.config.sources import Seen, SourceSettings
from monitor.quality.codes import Code
from monitor.sources.attempted_dates import attempts_date
from monitor.sources.count_tables.stated import column_alias, is_whole
from monitor.sources.count_tables.wide import period_columns
from monitor.sources.count_tables.words import is_summary
from monitor.sources.mapping import is_arm, is_never_read
from monitor.sources.statuses import FILLED, TEST_ID, could_be_arms, is_known_word
from monitor.sources.tables.aliases import tag
from monitor.sources.tables.cells import label_key
from monitor.sources.tables.periods import named_period
from monitor.sources.tables.table import Table

_MOST_COLUMNS, _MOST_VALUES, _SHARED_BY = 200, 12, 2


def seen_in(table: Table, settings: SourceSettings, statuses: Collection[str] = ()) -> Seen:
    """Note what to watch. `statuses` are columns, beside the filters, that bear on who counts."""
    narrow = len(table.columns) <= _MOST_COLUMNS and not table.trimmed
    headers = _headers(table, settings) if narrow else {}
    read = table.names_of(settings.columns.values())
    unread = {c: text for c, text in headers.items() if c not in read and not is_never_read(c)}
    filters = [c for c, kept in (settings.where | settings.leave_out).items() if FILLED not in kept]
    watched: dict[str, Collection[str]] = {
        c: table.filled(c).unique() for c in (*filters, *statuses) if not _is_private(table, c)
    }
    if settings.holds == "people" and not (settings.where or settings.redcap_url):
        arms = [c for c in filter(is_arm, table.columns) if not _dated_without(table, settings, c)]
        watched |= {table.headers[c]: [FILLED] for c in arms if len(table.filled(c))}
    return Seen(
        columns=list(dict.fromkeys(headers.values())),
        empty=[text for column, text in unread.items() if table.filled(column).empty],
        values={c: sorted(v) for c, v in watched.items() if len(v) <= 2 * _MOST_VALUES},
        names=sorted({name for _, _, odd in _odd_names(table, settings) for name in odd}),
    )


def drift(
    table: Table, settings: SourceSettings, read: Collection[str]
) -> Iterator[tuple[str, Code, Collection[int | None]]]:
    """Yield a header, a code and its rows. `read` are the source's columns that are mapped."""
    seen, used = settings.seen, table.names_of(read)
    listed = set(map(tag, settings.count_columns or ()))
    if seen.columns and not settings.redcap_url:  # which sends only what is asked for
        then, now = {tag(text): text for text in seen.columns}, _headers(table, settings)
        tags = {column: {tag(column), tag(table.headers[column])} for column in now}
        for key in sorted(then.keys() - set().union(*tags.values())):
            yield then[key], Code.COLUMN_GONE, [None]
        for column, text in now.items():
            if not (tags[column] & {*then, *listed} or column in used or is_never_read(column)):
                yield text, Code.NEW_COLUMN, [None]
    by_tag = {tag(text): column for column, text in table.headers.items()} if seen.empty else {}
    for header in seen.empty:
        column = header if table.has(header) else by_tag.get(tag(header), header)
        if not table.names_of([column]) & used and len(table.filled(column)):
            yield header, Code.NO_LONGER_EMPTY, [None]
    for column, values in seen.values.items():
        if values == [FILLED]:
            if table.has(column) and not settings.where:
                yield column, Code.NO_ARM, _dated_without(table, settings, column)
            continue
        decided = [*values, *settings.where.get(column, ()), *settings.leave_out.get(column, ())]
        text, known = table.filled(column), set(map(label_key, decided))
        new = [value for value in text.unique() if label_key(value) not in known]
        yield column, Code.NEW_VALUE, text.index[text.isin(new)].tolist()
    for column, code, odd in _odd_names(table, settings) if seen.names is not None else ():
        text = table.peek(column)
        yield column, code, text.index[text.isin(odd - set(seen.names or ()))].tolist()


def _dated_without(table: Table, settings: SourceSettings, column: str) -> list[int]:
    dated = table.filled(settings.columns.get("enrolled_on", "enrolled_on"))
    lacking = dated.drop(table.filled(column).index, errors="ignore")
    return [row for row, text in lacking.items() if attempts_date(text) or text.isdigit()]


def _odd_names(table: Table, settings: SourceSettings) -> Iterator[tuple[str, Code, set[str]]]:
    """New people and sites are routine, so only IDs and sites like these are watched."""
    person, site = (settings.columns.get(name, name) for name in ("participant_id", "site"))
    for column in (person, site):
        names = table.filled(column).drop_duplicates()
        if (tests := names.str.fullmatch(TEST_ID)).mean() <= 0.5:
            yield column, Code.NEW_TEST_NAME, set(names[tests])
    sites = table.filled(site).drop_duplicates()
    renamed = set(map(label_key, settings.values.get("site", ())))
    words = {
        n: tuple(re.findall(r"[^\W_]+", n.lower())) for n in sites if label_key(n) not in renamed
    }
    spelled = set(words.values())
    longer = {n for n, own in words.items() if any(own[:k] in spelled for k in range(1, len(own)))}
    maybe_garbled = {n for n in words if settings.encoding and not n.isascii()}
    yield site, Code.NEW_SPELLING, longer | maybe_garbled


def no_match(table: Table, column: str, allowed: Collection[str], ids: Collection[str]) -> str:
    """Word a filter that no row passes, with the values that are neither an arm nor a person's."""
    counts = table.filled(column).value_counts()
    private = _is_private(table, column) or table.names_of([column]) & table.names_of(ids)
    # Remarks, which may name people, are on few rows. A known word is safe on any.
    common = (counts >= _SHARED_BY) & (counts.sum() > len(table.frame) / 2)
    safe = [value for value in counts.index if common[value] or is_known_word(value)]
    shown = [] if private or len(counts) > _MOST_VALUES else safe
    rest = " and others" * (len(shown) < len(counts))
    has = f" Its values are {', '.join(sorted(shown))}{rest}." if len(shown) else ""
    wanted = "filled" if FILLED in allowed else " or ".join(allowed)
    return f"No row has {column} {wanted}, which `where` asks for, so nobody is counted.{has}"


def _is_private(table: Table, column: str) -> bool:
    """Whether a column's values could be arms, or are a name or a contact."""
    rows = table.filled(column).value_counts().to_dict()
    return is_never_read(column) or could_be_arms(column, rows)


def _headers(table: Table, settings: SourceSettings) -> dict[str, str]:
    """A table of counts gains a column with each period, and may have one for each arm."""
    periods = period_columns(table)
    headers = {c: t for c, t in table.headers.items() if c not in periods and not named_period(t)}
    if settings.holds in (None, "people"):
        return headers
    read = table.names_of(settings.columns.values())
    listed = set(map(tag, settings.count_columns or ()))
    unknown = [c for c, text in headers.items() if c not in read and not is_summary(text)]
    parts = [c for c in unknown if tag(c) in listed or is_whole(table, c) or table.filled(c).empty]
    return headers | {c: column_alias(table, c) for c in parts}

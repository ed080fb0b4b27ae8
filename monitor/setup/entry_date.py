"""Which column holds the day of entry, and which those of the other steps."""

import re

import pandas as pd

from monitor.setup import names
from monitor.setup.choices import Answer, Draft, mapped
from monitor.setup.profile import Column, ranked
from monitor.setup.sheets import of_other_lists
from monitor.sources.marks import headings

_ENTRY = names.DATES["enrolled_on"]
_EXITS = ("withdrawn_on", "died_on", "completed_on")
_MOST_CANDIDATES = 30
_LISTED = 6
_PARTS = {"d": "day", "m": "month", "y": "year"}
_SOON_DAYS, _DEFERRED_DAYS = 60, 3
_BEFORE_ENTRY = ".*(contact|refer|diagnos|invit|approach|adm).*"
# A column of which a quarter is older than this holds births or histories.
_EARLIEST_TRIAL = pd.Timestamp("1985-01-01")


def choose_dates(draft: Draft) -> None:
    for role in names.DATES:
        if draft.is_given(role):
            continue
        if role == "enrolled_on":
            _choose_entry(draft)
        elif named := _named(draft, role):
            draft.assign(role, named[0])
    dated = [column for role, column in draft.roles.items() if role in names.DATES]
    if placeholders := sorted({day for column in dated for day in column.placeholders}):
        draft.set({"missing": placeholders})
    if unclear := next((column for column in dated if column.date_formats), None):
        ways = [
            Answer(words=_spelled(way), settings={"date_format": way})
            for way in unclear.date_formats
        ]
        text = f"How are the dates written? {unclear.date_doubt}"
        ways.insert(0, Answer(words="not known"))  # to take one would be to invent dates
        draft.choose("date_format", "", text, ways)


def _spelled(date_format: str) -> str:
    """As in "day, month, year"."""
    parts = [_PARTS[letter.lower()] for letter in re.findall(r"%(\w)", date_format)]
    return ", ".join(parts) + " of the Buddhist era" * date_format.endswith("BE")


def _named(draft: Draft, role: str) -> list[Column]:
    """The columns that are named for a step and hold dates, or may once they are filled."""
    nobody = draft.origin.table.frame.empty
    return [
        column
        for column in ranked(draft.unused, names.DATES[role])
        if not column.called(names.NOT_A_STEP)
        if column.holds_dates
        or column.called(role.replace("_", ""))
        or (column.called(names.A_DATE) and not column.values and (nobody or role in _EXITS))
    ]


def _choose_entry(draft: Draft) -> None:
    named = _named(draft, "enrolled_on")
    if named and not named[0].called(_ENTRY[-1]):
        apart = of_other_lists(draft, named[0], named)  # these have a question of their own
        rivals = [column for column in _rivals(draft, named) if column not in apart]
        candidates = list(dict.fromkeys([named[0], *rivals, *named]))
        doubt = (
            f", or {rivals[0].name}, which {_people(rivals[0], named[0])} have?" if rivals else ""
        )
    else:
        candidates = list(dict.fromkeys([*named, *_by_order(draft)]))
        doubt = _doubt_of_unnamed(draft, candidates, bool(named)) if candidates else ""
    if not candidates:
        text = "Which column has the date of enrollment? None holds such dates."
        draft.choose("enrolled_on", "", text, [], hint="Map enrolled_on.")
        return
    candidates = candidates[:_LISTED]
    answers = [
        Answer(words=f"counting those with a date in {c.name}", settings=mapped("enrolled_on", c))
        for c in candidates
    ]
    text = f"Is {candidates[0].name} the date of enrollment{doubt or '?'}"
    taken = draft.choose("enrolled_on", "", text, answers, open=bool(doubt))
    draft.assign("enrolled_on", candidates[taken])


def _people(rival: Column, chosen: Column) -> str:
    return "fewer people" if rival.dates.count() < chosen.dates.count() else "other people"


def _rivals(draft: Draft, named: list[Column]) -> list[Column]:
    """Other steps that could be entry, and that would count other people."""
    chosen = named[0]
    if chosen.called("enrolledon|rfstdtc") or not chosen.values:
        return []
    steps = [c for c in draft.unused if c is not chosen and not c.called(names.NOT_A_STEP)]
    rank = next(pattern for pattern in _ENTRY if chosen.called(pattern))
    rivals = [c for c in named[1:] if c.called(names.RANDOMIZED, rank)]
    rivals = [c for c in rivals if c.dates.count() != chosen.dates.count()]
    if chosen.called(names.RANDOMIZED):
        return rivals
    if not chosen.called(names.CONSENTED, ".*regist.*"):
        return rivals
    # Early on, nobody may have gone further.
    entries = ranked(steps, _ENTRY[: _ENTRY.index(rank)])
    rivals += [c for c in entries if c.called(names.A_DATE) and not c.values]
    dated = [column for column in steps if column.holds_dates][:_MOST_CANDIDATES]
    person = draft.roles.get("participant_id")
    return rivals + [column for column in dated if _could_follow(column, chosen, person)]


def _could_follow(column: Column, consent: Column, person: Column | None) -> bool:
    """Whether it is a step that most take soon after consent, or that more take just before it."""
    step, consented = (
        c.dates.groupby(person.text).min() if person else c.dates for c in (column, consent)
    )
    reached = step[consented.notna()].count() / max(consented.count(), 1)
    if column.called(names.AFTER_ENTRY):
        return 0 < reached <= 0.9
    days = (step - consented).dt.days.median()
    earlier_step = column.called(*names.DATES["screened_on"], *names.DATES["eligible_on"])
    follows = 1 / 3 <= reached < 1 and 0 <= days <= _SOON_DAYS
    deferred = step.count() > consented.count() and -_DEFERRED_DAYS <= days < 0
    return bool((follows or (deferred and not column.called(_BEFORE_ENTRY))) and not earlier_step)


def is_recent(column: Column) -> bool:
    return bool(column.dates.count() and column.dates.quantile(0.25) >= _EARLIEST_TRIAL)


def _by_order(draft: Draft) -> list[Column]:
    """The columns of recent dates: first those that most people have, and of those the earliest."""
    dated = [column for column in draft.unused if column.holds_dates][:_MOST_CANDIDATES]
    recent = [column for column in dated if is_recent(column) and not column.called(names.PERSONAL)]
    most = max((column.dates.count() for column in recent), default=0)
    variety = max((column.dates.nunique() for column in recent), default=0)  # a site's day has none
    earliest = pd.DataFrame({column.name: column.dates for column in recent}).min(axis=1)

    def unlikeliness(column: Column) -> tuple[bool, bool, bool, pd.Timedelta, pd.Timestamp]:
        before_entry = column.called(*names.DATES["screened_on"], _BEFORE_ENTRY)
        rare = column.dates.count() < most / 2 or column.dates.nunique() < variety / 5
        lag = (column.dates - earliest).median()
        return column.called(names.NOT_A_STEP), rare, before_entry, lag, column.dates.median()

    return sorted(recent, key=unlikeliness)


def _doubt_of_unnamed(draft: Draft, candidates: list[Column], is_date: bool) -> str:
    """A column that is just called Date needs no question if it is the only one, and full."""
    chosen = candidates[0]
    rivals = [c for c in candidates[1:_LISTED] if not c.dates.equals(chosen.dates)]
    others = [c.name for c in rivals if not (is_date and c.called(names.NOT_A_STEP))]
    if others:
        return f"? Dates are also in {', '.join(others)}."
    rows = len(chosen.text) - len(headings(draft.origin.table))
    if (dated := chosen.filled.sum()) < rows and not draft.origin.dictionary:
        return f"? Only {dated:,} of {rows:,} rows have one."
    return "" if is_date else "? Its name does not say so."

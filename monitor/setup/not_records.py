"""Rows that may be nobody's record: tests, errors, and people who were entered twice."""

import re
from math import comb, prod

import pandas as pd

from monitor.base.wording import plural
from monitor.quality.plausibility import is_note
from monitor.setup import names
from monitor.setup.choices import Draft
from monitor.setup.left_out import EVERYONE, Split
from monitor.setup.sheets import lists_others
from monitor.sources.statuses import TEST_ID, meaning_of
from monitor.sources.tables.cells import respell

_MOST_COMPARED, _BY_CHANCE = 60, 0.01


def ask_by_id(split: Split, rows: pd.Series, why: str, telling: pd.Series | None = None) -> None:
    """Ask about any rows that a private column casts doubt on, in them or the `telling` ones."""
    out = split.by_id(rows, why) if rows.any() else None
    if rows.any() and not (out and split.draft.offers(out.settings)):
        count = (rows if telling is None else telling).sum()
        text = f"Do all rows count? In {plural(count, 'row')}, {why}."
        text += "" if out else " Remove any that do not."
        split.draft.choose("leave_out", why, text, [EVERYONE, out] if out else [EVERYONE])


def test_records(split: Split) -> None:
    """IDs or sites that say test, training or the like."""
    column = split.column
    rows = split.dated & column.text.str.fullmatch(f"{TEST_ID}|tes|tst|zz+")
    if 0 < rows.sum() < split.dated.sum() / 2:
        marks = column.text[rows].unique().tolist()
        out = split.answer("leave_out", marks, rows, f"{column.name} marks a test")
        text = f"Are the rows whose {column.name} says test, training or the like real?"
        split.ask("leave_out", text, [out, EVERYONE])


def small_sites(split: Split) -> None:
    """A site for trying the system out may have any name, so only a known count can tell."""
    site, dated = split.column, split.dated
    text, joined = respell(site.text), split.draft.settings().get("values", {}).get("site", {})
    sizes = text[dated & site.filled].value_counts(ascending=True)
    answers = [
        split.answer("leave_out", [name], dated & text.eq(name), f"{site.name} is {name}")
        for name in sizes.index[sizes <= sizes.sum() / 5][:_MOST_COMPARED]
        if not is_note(name) and name not in joined
    ]
    split.draft.choose("leave_out", "", "", [EVERYONE, *answers], open=False, far_fetched=True)


def void(split: Split) -> bool:
    """Look for tests, previews, and records that were rejected, archived or entered twice."""
    column, states = split.column, split.states
    if column.called(names.SAYS_VOID):
        out = column.says(names.YES)
        sure = len(column.says(f"|{names.YES}|{names.NO}")) == len(column.states)
    else:
        out, sure = column.says(names.VOID), column.called(names.RECORD_STATE, names.STATUS)
    out = [state for state in out if state in states]
    if not 0 < len(out) < len(states):
        return False
    answers = [split.without(out, "leave_out"), EVERYONE]
    text = f"Are the rows whose {column.name} is {split.listed(out)} real participants?"
    split.ask("leave_out", text, answers[:: 1 if sure else -1], open=not sure)
    for state in out:
        del states[state]
    return True


def free_text(split: Split) -> None:
    """Notes or names that say a row does not count."""
    column = split.column
    errors, failed = column.doubting_texts
    for some, what in ((errors, "a duplicate, an error or a test"), (failed, "not entering")):
        ask_by_id(split, split.dated & column.text.isin(some), f"{column.name} speaks of {what}")


def undone(split: Split) -> None:
    """People whose last word on entry takes it back, as in a log of transactions."""
    column, draft = split.column, split.draft
    if undoing := column.says(names.UNDONE):
        steps = split.rows([*undoing, *(s for s in split.states if meaning_of(s) == "entered")])
        order = draft.roles["enrolled_on"].dates[steps].sort_values(kind="stable").index
        last = column.labels[order].groupby(draft.people).last()
        rows = draft.people.isin(last.index[last.isin(undoing)])
        why = f"{column.name} ends in a rollback or the like"
        ask_by_id(split, rows, why, rows & split.rows(undoing))


def other_block(split: Split) -> None:
    """A second list in the same sheet: under a heading such as Screen failures, or any at all."""
    titles = [title for title in split.states if title]
    doubted = [title for title in titles if lists_others(title)] or titles * ("" in split.states)
    if doubted and len(doubted) < len(split.states):
        text = f"Do the {plural(split.rows(doubted).sum(), 'row')} under a later heading count?"
        outs = [doubted, *([title] for title in doubted if len(doubted) > 1)]
        answers = [split.without(out, "leave_out") for out in outs]
        text += "" if any(answers) else " Remove any that do not."
        split.ask("leave_out", text, [EVERYONE, *answers])


def bookings(draft: Draft, dated: pd.Series) -> None:
    entry, people = draft.roles["enrolled_on"], draft.people
    if ahead := people[dated].nunique() - people[dated & ~entry.ahead].nunique():
        text = (
            f"Are the {ahead:,} whose {entry.name} is after today only booked? If so, move those "
            "dates to another column, or each will count once its day has come."
        )
        draft.choose("booked", "", text, [])


def entered_twice(draft: Draft, dated: pd.Series) -> None:
    """A few people who share a chart's number or an e-mail, or more than chance would let them.

    Of n people, C(n, 2) * prod(p) pairs agree by chance, where p is each value's share.
    """
    rows = dated & ~draft.people.where(dated).duplicated()
    person, entry = draft.roles.get("participant_id"), draft.roles["enrolled_on"]
    own = [c for c in draft.columns[:_MOST_COMPARED] if c is not person and not c.is_arm]
    own = [c for c in own if not c.text[rows].is_unique]
    for column in own:
        sample = column.values[:20]
        coded = len(set(map(len, sample))) == 1 and (not person or person.text.str.isdigit().all())
        coded = coded and all(re.fullmatch(r"[A-Za-z]*-?\d{5,}", value) for value in sample)
        coded = coded and not (column.holds_dates or column.called(names.PERSONAL))
        if coded or column.called(names.A_CHART_NUMBER) or all("@" in value for value in sample):
            again = rows & column.filled & column.text.where(rows).duplicated()
            asked = any(choice.about == column.name for choice in draft.choices)
            if 0 < again.sum() <= (rows & column.filled).sum() / 5 and not asked:
                why = f"{column.name} repeats an earlier row's"
                return ask_by_id(Split(draft, column, dated), again, why)
    # Other dates follow from the day of entry, and so add nothing to it.
    own = [c for c in own if c is entry or not c.holds_dates or c.called(names.PERSONAL)]
    table = pd.DataFrame({column.name: column.text[rows] for column in own})
    telling = [column.name for column in own if len(column.values) > 2]  # flags go together
    alike = prod(table.groupby(n)[n].transform("size").sub(1) / len(table) for n in telling)
    again = table.duplicated() & (comb(len(table), 2) * alike < _BY_CHANCE)
    if entry in own and again.mean() <= 1 / 5:
        why = f"{', '.join(table.columns[:3])} and the rest repeat an earlier row's"
        ask_by_id(Split(draft, entry, dated), again.reindex(rows.index, fill_value=False), why)
    return None

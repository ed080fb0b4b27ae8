"""The columns that split people into a few states, and whether they decide who counts."""

import re
from itertools import combinations

import pandas as pd

from monitor.base.wording import plural
from monitor.counts.screening import BEFORE_ENROLLMENT
from monitor.setup import names, not_records
from monitor.setup.choices import Answer, Draft, mapped
from monitor.setup.left_out import EVERYONE, Split, spared
from monitor.setup.profile import Column, mark
from monitor.sources.marks import HEADING, ROW_COLOR
from monitor.sources.statuses import AN_ARM, ends_screening, meaning_of, plain_key
from monitor.sources.tables.numbers import looks_like_number

_FEW_FLAGS, _FEW_STATES, _MOST_ASKED, _MOST_TRIED = 4, 6, 3, 60
_OF_ENTRY = (names.STATUS, names.SAYS_IN, names.SAYS_ELIGIBLE, names.SAYS_OUT, names.ABOUT_ENTRY)

# The states of those who do not count, and the states of which that cannot be told.
Verdict = tuple[list[str], list[str]]


def choose_filters(draft: Draft, dated: pd.Series) -> None:
    """Judge each unused column among the `dated` rows, which would count without it."""
    stated = {plain_key(c) for key in ("where", "leave_out") for c in draft.given.get(key, {})}
    splits = {c: Split(draft, c, dated) for c in draft.columns if plain_key(c.name) not in stated}
    for role in ("participant_id", "site"):
        if (column := draft.roles.get(role)) in splits:
            not_records.test_records(splits[column])
    if site := draft.roles.get("site"):
        not_records.small_sites(Split(draft, site, dated))
    not_records.entered_twice(draft, dated)
    not_records.bookings(draft, dated)
    _allocated_undated(draft)
    unused = [splits[c] for c in draft.unused if c in splits and c.values and not c.parts]
    if HEADING not in {*stated, *draft.origin.table.headers}:
        not_records.other_block(Split(draft, mark(draft.origin, HEADING), dated))
    colors = mark(draft.origin, ROW_COLOR)
    if colors.values and "rowcolor" not in stated and not _is_decoration(colors, site, dated):
        unused.append(Split(draft, colors, dated))
    for split in (split for split in unused if not split.column.is_secret):
        not_records.undone(split)
    unexplained = [split for split in unused if not _explained(split)]
    _unexplained(draft, unexplained, _first_of_nothing(draft, unused))


def choose_lost(draft: Draft) -> None:
    """Without its statuses, a trial that dates screening would have its failures still in it."""
    if "dispositions" in draft.given or not any(
        f"{s}_on" in draft.roles for s in BEFORE_ENROLLMENT
    ):
        return
    for column in draft.unused:
        ended = sorted(filter(ends_screening, column.states))
        is_status = column.called(names.STATUS) or "failed" in map(meaning_of, ended)
        shown = [state for state in ended if state in column.quotable(draft.people)]
        if shown and is_status and column is not draft.roles.get("loss_reason"):
            draft.set({"lost": {column.name: shown}})


def _is_decoration(colors: Column, site: Column | None, dated: pd.Series) -> bool:
    """Whether colors only band the rows, or tell the sites apart."""
    text = colors.text[dated]
    by_site = site and text.groupby(site.text).nunique().max() == 1
    return bool(by_site or (len(text) > 3 and text.iloc[2:].tolist() == text.iloc[:-2].tolist()))


def _explained(split: Split) -> bool:
    """Judge a column whose name or values say what it is, and return whether they do."""
    column = split.column
    if column.is_arm or column.called(names.GIVEN_ON_ENTRY):
        _given_on_entry(split)
    elif column.holds_dates or column.called("dataaccessgroup"):  # REDCap's site, by its label
        pass
    elif column.called(names.WHY_OUT):
        _reasons(split)
    elif column.is_secret or column.called(names.REMARK):
        not_records.free_text(split)
    elif not _visits(split):
        unquoted = len(set(column.states) - split.quotable)
        is_text = unquoted > len(column.states) / 2 and not column.called(*_OF_ENTRY)
        if column.states and not is_text and not_records.void(split) | _entry(split):
            return True
        if column.called(names.PERSONAL, names.VISIT):
            return True
        if unquoted or not column.states:
            not_records.free_text(split)
        return False
    return True


def _is_randomized(draft: Draft) -> bool:
    return draft.roles["enrolled_on"].called(names.RANDOMIZED)


def _says_entry(draft: Draft) -> bool:
    """A date of enrollment says that a person enrolled. Beside any other, more could decide it."""
    return draft.roles["enrolled_on"].called(*names.DATES["enrolled_on"][:6])


def _given_on_entry(split: Split) -> None:
    """An arm or a number that is given on entry. Its values are never shown."""
    column, blank = split.column, split.blank.sum()
    if 0 < blank < split.dated.sum():
        text = f"Are those with no {column.name} enrolled? It is blank in {plural(blank, 'row')}."
        split.ask("where", text, [EVERYONE, split.without_blanks()])
    none = [state for state in split.states if meaning_of(state) == "failed"]
    none += column.says(names.NO_ARM)
    not_records.ask_by_id(split, split.rows(none), f"{column.name} says that none was given")


def _allocated_undated(draft: Draft) -> None:
    """Someone who has an arm has likely entered, with or without a date."""
    entry, people = draft.roles["enrolled_on"], draft.people
    undated = ~people.isin(people[entry.dated])
    for arm in [column for column in draft.unused if column.is_arm and column.states][:1]:
        given = undated & arm.labels.isin(set(arm.labels[~undated & arm.filled]))
        if given.any() and not undated.all():
            text = (
                f"Are the {people[given].nunique():,} whose {arm.name} is filled enrolled? "
                f"They have no {entry.name}, and are not counted without one."
            )
            draft.choose("where", "undated", text, [])


def _reasons(split: Split) -> None:
    """A reason for not entering, which is free text and is not shown."""
    rows = (split.dated & ~split.column.text.str.fullmatch(names.NO_REASON)).sum()
    if 0 < rows < split.dated.sum():
        text = f"Are those with a {split.column.name} enrolled? {plural(rows, 'row')} had one."
        answers = [split.without_filled(), EVERYONE]
        split.ask("where", text, [*answers[:: -1 if _is_randomized(split.draft) else 1]])


def _entry(split: Split) -> bool:
    """Leave out those who plainly did not enter, and ask about those who may not have.

    Someone who was randomized counts even if found ineligible afterwards, so then it only asks.
    """
    draft, column, states = split.draft, split.column, list(split.states)
    verdict, named = (
        _as_flag(column, states) or _as_status(column, states),
        column.called(*_OF_ENTRY),
    )
    if verdict is None or (column.could_be_arms and not named):
        return False
    out, unclear = verdict if len(states) > 1 or verdict[0] else ([], [])
    only_ask = _is_randomized(draft) or "where" in draft.given or len(out) == len(states)
    sizes = sorted({1, 2, len(unclear) - 2, len(unclear) - 1, len(unclear)} - {-2, -1, 0})
    doubtful = [[*out, *some] for size in sizes for some in combinations(unclear, size)]
    options = [[], out, *doubtful] if only_ask else [out, *doubtful, []]
    options = [o for n, o in enumerate(options) if o not in options[:n] and len(o) < len(states)]
    # A status under another name may be a substudy's, and the excluded may have had an arm.
    gone = split.rows([state for state in out if meaning_of(state) != "failed"])
    allocated = any(c.is_arm and c.filled[gone].any() for c in draft.unused)
    disputed = only_ask or allocated or (_says_entry(draft) and not named)
    text = f"Which values of {column.name} mean that a person is enrolled?"
    answers = [split.without(option) for option in options[:_MOST_TRIED]]
    split.ask("where", text, answers, open=bool(unclear or (out and disputed)))
    return True


def _as_flag(column: Column, states: list[str]) -> Verdict | None:
    yes, no = ([s for s in column.says(word) if s in states] for word in (names.YES, names.NO))
    others = [state for state in states if state not in ("", *yes, *no)]
    blank = [""] * ("" in states)
    if not (yes or no):
        return None
    if column.called(names.SAYS_OUT):
        return ([], states) if others else (yes, [])
    if not column.called(names.SAYS_IN, names.SAYS_ELIGIBLE):
        return ([], states) if column.called(names.ABOUT_ENTRY) and not others else None
    if any(state.isdigit() for state in others):
        return [], states
    # Beside a no, a blank is a question not yet answered. Without one, it is how no is written.
    blank_is_no = not no and column.called(names.SAYS_IN)
    return [*no, *others, *blank], others if blank_is_no else others + blank


def _as_status(column: Column, states: list[str]) -> Verdict | None:
    meanings = {state: meaning_of(state) for state in states}
    said = set(meanings.values())
    meanings |= {state: "unknown" for state in states if "error" in state.lower()}
    named = column.called(names.STATUS, names.SAYS_IN, names.SAYS_ELIGIBLE)
    if not (named or {"outside", "entered"} <= said or "failed" in said):
        return None
    # With no word for having entered, the furthest step that the column knows stands for it.
    if not said & {"entered", "left"}:
        furthest = column.says("(eligible|pass).*") or column.says("consented")
        meanings |= dict.fromkeys(furthest, "entered")
    out = [state for state in states if meanings[state] in ("failed", "outside")]
    unknown = [state for state in states if meanings[state] == "unknown"]
    return out, unknown if out or any(unknown) else []


def _visits(split: Split) -> bool:
    """Where each visit has its date, entry may be a visit that not everyone reaches."""
    column, people = split.column, split.draft.people[split.dated]
    if not (column.called(names.VISIT) or len(column.says(names.A_VISIT)) > 1):
        return False
    visits = column.text[split.dated].unique().tolist()
    if not 1 < len(visits) <= 5 * _FEW_STATES or people.is_unique:
        return False
    entry = [visit for visit in visits if meaning_of(visit) == "entered"]
    for pattern in ("baseline.*", names.AFTER_ENTRY):
        entry = entry or [visit for visit in visits if re.fullmatch(pattern, plain_key(visit))]

    def reached(some: list[str]) -> int:
        return people[column.text.isin(some)].nunique()

    def counting_from(some: list[str]) -> Answer | None:
        words = f"counting the {reached(some):,} from their {' or '.join(some)}"
        answer = Answer(words=words, settings={"where": {column.name: some}})
        # REDCap's labels name the arm after a colon.
        return answer if split.quotable.issuperset(some) and ":" not in words else None

    others = [[v] for v in visits if v and [v] != entry and reached([v]) < reached(visits)]
    screened = any("scr" in visit.lower() for visit in visits)
    is_open = bool(entry or others) and (screened or 0 < reached(entry) < reached(visits))
    answers = [counting_from(entry) if entry and is_open else None, EVERYONE]
    text = f"Is a person enrolled from the first row, or from a later {column.name}?"
    answers += map(counting_from, others)
    split.ask("where", text, answers, open=is_open, far_fetched=not is_open)
    return True


def _first_of_nothing(draft: Draft, unused: list[Split]) -> Split | None:
    """Those who never entered lack most of what others have. Find the column that shows it best."""
    usual = [s for s in unused[: 2 * _MOST_TRIED] if s.blank.sum() <= s.dated.sum() / 2]
    if len(usual) < 3 or _is_randomized(draft) or any(s.column.is_arm for s in usual):
        return None
    lacks = sum(split.blank.astype("int") for split in usual)
    bare, days = lacks >= max(3, 0.6 * len(usual)), draft.roles["enrolled_on"].dates
    # The latest to enroll have simply not been seen again yet.
    if draft.people.nunique() < 10 or not days[bare].min() < days[~bare].quantile(0.75):
        return None
    return min(usual, key=lambda split: (split.blank != bare).sum())


def _unexplained(draft: Draft, splits: list[Split], bare: Split | None) -> None:
    """Columns that do not say what they are for. Their states, or their blanks, may still decide.

    One is asked about if its values point to that. Any other waits for a known count.
    """
    kept = pd.Series(True, draft.people.index)
    for choice in (c for c in draft.choices if c.filters and c.answers and not c.open):
        kept &= spared(draft, choice.answers[choice.taken])
    # Of course those who are left out already have no measures.
    if bare and (bare.blank & kept).any():
        _given_on_entry(bare)
    splits = [s for s in splits if s is not bare and not draft.offers(mapped("site", s.column))]
    flags = [split for split in splits if _has_few_states(split)]
    doubted = [split for split in splits if _is_doubtful(split, flags, kept)]
    # The likeliest first: those whose values set the fewest people apart.
    doubted.sort(key=lambda split: (not _has_odd_state(split), not _is_lopsided(split)))
    for split in list(dict.fromkeys([*doubted, *splits]))[:_MOST_TRIED]:
        column, blank, answers = split.column, split.blank.sum(), list[Answer | None]()
        if 1 < len(split.states) <= _FEW_STATES and not _is_sex(split) and not _may_be_arm(split):
            states = sorted(split.states, key=split.states.__getitem__)
            outs = [[state] for state in states] + [states[:-1]] * (len(states) > 2)
            answers += [split.without(out) for out in outs if split.quotable.intersection(states)]
        # An uneven allocation looks just like a status in an unknown language.
        unknown = [state for state in split.states if not names.is_plain(state)]
        private = len(unknown) > 1 and not _has_odd_state(split) and any(answers)
        if 0 < blank < split.dated.sum() and not (any(answers) and len(split.states) == 2):
            answers += [split.without_blanks(), split.without_filled()]
        text, hint = f"Does {column.name} decide who is enrolled?", ""
        if split in flags and (private or not any(answers)):
            text += " Its values could be arms or names, so are not shown."
            hint = "If it does, set where."
        is_open = split in doubted[:_MOST_ASKED]
        if is_open or any(answers):
            answers.insert(0, EVERYONE)
            split.ask("where", text, answers, hint, open=is_open, far_fetched=True, private=private)
    if rest := [split.column.name for split in doubted[_MOST_ASKED:]]:
        listed = ", ".join(rest[:10]) + " or others" * (len(rest) > 10)
        text = f"Does any of {listed} decide who is enrolled?"
        draft.choose("where", "", text, [EVERYONE], hint="If so, set where.")


def _is_doubtful(split: Split, flags: list[Split], kept: pd.Series) -> bool:
    """Among many flags, one that few people have is a finding. In a plain log it may be a mark."""
    column, share = split.column, split.blank.sum() / max(split.dated.sum(), 1)
    if split in flags:
        unnamed = column.called(names.OPAQUE) and len(column.values) <= 2 and not _may_be_arm(split)
        finding = re.fullmatch("[A-Z]{2,4}", column.name) and column.says(names.NO)  # as CHF is
        # A list of findings is written in one way, so a flag that is written otherwise is none.
        alone = (
            len(split.states) == 2
            and sum(f.states.keys() == split.states.keys() for f in flags) == 1
        )
        few = len(flags) <= _FEW_FLAGS
        marks = (few and unnamed) or ((few or alone) and _is_lopsided(split) and not finding)
        wary = not _says_entry(split.draft)
        if wary or marks or _has_odd_state(split) or column.called(names.MAYBE_VOID):
            return True
    if share == 1 or not (split.blank & kept).any() or _is_randomized(split.draft):
        return False
    # As an arm is, or a kit's number.
    allotted = len(column.says(AN_ARM)) > 1 or column.is_serial
    return allotted or (share >= 0.1 and not _says_entry(split.draft))


def _has_few_states(split: Split) -> bool:
    """Numbers of more than two kinds are a score or a measure, and people's names are staff's."""
    values = split.column.values[:_FEW_STATES]
    measure = len(values) > 2 and all(map(looks_like_number, values))
    staff = all(re.search(names.OF_A_PERSON, v) and v not in split.quotable for v in values)
    return 1 < len(split.states) <= _FEW_STATES and not (measure or staff or _is_sex(split))


def _is_sex(split: Split) -> bool:
    return set(map(plain_key, split.states)) <= {"f", "m", "w", "female", "male", ""}


def _is_lopsided(split: Split) -> bool:
    """Whether most rows are in one state, and the others are not just a few stray remarks."""
    sizes, others = split.states.values(), set(split.states) - {""}
    remarks = "" in split.states and not others & split.quotable and len(others) > 1
    most = 0.78 if split.column.says(names.NO) else 0.7  # many a finding is a yes in a quarter
    return max(sizes, default=0) >= most * sum(sizes) > 0 and not remarks


def _has_odd_state(split: Split) -> bool:
    outside = any(meaning_of(state) == "outside" for state in split.states.keys() & split.quotable)
    return outside or bool(split.column.says(names.NOT_A_PARTICIPANT))


def _may_be_arm(split: Split) -> bool:
    return split.column.could_be_arms and not (_is_lopsided(split) or _has_odd_state(split))

"""Which rows are one person, and at which site."""

import re
from collections.abc import Collection
from dataclasses import replace
from difflib import SequenceMatcher

import pandas as pd

from monitor.base.wording import plural
from monitor.quality.plausibility import is_note
from monitor.setup import names
from monitor.setup.choices import Answer, Draft, mapped
from monitor.setup.count_tables.layout import are_sites
from monitor.setup.profile import Column, mark, ranked
from monitor.sources.marks import HEADING
from monitor.sources.origins.redcap import SITE, record_column
from monitor.sources.repeats import id_prefixes, ids_seem_to_restart
from monitor.sources.stated import filled_down
from monitor.sources.statuses import TEST_ID, plain_key
from monitor.sources.tables.cells import respell

_FEWEST_IDS, _MOST_COMPARED = 5, 100
_NO_SITES = Answer(words="with no sites", settings={"columns": {"site": ""}})


def choose_id(draft: Draft) -> None:
    """Take the likeliest by name that tells people apart, and a server's row number last."""
    if draft.is_given("participant_id"):
        return
    record = record_column(draft.origin.table, draft.origin.dictionary)
    own = [c for c in draft.columns if record and plain_key(c.name) == plain_key(record)]
    named = [c for c in ranked(draft.unused, names.TEXTS["participant_id"]) if _could_be_id(c)]
    named.sort(key=lambda column: column.name.startswith("_"))
    most = max((len(column.values) for column in named), default=0)
    fitting = own or [c for c in named if len(c.values) >= 0.9 * most or _is_covering(c)] or named
    if fitting:
        draft.assign("participant_id", fitting[0])


def _could_be_id(column: Column) -> bool:
    distinct, rows = len(column.values), column.filled.sum()
    if column.called("participantid"):
        return True
    if column.is_secret or column.holds_dates or (set(column.values) == {"0", "1"} and rows > 2):
        return False
    shared = rows > 1 and distinct <= rows / 2
    few = distinct == 1 or (distinct < _FEWEST_IDS and (column.called(names.PROTOCOL) or rows > 15))
    return not (shared and few)


def _is_covering(column: Column) -> bool:
    return column.filled.mean() >= 0.9 and len(column.values) >= _FEWEST_IDS


def choose_site(draft: Draft) -> None:
    person = draft.roles.get("participant_id")
    if draft.is_given("site"):
        if person and draft.roles.get("site") is person:  # only its prefix is read
            del draft.roles["site"]
        return
    table = draft.origin.table
    named = ranked(draft.unused, names.TEXTS["site"])
    if table.has(SITE):
        own = [column for column in draft.columns if column.name == SITE]
        named.insert(0, own[0] if own else Column(SITE, {"dag"}, table.peek(SITE), draft.origin))
        named = list(dict.fromkeys(named))
    named = [c for c in named if c.name in (SITE, "site") or _holds_sites(c)]
    # OpenClinica writes a subject's site after the protocol's number.
    named = named or [
        c for c in ranked(draft.unused, ["protocolid"]) if any(" - " in v for v in c.values[1:])
    ]
    lesions = any(column.called(names.OF_A_LESION) for column in draft.columns)
    suspects = [c for c in named if c.says(names.A_BODY_PART)]
    suspects += [c for c in named if lesions and c.called("site") and not c.says(names.A_PLACE)]
    named.sort(key=lambda column: column in suspects)
    maybe = [
        c
        for c in draft.unused
        if (not named or named[0] in suspects) and c not in named and len(c.values) > 1
        if _could_be_places(c, person)
        if _holds_sites(c) and not c.is_secret
    ]
    rivals = [c for c in [*named[1:], *maybe[:5]] if not (named and _alike(c, named[0]))]
    if person and not (named or rivals or len(table.sheets) > 1) and _starts_with_site(person):
        by_id = Answer(words="with sites from the IDs", settings=mapped("site", person))
        text = f"Does {person.name} begin with the site? No column seems to hold one."
        draft.choose("site", "", text, [_NO_SITES, by_id])
    options: list[Column | None] = [*named[:1], *rivals]
    if not named or named[0] in suspects:
        options.insert(len(options) if named and not named[0].says(names.A_BODY_PART) else 0, None)
    if len(options) > 1:
        listed = " or ".join(f"{c.name} ({plural(len(c.values), 'value')})" for c in options if c)
        answers = [
            Answer(words=f"with sites from {c.name}", settings=mapped("site", c))
            if c
            else _NO_SITES
            for c in options
        ]
        text = f"Which column has the recruiting site, if any: {listed}?"
        options = [options[draft.choose("site", "", text, answers)]]
    if options[0]:
        draft.assign("site", options[0])


def _starts_with_site(person: Column) -> bool:
    """Whether the IDs have a few prefixes, which are no years, nor the thousands of one series."""
    ids = pd.Series(person.values, dtype="str")
    prefixes = id_prefixes(ids[~ids.str.fullmatch(TEST_ID)])
    shared = prefixes.value_counts().drop("", errors="ignore").loc[lambda people: people > 1]
    if not 1 < len(shared) <= len(ids) / 3 or shared.sum() < 0.9 * len(ids):
        return False
    one_series = ids.str.isdigit().all() and ids.str[-3:].max() > "500"
    return not (one_series or shared.index.str.fullmatch(r"(.*\D)?20[0-3]\d(\D?\d\d)*").all())


def _could_be_places(column: Column, person: Column | None) -> bool:
    """By its name, by its values, by going with the start of the ID, or as a few proper names."""
    if column.called(names.MAYBE_SITE) or len(column.says(names.A_PLACE)) > len(column.values) / 2:
        return True
    if column.called(names.PERSONAL, names.VISIT, names.REMARK, names.STATUS):
        return False
    if not 2 <= len(column.values) <= column.filled.sum() / 3 or column.filled.mean() < 0.9:
        return False
    if person:
        prefix = id_prefixes(person.text)
        if prefix.ne("").all() and _alike(column, replace(person, text=prefix)):
            return True
    enough = len(column.values) > 2 or column.called(names.A_PLACE)
    proper = (v[0].isupper() and len(v) > 2 and not names.is_plain(v) for v in column.values)
    return bool(enough and column.states and all(proper))


def _holds_sites(column: Column) -> bool:
    few = 0 if column.called(names.A_CHART_NUMBER, "hosp(no|num|id)") else 50
    return column.text.empty or 0 < len(column.values) <= max(few, 0.9 * column.filled.sum())


def _alike(one: Column, other: Column) -> bool:
    """Whether two columns group the rows alike, as a site's name and its number do."""
    both = one.filled & other.filled
    return bool((pd.factorize(one.text[both])[0] == pd.factorize(other.text[both])[0]).all())


def choose_headings(draft: Draft, sites: Collection[str]) -> None:
    """Headings that part all the rows may be sites. Like sheets, they could also be arms."""
    column, entry = mark(draft.origin, HEADING), draft.roles.get("enrolled_on")
    placed = "site" in draft.roles or draft.settings().get("sheets_are") == "sites"
    if placed or draft.is_given("site") or not entry or len(column.values) < 2 or column.is_arm:
        return
    if column.filled[entry.dated].all():
        answers = [Answer(words="with sites from the headings", settings=mapped("site", column))]
        sure = are_sites(column.values, sites)
        answers.insert(sure, _NO_SITES)
        text = f"Are the {len(column.values)} headings between the rows sites? Arms are not."
        if answers[draft.choose("site", HEADING, text, answers, not sure)] is not _NO_SITES:
            draft.assign("site", column)


def choose_blank_sites(draft: Draft) -> None:
    """A site may be written only on the first row of its block, as merged cells leave it."""
    site, person = draft.roles.get("site"), draft.roles.get("participant_id")
    if not site or "fill_down" in draft.given or draft.origin.dictionary or site.name == SITE:
        return
    blank = site.text.eq("")
    if person:
        blank &= person.filled & ~person.text.isin(person.text[~blank])
    in_blocks = blank.mean() > 0.5 or site.text[site.filled].is_unique
    if blank.any() and in_blocks and site.filled.iloc[0]:
        above = Answer(words="taking the site above", settings={"fill_down": [site.name]})
        text = f"Is a blank {site.name} the site above it? Rows with none: {blank.sum():,}."
        draft.choose("fill_down", "site", text, [Answer(words="leaving them with no site"), above])


def choose_spellings(draft: Draft) -> None:
    """IDs that differ only in case or punctuation, and rare sites that are nearly another."""
    stated = draft.given.get("values", {})
    if (person := draft.roles.get("participant_id")) and "participant_id" not in stated:
        ids = person.text[person.filled].drop_duplicates()
        keys = ids.str.lower().str.replace(r"([a-z])[-_ ./]+", r"\1", regex=True)
        first = ids.groupby(keys).transform("first")
        if entry := draft.roles.get("enrolled_on"):  # 1-11 is 11-1 only on one day, at one site
            same = [draft.roles.get("site", entry).text, entry.text.where(entry.dated, ids)]
            bare = ids.str.lower().str.replace(r"[ -/:-@\[-`]", "", regex=True)
            first = first.groupby([bare, *(text[ids.index] for text in same)]).transform("first")
        if twins := dict(zip(ids[ids != first], first[ids != first], strict=True)):
            settings = {"values": {"participant_id": twins}, "merge_rows": True}
            text = (
                f"Are IDs that differ only in case or punctuation one person? {person.name} has "
                f"{len(twins):,} such."
            )
            answers = [
                Answer(words="joining such IDs", settings=settings),
                Answer(words="keeping them apart"),
            ]
            draft.choose("values", "participant_id", text, answers)
    if (
        (site := draft.roles.get("site"))
        and "site" not in stated
        and len(site.values) <= _MOST_COMPARED
    ):
        rows = respell(site.text[site.filled]).value_counts()
        twins = {
            rare: usual
            for usual in rows.index[::-1]
            for rare in rows.index[3 * rows <= rows[usual]]
            if _nearly(rare.lower(), usual.lower()) and not is_note(rare)
        }
        if twins:
            pairs = ", ".join(f"{rare} as {usual}" for rare, usual in twins.items())
            joined = Answer(words="joining them", settings={"values": {"site": twins}})
            text = f"Are some sites spelled in two ways? It could read {pairs}."
            draft.choose("values", "site", text, [Answer(words="keeping them apart"), joined])


def _nearly(rare: str, usual: str) -> bool:
    if re.search(r"\d|\b\w{1,2}$", rare) or len(usual) < 4:  # Site A and Site B are two
        return False
    longer = rare.startswith(f"{usual} ") or usual.startswith(f"{rare} ")
    return longer or SequenceMatcher(None, rare, usual).ratio() >= 0.85


def choose_repeats(draft: Draft) -> None:
    """Decide what it means that an ID stands in several rows."""
    if record_column(draft.origin.table, draft.origin.dictionary):
        return
    person = draft.roles.get("participant_id")
    if not person or person.text.is_unique:
        _look_for_unnamed_id(draft, person)
    if not person:
        return
    by_sheet = draft.settings().get("sheets_are") == "sites"
    column = draft.roles.get("site")
    site = draft.origin.table.text("sheet") if by_sheet else column.text if column else None
    if column and not by_sheet and column.name in draft.settings().get("fill_down", ()):
        site = filled_down(draft.origin.table, [column.name]).peek(column.name)
    entry = draft.roles.get("enrolled_on")
    rows = pd.DataFrame({"id": person.text, "site": "" if site is None else site})[person.filled]
    if site is not None:
        draft.set({"ids_restart": False})
    pairs = rows.drop_duplicates()
    if (shared := pairs["id"].duplicated().sum()) and "ids_restart" not in draft.given:
        restart = Answer(words="with each site numbering its own", settings={"ids_restart": True})
        once = {"ids_restart": False, "merge_rows": True}
        moved = Answer(words="counting each ID once", settings=once)
        # Sites that number their own people start from the same number, and skip few.
        numbers = pd.to_numeric(pairs["id"].str.extract(r"(\d+)\D*$")[0])
        runs = numbers.groupby(pairs["site"]).agg(["min", "max", "size"])
        dense = (runs["max"] - runs["min"] < 1.5 * runs["size"]).all()
        restarts = dense and runs["min"].nunique() == 1
        people = rows.assign(participant_id=rows["id"], enrolled_on=entry.dates if entry else None)
        likely = restarts or (shared > len(pairs) / 4 and ids_seem_to_restart(people))
        text = (
            f"{person.name} has {plural(shared, 'repeat')} at another site. Did those people move, "
            "or does each site number its own?"
        )
        answers = [restart, moved] if likely else [moved, restart]
        draft.choose("ids_restart", "", text, answers, open=not restarts or by_sheet)
    elif shared and not draft.given["ids_restart"]:
        draft.set({"merge_rows": True})
    if (repeats := rows.duplicated().sum()) and "merge_rows" not in draft.given:
        _choose_merging(draft, person, rows, repeats)


def _choose_merging(draft: Draft, person: Column, rows: pd.DataFrame, repeats: int) -> None:
    """Visits and forms sent twice are ordinary. Rows that disagree may be two people."""

    def disagree(role: str) -> bool:
        if not (column := draft.roles.get(role)):
            return False
        values = column.dates if role == "enrolled_on" else column.text.where(column.filled)
        return bool(values[rows.index].groupby([rows["id"], rows["site"]]).nunique().max() > 1)

    visits = len(draft.origin.table.sheets) > 1 or any(c.called(names.VISIT) for c in draft.unused)
    doubtful = disagree("sex") or (disagree("enrolled_on") and not visits)
    answers = [
        Answer(words=f"counting each {person.name} once", settings={"merge_rows": True}),
        Answer(words="counting each row", settings={"columns": {"participant_id": ""}}),
    ]
    text = (
        f"Are rows with the same {person.name} one person? It repeats in {plural(repeats, 'row')}, "
        "with another date or sex."
    )
    draft.choose("merge_rows", "", text, answers, open=doubtful)


def _look_for_unnamed_id(draft: Draft, named: Column | None) -> None:
    """A column of many values that repeat with the same date or age, or that are codes.

    The `named` ID may only number the rows.
    """
    if draft.is_given("participant_id") or not (entry := draft.roles.get("enrolled_on")):
        return
    traits = [entry, *ranked(draft.columns, ["age|dob|.*birth.*"])]
    for column in draft.unused[:20]:
        distinct, rows = len(column.values), column.filled.sum()
        if not max(_FEWEST_IDS, rows / 20) <= distinct < rows or rows < 0.9 * len(column.text):
            continue
        no_id = column.called(names.PERSONAL, names.VISIT, names.A_CHART_NUMBER)
        if no_id or column.is_secret or column.holds_dates or column in traits:
            continue
        same = any(
            trait.text[column.filled].groupby(column.text).nunique().max() == 1
            for trait in traits
            if max(2, _FEWEST_IDS * (trait is not entry)) <= len(trait.values) <= distinct
        )
        coded = all(re.fullmatch(r"[A-Za-z]+[-_ ]?\d+|\d+-\d+", v) for v in column.values[:20])
        leads = (coded or column is draft.columns[0]) and distinct >= max(8, rows / 12)
        if same or (leads and not named):
            settings = mapped("participant_id", column) | {"merge_rows": True}
            once = Answer(words=f"counting each {column.name} once", settings=settings)
            answers = [once, Answer(words="counting each row")][:: 1 if same and not named else -1]
            text = f"Is {column.name} the participant's ID? {rows:,} rows have {distinct:,} values."
            draft.choose("participant_id", column.name, text, answers)
            if same:
                return

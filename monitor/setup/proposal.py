"""An export's reading as a form shows it, once what was chosen in the form has been applied."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from monitor.base.errors import InputError
from monitor.base.values import EncodingError
from monitor.base.wording import joined
from monitor.quality.query import findings_of
from monitor.setup import menus
from monitor.setup.choices import Choice, Draft, Keys, Picked, Question, mark_of, merged
from monitor.setup.init import seen_at_setup
from monitor.setup.known_count import Fit, as_counted, fit_count
from monitor.setup.ledger import Ledger, raised_by_reading
from monitor.setup.menus import Evidence, Menu
from monitor.setup.propose import Export, answerable, open_choices, questions_of
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.origins.redcap import SITE
from monitor.sources.records import SIDE_FILES
from monitor.sources.tables.aliases import sheet_name

LATER = "later"
_AS_IT_IS = {"right": "the count is right as it is"}
_OF_FORM = ("encoding", "decimal", "header_rows", "sheets", "date_format")
# The columns of ours that a question's answers map. Other sheets or counts may change them all.
_MAPS = {"enrolled_on": "enrolled_on", "site": "site", "participant_id": "participant_id"}
_MAPS |= dict.fromkeys(("merge_rows", "sheets_are"), "participant_id")
Leaves = dict[tuple[str, ...], Any]


class Proposal(Ledger):
    """`source` is what to write under [sources.enrollments], and `questions` are still open.

    `asked` are the questions as a form puts them, answered or not. The other menus change what
    was not asked. Unless the export was `counted`, `problem` or a question says why, and `needs`
    names the menu that may help. `lacks` is a file that usually goes with it.
    """

    source: Keys = {}
    known: int | None = None
    reading: str | None = None
    counted: bool = False
    problem: str = ""
    needs: str = ""
    lacks: str = ""
    notes: list[str] = []
    evidence: list[Evidence] = []
    asked: list[Menu] = []
    lists: list[Menu] = []
    sheet_boxes: list[Menu] = []
    forms: list[Menu] = []

    @property
    def ready(self) -> bool:
        """Whether there is a count, and each question was answered or put off."""
        return self.counted and all(menu.chosen for menu in self.asked)

    def require_ready(self) -> Self:
        if not self.ready:
            raise InputError(
                "The export has a question that is not answered.", "Go back to how it is read."
            )
        return self

    @property
    def fields(self) -> dict[str, str]:
        """The form that gives this proposal."""
        shown = (*self.asked, *self.lists, *self.sheet_boxes, *self.forms)
        known = {} if self.known is None else {"enrolled": str(self.known)}
        return known | {menu.name: menu.chosen for menu in shown if menu.chosen}


def propose_reading(
    file: Path,
    chosen: Mapping[str, str],
    given: Keys | None = None,
    in_force: Keys | None = None,
    unsettled: Mapping[str, str] | None = None,
) -> Proposal:
    """`chosen` are a form's fields, and `given` names any files that go with the export.

    Of a running trial's settings, `in_force`, only what was chosen changes. Its `unsettled`
    questions are asked again, and those that it has answered are not.
    """
    given = (given or {}) | _still_given(in_force or {}, unsettled or {})
    export = Export(file, given | menus.chosen_forms(chosen))
    digits = chosen.get("enrolled", "").strip()
    known = int(digits) if digits.isdecimal() and len(digits) < 9 else None
    proposal = Proposal(known=known, forms=menus.form_menus(chosen, export.given))
    try:
        return _proposed(proposal, export, chosen, in_force, unsettled or {})
    except InputError as error:
        return _failed(proposal, error)


def _proposed(
    proposal: Proposal,
    export: Export,
    chosen: Mapping[str, str],
    in_force: Keys | None,
    unsettled: Mapping[str, str],
) -> Proposal:
    # A choice's key has a space, and no other field's name does.
    answers = {key: mark for key, mark in chosen.items() if " " in key and mark not in ("", LATER)}
    base = _as_in_force(export, in_force) if in_force else export.propose(answers)
    before, held = base.settings(), base.picked if in_force else {}
    listed = merged(menus.chosen_forms(chosen), menus.chosen_columns(base, chosen))
    if "sheets" in listed:
        table = base.origin.table
        listed["sheets"] = [sheet_name(title, table.titles) for title in table.sheets]
    opened_with, export.given = export.given, _with(export.given, listed)

    picked: Picked = {**held, **answers}
    fit = Fit(picked, [])
    if proposal.known is not None:
        fit = fit_count(export, proposal.known, answers)
        fit = replace(fit, picked={**held, **fit.picked})
    several = _count_menu(fit, chosen)
    if several and several.chosen.isdecimal() and (place := int(several.chosen)):
        other = fit.others[place - 1]
        fit = replace(fit, picked={**fit.picked, **other}, settled=list(other))
    same = not in_force and fit.picked == answers and opened_with == export.given
    draft = base if same else export.propose(fit.picked)

    answered = [c for c in draft.choices if _menu_of(c, chosen).chosen not in ("", LATER)]
    codes = {_setting_of(code) for code in unsettled}
    closed = [c.key for c in base.choices if in_force and c.open and c.setting not in codes]
    settled = [*closed, *(key for key in fit.settled if key not in answers)]
    asking = list(open_choices(draft, settled).values())
    keys = draft.settings()
    if in_force:
        keys = _changed(in_force, before, keys, [listed, *_offers(answered)])
    seen = seen_at_setup(draft, export.settings(keys))
    if watched := (in_force or {}).get("seen"):  # what has drifted is not accepted here
        seen = watched | {"values": seen.get("values", {}) | watched.get("values", {})}
    # Such as a count that did not fit, or a column that has since gone.
    gone = Counter(map(_setting_of, unsettled)) - Counter(c.setting for c in base.choices if c.open)
    stored = {
        code: _menu(f"answer {mark_of(text)}", text, _AS_IT_IS, chosen)
        for code, text in unsettled.items()
        if _setting_of(code) in gone
    }
    questions = questions_of(draft, [*settled, *(choice.key for choice in answered)])
    questions += [Question(code=c, text=m.label) for c, m in stored.items() if m.chosen != "right"]
    others = [c for c in draft.choices if c not in asking and _is_worth_a_list(c)]
    proposal = proposal.replace(
        source=keys | {"seen": seen},
        questions=[question.replace(hint="") for question in questions],
        asked=[*(_menu_of(choice, chosen) for choice in asking), *stored.values()],
        lists=[*menus.column_menus(draft, keys, chosen), *(_list_of(c, chosen) for c in others)],
        sheet_boxes=menus.sheet_menus(draft, chosen),
        evidence=list(menus.evidence(draft, keys)),
        lacks=_lacking(draft, keys),
    )
    if any(c.setting == "enrolled_on" and not c.answers for c in draft.choices):
        several_sheets = bool(proposal.sheet_boxes)
        problem = "No column holds dates that could be of enrollment."
        advice = (
            "Export the records again with that date" + ", or choose another sheet" * several_sheets
        )
        return proposal.replace(problem=f"{problem} {advice}.", asked=[])
    if any(c.setting == "date_format" and not c.taken for c in asking):
        return proposal
    return _counted(proposal, export, draft, fit, chosen)


def _counted(
    proposal: Proposal, export: Export, draft: Draft, fit: Fit, chosen: Mapping[str, str]
) -> Proposal:
    keys = {key: value for key, value in proposal.source.items() if key != "seen"}
    try:
        records = export.read(draft, keys)
    except InputError as error:
        return _failed(proposal, error)
    proposal = proposal.with_arithmetic(records, export.settings(keys))
    fit = as_counted(fit, proposal.known, proposal)
    rejected = [q.text for q in raised_by_reading(records) if q.code == "rejected"]
    notes = [*rejected, *findings_of(records.warnings), *records.notes]
    proposal = proposal.replace(counted=True, reading=fit.words, notes=notes)
    if not (fit.question and (menu := _count_menu(fit, chosen))):
        return proposal
    still = [fit.question.replace(hint="")] * (menu.chosen in ("", LATER))
    return proposal.replace(asked=[menu, *proposal.asked], questions=[*still, *proposal.questions])


def _failed(proposal: Proposal, error: InputError) -> Proposal:
    """The advice of these errors is for someone who edits trial.toml."""
    if isinstance(error, EncodingError):
        problem = (
            "The file has letters that cannot be read until it is known how it was saved. "
            "Choose its language, and then check that names of sites look right."
        )
        return proposal.replace(problem=problem, needs="encoding")
    if isinstance(error, NeedsSetting):
        advice = "Change how it is read, or save the table by itself as CSV or Excel."
        return proposal.replace(problem=joined(error.message, advice), needs=error.setting)
    return proposal.replace(
        problem=joined(error.message, "" if error.quotes_file else error.advice)
    )


def _menu(name: str, text: str, options: dict[str, str], chosen: Mapping[str, str]) -> Menu:
    return Menu(name=name, label=text, options=options).answered(chosen, LATER)


def _menu_of(choice: Choice, chosen: Mapping[str, str]) -> Menu:
    def mark(place: int) -> str:
        return str(place) if choice.setting == "sheets" else mark_of(choice.answers[place].settings)

    options = {mark(place): choice.answers[place].words for place in sorted(answerable(choice))}
    menu = _menu(choice.key, choice.text, options or _AS_IT_IS, chosen)
    return menu.replace(in_use=mark(choice.taken) if choice.answers else "")


def _is_worth_a_list(choice: Choice) -> bool:
    """Columns and sheets have lists of their own."""
    own = choice.setting in ("enrolled_on", "site", "sheets") and not choice.open
    return len(answerable(choice)) > 1 and not own


def _list_of(choice: Choice, chosen: Mapping[str, str]) -> Menu:
    usual = "Is one site only for trying the system out?" if choice.filters else "What is a row?"
    return _menu_of(choice, chosen).replace(label=choice.text or usual)


def _count_menu(fit: Fit, chosen: Mapping[str, str]) -> Menu | None:
    """It is named by its text, so that an answer does not outlast the counts that it was about."""
    if not (question := fit.question):
        return None
    options = {str(place): answer.words for place, answer in enumerate(question.answers)}
    name = f"count-{mark_of(question.text)}"
    return _menu(name, question.text, options or _AS_IT_IS, chosen)


def _lacking(draft: Draft, keys: Keys) -> str:
    table = draft.origin.table
    if table.has("usubjid") and "dispositions" not in keys:
        return "dispositions"
    of_redcap = any(c.startswith("redcap_") or c.endswith("_complete") for c in table.columns)
    return "dictionary" if (of_redcap or table.has(SITE)) and "dictionary" not in keys else ""


def _setting_of(code: str) -> str:
    setting = code.rstrip("0123456789").rstrip("_")
    return "where" if setting == "status" else setting


def _still_given(in_force: Keys, unsettled: Mapping[str, str]) -> Keys:
    """A running trial's settings that no question of its own could change."""
    asked = set(map(_setting_of, unsettled))
    kept = {key: in_force[key] for key in (*_OF_FORM, *SIDE_FILES) if key in in_force}
    if not asked & {"sheets", "holds", "across"}:
        loose = {_MAPS.get(setting) for setting in asked}
        for key in {"columns", "date_parts"} & in_force.keys():
            kept[key] = {role: name for role, name in in_force[key].items() if role not in loose}
    return {key: value for key, value in kept.items() if key not in asked}


def _with(keys: Keys, listed: Keys) -> Keys:
    """A date has a column or three, and never both."""
    roles = {*listed.get("columns", ()), *listed.get("date_parts", ())}
    kept = {
        key: {role: name for role, name in keys[key].items() if role not in roles}
        for key in {"columns", "date_parts"} & keys.keys()
    }
    return merged(keys | kept, listed)


def _as_in_force(export: Export, in_force: Keys) -> Draft:
    """Take for each choice in turn the fullest answer that the settings agree with."""
    leaves, picked = _leaves(in_force).items(), dict[str, int]()
    while True:
        draft = export.propose(picked)
        for choice in (choice for choice in draft.choices if choice.key not in picked):
            own = [_leaves(answer.settings) for answer in choice.answers]
            agreeing = [n for n, each in enumerate(own) if all(i in leaves for i in each.items())]
            if place := max(agreeing, key=lambda n: len(own[n]), default=0):
                picked[choice.key] = place
                break
        else:
            return draft


def _offers(choices: list[Choice]) -> Iterator[Keys]:
    return (answer.settings for choice in choices for answer in choice.answers)


def _changed(in_force: Keys, before: Keys, after: Keys, touched: list[Keys]) -> Keys:
    """Change the settings in which two readings differ, and those that a person decided."""
    old, new = _leaves(before), _leaves(after)
    paths = {path for path in (*old, *new) if old.get(path) != new.get(path)}
    paths |= {path for keys in touched for path in _leaves(keys)}
    leaves = {path: value for path, value in _leaves(in_force).items() if path not in paths}
    leaves |= {path: value for path, value in new.items() if path in paths}
    return merged(*({p[0]: {p[1]: value} if p[1:] else value} for p, value in leaves.items()))


def _leaves(keys: Keys) -> Leaves:
    leaves: Leaves = {}
    for key, value in keys.items():
        leaves |= (
            {(key, k): v for k, v in value.items()} if isinstance(value, dict) else {(key,): value}
        )
    return leaves

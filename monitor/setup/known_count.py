"""Choosing among the plausible readings by the count that the team knows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, combinations, islice

from monitor.base.errors import InputError
from monitor.facts.records import is_enrolled
from monitor.setup.choices import Answer, Choice, Draft, Picked, Question, merged
from monitor.setup.ledger import Ledger
from monitor.setup.left_out import passing, spared
from monitor.setup.names import PERSONAL
from monitor.setup.propose import Export

_MOST_DRAFTS, _MOST_FILTERS, _MOST_TRIED = 16, 3, 600
_LISTED = 5


@dataclass(frozen=True, repr=False)
class Reading:
    """`changes` are the answers that differ from the likeliest. `rows` tells whom it counts."""

    draft: Draft
    changes: dict[str, int]
    enrolled: int
    rows: int

    @property
    def changed(self) -> list[Choice]:
        return [choice for choice in self.draft.choices if choice.key in self.changes]

    @property
    def strain(self) -> tuple[int, int]:
        """How many of its changes are far-fetched, and how many overturn what seemed sure."""
        return sum(c.far_fetched for c in self.changed), sum(not c.open for c in self.changed)

    @property
    def answer(self) -> Answer:
        taken = [(c, self.changes.get(c.key, 0)) for c in self.draft.choices if c.answers]
        telling = [
            c.answers[n]
            for c, n in taken
            if c.key in self.changes or ((c.open or c.filters) and c.answers[n].settings)
            if c.setting not in ("site", "across", "sheets_are") or c.key in self.changes
        ]
        words = " and ".join(dict.fromkeys(answer.words for answer in telling))
        of_people = self.draft.settings().get("holds") == "people"
        words = words or ("counting everyone with a date" if of_people else "adding up the counts")
        return Answer(
            words=f"{self.enrolled:,}, {words}",
            settings=merged(*(answer.settings for answer in telling)),
        )


@dataclass(frozen=True)
class Fit:
    """`settled` are the keys of the choices that the count has answered.

    `others` are what to pick for each answer of the question after its first.
    """

    picked: Picked
    settled: list[str]
    words: str | None = None
    question: Question | None = None
    others: list[dict[str, int]] = field(default_factory=list)


def fit_count(export: Export, enrolled: int, picked: Picked) -> Fit:
    """Find the one reading that gives the count, leaving alone what is already `picked`."""
    readings = list(_readings(export, picked))
    fitting = [reading for reading in readings if reading.enrolled == enrolled]
    least = min((reading.strain for reading in fitting), default=None)
    fitting = sorted((r for r in fitting if r.strain == least), key=lambda r: len(r.changes))
    if fitting and not fitting[0].changes:
        fitting = [reading for reading in fitting if len(reading.changes) <= 1]
    simplest = [
        reading
        for reading in fitting
        if not any(o.changes and o.changes.items() < reading.changes.items() for o in fitting)
    ]
    distinct = list({reading.rows: reading for reading in reversed(simplest)}.values())[::-1]
    if len(distinct) != 1:
        return _ask(picked, enrolled, distinct, readings)
    best = distinct[0]
    undated = any(c.setting == "date_format" and not c.taken for c in best.draft.choices)
    words = best.answer.words + ", once the dates can be read" * undated
    # The more columns could have fitted by chance, the less it says that one does.
    many = sum(c.far_fetched and c.setting == "where" for c in best.draft.choices) > _MOST_FILTERS
    if any(choice.far_fetched and (many or not choice.open) for choice in best.changed):
        text = f"Is this the reason for the count, or a coincidence? {words}."
        return Fit({**picked, **best.changes}, [], words, Question(code="enrolled", text=text))
    settled = [choice.key for choice in best.draft.choices if _settles(best, choice, readings)]
    return Fit({**picked, **best.changes}, settled, words)


def as_counted(fit: Fit, enrolled: int | None, ledger: Ledger) -> Fit:
    """Hold a fit to the count that a round would give."""
    if ledger.unreadable and enrolled == ledger.enrolled + ledger.unreadable:
        return Fit(fit.picked, fit.settled)  # the rejected rows have their own question
    if enrolled in (None, ledger.enrolled) or fit.question:
        return fit
    text = f"Why are {ledger.enrolled:,} enrolled, and not {enrolled:,}?"
    question = Question(code="enrolled", text=text, hint="`check` lists the rows.")
    return Fit(fit.picked, fit.settled, question=question)


def _settles(best: Reading, choice: Choice, readings: list[Reading]) -> bool:
    """Whether every other answer to a choice would give another count."""
    if choice.filters or choice.setting == "holds" or not choice.answers:
        return True
    if not _moves_count(choice):
        return False
    others = [r for r in readings if r.changes.get(choice.key) != best.changes.get(choice.key)]
    rivals = [r for r in others if r.enrolled == best.enrolled and r.strain <= best.strain]
    return bool(others) and not rivals


def _ask(picked: Picked, enrolled: int, fitting: list[Reading], readings: list[Reading]) -> Fit:
    hint = ""
    if fitting:
        text = f"Several readings give {enrolled:,}. Which is right?"
    else:
        plausible = {r.enrolled: r for r in reversed(readings) if not r.strain[0]}
        fitting = sorted(plausible.values(), key=lambda reading: abs(reading.enrolled - enrolled))
        text = f"No reading gives {enrolled:,}. Is the export whole and recent, and who counts?"
        for column in _private_fits(readings[0].draft, enrolled)[:_LISTED] if readings else ():
            text += f" That many share a value of {column}, which could be an arm."
            hint = "If it is no arm, set where."
    listed = "; ".join(reading.answer.words for reading in fitting[:_LISTED])
    others = [reading for reading in fitting[:_LISTED] if reading.changes]
    question = Question(
        code="enrolled",
        text=f"{text} It could be: {listed}." if listed else text,
        answers=[Answer(words="as it is read"), *(r.answer for r in others)] if others else [],
        hint=hint,
    )
    return Fit(picked, [], question=question, others=[reading.changes for reading in others])


def _private_fits(draft: Draft, enrolled: int) -> list[str]:
    """The columns that could give the count, and that only the user can know to be no arms."""
    private = [c for c in draft.unused if c.could_be_arms and not c.is_arm]
    private = [c for c in private if not c.called(PERSONAL)]
    entry = draft.roles.get("enrolled_on")
    people = draft.people[entry.dated] if entry else draft.people
    return [c.name for c in private if people.groupby(c.labels).nunique().eq(enrolled).any()]


def _readings(export: Export, picked: Picked) -> Iterator[Reading]:
    """Each way to lay out the rows, with up to three other answers to its filters."""
    queue: list[dict[str, int]] = [{}]
    for changes in islice(queue, _MOST_DRAFTS):
        draft = export.propose({**picked, **changes})
        if any(c.taken != changes.get(c.key, c.taken) for c in draft.choices):
            continue
        free = [c for c in draft.choices if c.key not in picked and c.key not in changes]
        others = [(c, n) for c in free for n in range(1, len(c.answers))]
        layouts = [changes | {c.key: n} for c, n in others if _moves_count(c)]
        queue += [layout for layout in layouts if layout not in queue]
        if draft.settings().get("holds") != "people":
            yield from _counted_by_the_reader(export, draft, changes)
        elif "enrolled_on" in draft.roles:
            yield from _filtered(draft, changes, [(c, n) for c, n in others if c.filters])


def _moves_count(choice: Choice) -> bool:
    sure_of_ids = choice.setting == "merge_rows" and not choice.open
    of_sites = "site" in (choice.setting, choice.about)
    return not (choice.filters or sure_of_ids or of_sites or choice.setting == "date_format")


def _counted_by_the_reader(export: Export, draft: Draft, changes: dict[str, int]) -> list[Reading]:
    try:
        count = int(is_enrolled(export.read(draft, draft.settings()).frame).sum())
    except InputError:  # as when counts that fall are taken as running totals
        return []
    return [Reading(draft, changes, count, count)]


def _filtered(
    draft: Draft, changes: dict[str, int], others: list[tuple[Choice, int]]
) -> Iterator[Reading]:
    person, entry = draft.people, draft.roles["enrolled_on"]
    dated = (entry.dated & ~entry.ahead & passing(draft, draft.given)).to_numpy()
    filters = [choice for choice in draft.choices if choice.filters and choice.answers]
    passes = {
        (choice.key, n): spared(draft, answer).to_numpy()
        for choice in filters
        for n, answer in enumerate(choice.answers)
    }
    plausible = [(choice, n) for choice, n in others if not choice.far_fetched]
    several = (combinations(plausible, size) for size in range(2, _MOST_FILTERS + 1))
    tried = chain([()], combinations(others, 1), islice(chain(*several), _MOST_TRIED))
    for some in tried:
        answers = {choice.key: n for choice, n in some}
        if len(answers) == len(some):
            rows = dated.copy()
            for choice in filters:
                rows &= passes[choice.key, answers.get(choice.key, choice.taken)]
            people = person[rows].drop_duplicates()
            yield Reading(draft, changes | answers, len(people), hash(tuple(people.index)))

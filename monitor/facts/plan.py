"""The plan's history, as each round carries it."""

from datetime import date
from typing import Literal

from monitor.base.values import Frozen, Plain, canonical
from monitor.base.wording import day, joined
from monitor.config.terms import Subject


class PopulationGoal(Frozen):
    """A group's share of the target population. None if that plan did not list the group."""

    attribute: Plain[str]
    value: Plain[str]
    original: Plain[float | None]
    current: Plain[float | None]


class EarlierVerdict(Frozen):
    """How a round judged a milestone whose criterion was then amended.

    `name` is the milestone's latest, and `judged_as` the one that it had.
    """

    name: Plain[str]
    judged_as: Plain[str]
    round: Plain[int]
    status: Plain[Literal["green", "amber", "red"]]
    provisional: Plain[bool]
    goal: Plain[str]
    on: Plain[date]
    amended_in: Plain[int]
    amended_on: Plain[date]
    removed: Plain[bool] = False

    @property
    def sentence(self) -> str:
        it = "it" if self.judged_as == self.name else f"“{self.judged_as}”"
        return (
            f"Before the amendment of {day(self.amended_on)}, {it} was "
            f"{'provisionally ' * self.provisional}{self.status} against {self.goal} "
            f"by {day(self.on)}."
        )


class Closure(Frozen):
    """A close that was undone: its day, and the cut-offs last to find it and first not to."""

    closed_on: Plain[date]
    still_on: Plain[date]
    reopened_by: Plain[date]


class Protocol(Frozen):
    """The original plan beside the current one."""

    original_target: Plain[int]
    target: Plain[int]
    original_deadline: Plain[date]
    deadline: Plain[date]
    goals: Plain[list[PopulationGoal]]
    population_digest: Plain[str | None]
    amended: Plain[bool]
    population_amended: Plain[bool]
    # Empty while the planned totals are the original ones.
    original_curve: Plain[list[tuple[date, int]]] = []
    verdicts: Plain[list[EarlierVerdict]] = []
    # False in a round that was stored when only the target, dates and population were followed.
    every_term: Plain[bool] = False
    closures: Plain[list[Closure]] = []


class Amendment(Frozen):
    """A change of plan, dated by the cut-off of the first round that used it.

    `item` is the milestone, cap or site that it is about, by the name that it had, and
    `renamed` its new name. `old` and `new` are None where the plan had no such term.
    """

    round: Plain[int]
    as_of: Plain[date]
    subject: Plain[Subject]
    sentence: Plain[str]
    reason: Plain[str | None]
    setting: Plain[str] = ""
    item: Plain[str | None] = None
    renamed: Plain[str | None] = None
    old: Plain[str | None] = None
    new: Plain[str | None] = None

    def regroups(self, group: dict[str, list[str]]) -> bool:
        """Say whether it moves a site into or out of a group's regions."""
        regions = set(map(canonical, group.get("region", ())))
        was_in, is_in = (canonical(name or "") in regions for name in (self.old, self.new))
        return self.setting == "sites.region" and was_in != is_in

    @property
    def why(self) -> str:
        if not (reason := (self.reason or "").strip()):
            return "No reason was given."
        return f"Reason: {reason}{'' if reason[-1] in '.!?' else '.'}"


class PlanVersion(Frozen):
    """The plan from one round on, by what sets it apart from the version before."""

    number: int
    round: int
    as_of: date
    amendments: list[Amendment]


def versions(amendments: list[Amendment]) -> list[PlanVersion]:
    """Return the versions after the original, which is number 1."""
    days = {amendment.round: amendment.as_of for amendment in amendments}
    return [
        PlanVersion(number=n, round=r, as_of=on, amendments=[a for a in amendments if a.round == r])
        for n, (r, on) in enumerate(days.items(), 2)
    ]


def explained(amendments: list[Amendment], most: int = 4) -> str:
    """Word amendments, each reason once. More than `most` changes to sites are only counted."""
    told = []
    for why in dict.fromkeys(amendment.why for amendment in amendments):
        alike = [amendment for amendment in amendments if amendment.why == why]
        sites = [amendment for amendment in alike if amendment.subject == "site"]
        counted = sites if len(sites) > most else []
        told += [amendment.sentence for amendment in alike if amendment not in counted]
        if counted:
            told.append(f"Sites' plans had {len(counted):,} changes.")
        told.append(why)
    return joined(*told)


def moves_curve(amendments: list[Amendment]) -> bool:
    return any(a.subject in ("target", "start", "deadline", "curve") for a in amendments)

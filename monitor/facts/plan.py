"""The plan's history, as each round carries it."""

from datetime import date
from typing import Literal

from monitor.base.values import Frozen, Plain, canonical
from monitor.base.wording import day, joined
from monitor.config.terms import Subject

# What the planned totals follow from.
CURVE: tuple[Subject, ...] = ("target", "start", "deadline", "curve")


class PopulationGoal(Frozen):
    """A group's share of the target population. None if that plan did not list the group."""

    attribute: Plain[str]
    value: Plain[str]
    original: Plain[float | None]
    current: Plain[float | None]


class EarlierVerdict(Frozen):
    """How a round judged a milestone or a cap that was then amended.

    `name` is its latest, and `judged_as` the one that it had. A cap is `on` the day that it filled.
    """

    name: Plain[str]
    judged_as: Plain[str]
    round: Plain[int]
    status: Plain[Literal["green", "amber", "red", "full", "overrun"]]
    provisional: Plain[bool] = False
    goal: Plain[str]
    on: Plain[date | None]
    amended_in: Plain[int]
    amended_on: Plain[date]
    removed: Plain[bool] = False
    red_below: Plain[str | None] = None
    stop: Plain[bool] = False
    group: Plain[dict[str, list[str]]] = {}

    @property
    def subject(self) -> Subject:
        return "cap" if self.status in ("full", "overrun") else "milestone"

    @property
    def sentence(self) -> str:
        it = "it" if self.judged_as == self.name else f"“{self.judged_as}”"
        was = f"Before the amendment of {day(self.amended_on)}, {it} was "
        if self.subject == "cap":
            since = f", having filled on {day(self.on)}" if self.on else ""
            return f"{was}{self.status} against a limit of {self.goal}{since}."
        terms = [f"red below {self.red_below}"] if self.red_below else []
        terms += ["a stopping rule"] * self.stop
        terms += [f"{key.replace('_', ' ')}: {', '.join(v)}" for key, v in self.group.items()]
        return (
            f"{was}{'provisionally ' * self.provisional}{self.status} against {self.goal} "
            f"by {day(self.on)}{' (' + '; '.join(terms) + ')' if terms else ''}."
        )


class Closure(Frozen):
    """A close that was undone. `reopened_by` is the day stated, or else the first open cut-off."""

    closed_on: Plain[date]
    reopened_by: Plain[date]

    @property
    def span(self) -> str:
        return f"from {day(self.closed_on)} until {day(self.reopened_by)}"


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
    # `closed_reason` has stood since a close that was undone, and so explains no other.
    reason_spent: Plain[bool] = False

    @property
    def closed_spans(self) -> str:
        """Word the closures that have ended, but for any that never took effect."""
        return " and ".join(c.span for c in self.closures if c.closed_on < c.reopened_by)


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
    return any(a.subject in CURVE for a in amendments)

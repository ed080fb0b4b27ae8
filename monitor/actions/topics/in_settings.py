"""The topics that trial.toml holds."""

from contextlib import suppress
from datetime import date
from typing import Any, ClassVar

from monitor.actions.settings import Edit
from monitor.actions.topics.in_files import Sites, sites_on_record
from monitor.actions.topics.topic import Entry, Topic, swapped, written
from monitor.actions.typed_values import (
    COUNT,
    CURVE,
    DATE,
    DATES,
    GROUP,
    NUMBER,
    TICK,
    Field,
    Percent,
)
from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.config.forecast import MEASURE_NAMES, Milestone
from monitor.store.rounds import latest_round
from monitor.trial.folder import Trial

ROLES = {"statistician": "Statistician", "coordinator": "Coordinator", "dsmb": "Board member"}
_GROUP = "One value a line, like sex: Female or region: Japan."
_GOALS = ("count", "share", "value")


class Plan(Topic):
    title = "Target and dates"
    about = "The trial's name, target, start, deadline and planned curve."
    fields = (
        Field("trial.name", "Name", required=True, checked=True),
        Field("trial.target", "Target", COUNT, required=True),
        Field("trial.start", "Start", DATE, required=True),
        Field("trial.deadline", "Deadline", DATE, required=True),
        Field(
            "forecast.plan",
            "Planned curve",
            CURVE,
            "A date and the total by then on each line, like 30 Jun 2026: 120. "
            "Blank is a straight line.",
        ),
        Field("confirmed", "The values above are the protocol's, and no longer guesses", TICK),
        Field("overrun", "The target is meant to be below the number enrolled", TICK),
    )

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        values = dict(super().edit(trial, old, new, reason).values)
        with trial.store.reading() as session:
            enrolled = latest.enrolled if (latest := latest_round(session)) else 0
        meant, target = values.pop("overrun"), values["trial.target"]
        if target and target != trial.config.trial.target and target < enrolled and not meant:
            raise InputError(
                f"Target: {target:,} is below the {enrolled:,} who have enrolled.",
                "Correct it, or tick that it is meant.",
            )
        standing = [] if values.pop("confirmed") else list(values.values())
        guessed = [guess for guess in trial.config.trial.guessed if guess in standing]
        return Edit(values | {"trial.guessed": guessed or None})


class Recruitment(Topic):
    title = "Closing recruitment"
    about = (
        "From the day of closing, forecasts and lists end and reports are final. "
        "Retention, events and data queries go on."
    )
    fields = (
        Field("trial.closed_on", "Recruitment ended on", DATE),
        Field("trial.reopened_on", "Reopened on", DATE, "When you reopen, blank is today."),
    )

    def entries(self, trial: Trial) -> list[Entry]:
        """Once it has closed again, the last day of reopening is not offered for the next."""
        [entry], now = super().entries(trial), trial.config
        is_open = now.trial.recruits_on(now.schedule.today())
        return [entry if is_open else entry | {"trial.reopened_on": None}]

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        was, today = trial.config.trial, trial.config.schedule.today()
        closed_on = (new or {}).get("trial.closed_on")
        typed = (old if new is None else new) or {}
        reopened_on = typed.get("trial.reopened_on") or was.reopened_on
        if was.closed_on and was.closed_on <= today < (closed_on or date.max):
            reopened_on = typed.get("trial.reopened_on") or today
            if reopened_on < was.closed_on:
                raise InputError("Reopened on: That is before recruitment ended.")
        elif (
            closed_on and was.reopened_on == reopened_on and closed_on <= (reopened_on or date.min)
        ):
            reopened_on = None  # the reopening is taken back
        why = (reason or was.closed_reason) if closed_on else None
        values = {"closed_on": closed_on, "closed_reason": why, "reopened_on": reopened_on}
        return Edit({f"trial.{name}": value for name, value in values.items()})


class Board(Topic):
    title = "The board"
    about = "When it meets, and whether its mail waits for the statistician."
    amends = rehearsed = False
    fields = (
        Field("alerts.hold_board_mail", "Hold the board's mail until it is signed off", TICK),
        Field("board.meetings", "Meetings", DATES, "One date a line."),
        Field("board.prepare_days", "Days to prepare for one", COUNT, "Blank is 14."),
    )


class Listed(Topic):
    """A list of tables under one `key`. What the form has no field for is kept."""

    key: ClassVar[str]

    def entries(self, trial: Trial) -> list[Entry]:
        return [self.loaded(table) for table in written(trial, self.key) or []]

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        tables = written(trial, self.key) or []
        was = next((table for table in tables if self.loaded(table) == old), None)
        return Edit({self.key: swapped(tables, was, new and self.stored(new))})

    def loaded(self, table: Entry) -> Entry:
        return table

    def stored(self, entry: Entry) -> Entry:
        return entry


class Milestones(Listed):
    title, noun, key = "Milestones", "milestone", "forecast.milestones"
    about = "Goals agreed for given dates, each green, amber or red."
    aliases: ClassVar = dict.fromkeys(_GOALS, "goal")
    fields = (
        Field("name", "Name", checked=True),
        Field("on", "Judged on", DATE, required=True),
        Field(
            "measure", "Measure", choices={"": "Enrollment"} | dict([*MEASURE_NAMES.items()][1:])
        ),
        Field(
            "goal",
            "Green from",
            NUMBER,
            "A count, a rate, or a share like 80%. For enrollment, a share is of the plan.",
            required=True,
        ),
        Field("red", "Red below", NUMBER, "In the same unit. If blank, every miss is red."),
        Field("group", "Only this group", GROUP, _GROUP, checked=True),
        Field("stop", "Red raises a stopping-rule alert", TICK),
    )

    def name_of(self, entry: Entry) -> str:
        return Milestone.parse(self.stored(entry)).label

    def loaded(self, table: Entry) -> Entry:
        milestone = Milestone.parse(table)
        unit: Any = Percent if milestone.share or _is_share(table) else float
        red = {} if milestone.red is None else {"red": unit(milestone.red)}
        return table | {"goal": unit(milestone.agreed)} | red

    def stored(self, entry: Entry) -> Entry:
        goal, counts_people = entry["goal"], entry.get("measure", "enrolled") == "enrolled"
        of_plan = counts_people and isinstance(goal, Percent)
        amounts = {name: entry[name] for name in ("goal", "red") if name in entry}
        if any(isinstance(a, Percent) for a in amounts.values()) and not (
            of_plan or _is_share(entry)
        ):
            raise InputError("With that measure and goal, neither green nor red is a percentage.")
        plain = {k: int(a) if float(a).is_integer() else float(a) for k, a in amounts.items()}
        key = "share" if of_plan else "count" if counts_people and "value" not in entry else "value"
        rest = {name: value for name, value in entry.items() if name not in ("goal", *_GOALS)}
        return rest | {key: plain.pop("goal")} | plain


def _is_share(milestone: Entry) -> bool:
    return milestone.get("measure") in ("screen_pass", "retained")


class Caps(Listed):
    title, noun, key = "Caps", "cap", "forecast.caps"
    about = "The most that a group may enroll."
    fields = (
        Field("name", "Name", required=True, checked=True),
        Field("max", "At most", COUNT, required=True),
        Field("group", "Group", GROUP, _GROUP, required=True, checked=True),
    )

    def name_of(self, entry: Entry) -> str:
        return str(entry["name"])


class Subgroups(Listed):
    title, noun, key = "Subgroups' own goals", "goal", "equity.subgroups"
    about = "Thresholds and a smallest size for one subgroup of the population."
    naming = ("group",)
    fields = (
        Field("group", "Subgroup", GROUP, "Like sex: Female.", required=True, checked=True),
        Field("threshold", "Equitable within", NUMBER),
        Field("high_threshold", "Highly unequal beyond", NUMBER),
        Field("minimum", "Fewest people", COUNT),
    )

    def name_of(self, entry: Entry) -> str:
        return ", ".join(f"{name}: {value}" for name, value in self.stored(entry)["group"].items())

    def entries(self, trial: Trial) -> list[Entry]:
        if not trial.config.equity:
            raise InputError("The trial has no population yet.", "Give it one first.")
        return super().entries(trial)

    def stored(self, entry: Entry) -> Entry:
        listed = {k: v if isinstance(v, list) else [v] for k, v in entry["group"].items()}
        if any(values[1:] for values in listed.values()):
            raise InputError("Subgroup: Give one value of each column.")
        return entry | {"group": {name: values[0] for name, values in listed.items()}}


class Recipients(Listed):
    title, noun, key = "Recipients", "recipient", "recipients"
    about = "Who gets alerts and reports, and may sign in here."
    naming = ("email", "role", "site", "region")
    amends = False
    fields = (
        Field("email", "E-mail address", required=True),
        Field("role", "Role", required=True, choices={"": "Choose a role"} | ROLES),
        Field("site", "Only this site"),
        Field("region", "Only this region", hint="For a coordinator of all its sites."),
    )

    def edit(self, trial: Trial, old: Entry | None, new: Entry | None, reason: str) -> Edit:
        """Whoever is limited to a misspelled site would hear of nothing."""
        if new and (site := new.get("site")) and site != (old or {}).get("site"):
            known = sites_on_record(trial)
            with suppress(InputError):
                known += [entry["site"] for entry in Sites().entries(trial)]
            if known and canonical(site) not in map(canonical, known):
                raise InputError("Only this site: There is no such site.", "Add a new one first.")
        return super().edit(trial, old, new, reason)

    def name_of(self, entry: Entry) -> str:
        place = entry.get("site") or entry.get("region")
        return f"{entry['email']} ({ROLES[entry['role']].lower()}{f', {place}' if place else ''})"

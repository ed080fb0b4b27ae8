"""The plan that one round is judged by, and how it differs from another's."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from monitor.accrual.goal import Goal
from monitor.base.values import Document, Settings, canonical
from monitor.base.wording import day
from monitor.config.equity import EquitySettings
from monitor.config.events import EventSettings
from monitor.config.file import Config
from monitor.config.forecast import MEASURE_NAMES, Milestone, PlannedTotal
from monitor.config.retention import RetentionSettings
from monitor.config.terms import TERMS, Subject
from monitor.counts.site_names import under_current_names
from monitor.equity.population import Population

_SHARE_DIGITS = 6
_MOST_GROUPS = 8
# So that a table which is added or dropped amends only what it sets.
_UNSET: dict[str, Settings] = {
    "equity": EquitySettings.model_construct(),
    "events": EventSettings.model_construct(),
    "retention": RetentionSettings.model_construct(),
}


class SitePlan(NamedTuple):
    planned_opening_on: date | None
    target: int | None
    per_month: float | None = None
    max: int | None = None
    region: str | None = None
    former_names: str = ""


_OF_SITE = ("planned opening", "target", "planned monthly rate", "maximum", "region")


class Change(NamedTuple):
    subject: Subject
    setting: str
    sentence: str
    old: str | None
    new: str | None
    item: str | None = None
    renamed: str | None = None


@dataclass(frozen=True, repr=False)
class Plan:
    """All that a round judges the trial by. `documents` are the files that settings name."""

    config: Config
    documents: Mapping[str, Document] = field(default_factory=dict)
    population: Population | None = None
    sites: Mapping[str, SitePlan] = field(default_factory=dict)

    def term(self, setting: str) -> Any:
        table, *names = setting.split(".")
        value = getattr(self.config, table) or _UNSET[table]
        for name in names:
            value = getattr(value, name, None)
        if isinstance(value, Path):  # a file is its lines, whatever its name
            lines = self.documents[value.as_posix()].content.splitlines()
            return f"the file with checksum {hashlib.sha256(b'|'.join(lines)).hexdigest()[:8]}"
        return value

    def checksum(self, setting: str, item: str | None) -> str:
        """Stand for the value of one term, or of one of its milestones, caps or sites."""
        if setting.startswith("sites."):
            value = getattr(self.sites.get(item or ""), setting.removeprefix("sites."), None)
        elif setting == "equity.population":
            value = self.population_digest
        elif item:
            value = [each for each in self.term(setting) if _name(each) == item]
        else:
            value = self.term(setting)
        return hashlib.sha256(str(_worded(value)).encode()).hexdigest()[:8]

    @property
    def curve(self) -> list[tuple[date, int]]:
        trial, totals = self.config.trial, self.config.forecast.plan
        curve = [(total.on, total.count) for total in totals]
        return Goal(trial.target, trial.start, trial.deadline, curve).points

    @cached_property
    def margins(self) -> dict[tuple[str, str], float]:
        if not (population := self.population):
            return {}
        return {
            (name, value): float(population.shares[population.cells[name] == value].sum())
            for name in population.attributes
            for value in population.cells[name].unique()
        }

    @cached_property
    def population_digest(self) -> str | None:
        """The same for the same shares, however the file orders or spells them."""
        if not (population := self.population):
            return None
        cells = population.cells[sorted(population.attributes)]
        rows = sorted(
            [*map(canonical, cell), f"{share:.{_SHARE_DIGITS}f}"]
            for cell, share in zip(cells.to_numpy(), population.shares, strict=True)
        )
        return hashlib.sha256(json.dumps([list(cells.columns), rows]).encode()).hexdigest()


def changes(was: Plan, now: Plan) -> Iterator[Change]:
    """Yield each difference. Replacing a guess is none, nor is dropping `reopened_on`."""
    guesses = [f"trial.{name}" for name in was.config.trial.guesses]
    for setting, (subject, label) in TERMS.items():
        if subject == "population":
            yield from _of_population(setting, was, now)
            continue
        old, new = was.term(setting), now.term(setting)
        if old == new or setting in guesses or (setting == "trial.reopened_on" and not new):
            continue
        if subject in ("milestone", "cap"):
            yield from _of_items(setting, old, new)
            continue
        old, new = _worded(old), _worded(new)
        sentence = _sentence(label, old, new)
        if setting == "trial.closed_on" and not new:
            sentence = f"Recruitment was reopened, having closed on {old}."
        elif setting == "trial.closed_on" and not old:
            sentence = f"The close of recruitment was set for {new}."
        yield Change(subject, setting, sentence, old, new)
    yield from _of_sites(was.sites, now.sites)


def _sentence(label: str, old: str | None, new: str | None) -> str:
    if old and new:
        return f"{label} changed from {old} to {new}."
    return f"{label} was set to {new}." if new else f"{label} was removed, having been {old}."


def _of_items(setting: str, old: Sequence[Any], new: Sequence[Any]) -> Iterator[Change]:
    """Compare milestones or caps, in whatever order they are listed."""
    subject, noun = TERMS[setting]
    added = [item for item in new if _name(item) not in map(_name, old)]
    for item in old:
        name, was = _name(item), _criterion(item)
        after = next((other for other in new if _name(other) == name), None)
        if not after and (after := _successor(item, added)):
            added.remove(after)
        now = _criterion(after) if after else None
        renamed = _name(after) if after and _name(after) != name else None
        label = f"{noun} “{name}”"
        if subject == "cap" and after and after.group == item.group:
            was, now = f"{item.max:,}", f"{after.max:,}"
        if renamed and was == now:
            sentence = f"{label} was renamed “{renamed}”."
        elif was != now:
            sentence = _sentence(f"{label}, renamed “{renamed}”," if renamed else label, was, now)
        else:
            continue
        yield Change(subject, setting, sentence, was, now, name, renamed)
    for item in added:
        name, now = _name(item), _criterion(item)
        yield Change(subject, setting, f"{noun} “{name}” was added: {now}.", None, now, name)


def _name(item: Any) -> str:
    return str(getattr(item, "label", item.name))


def _successor(item: Any, added: list[Any]) -> Any:
    """Return the new item that counts the same thing, on the same day or to the same goal."""

    def shares(other: Any, *names: str) -> bool:
        return all(getattr(item, name, None) == getattr(other, name, None) for name in names)

    alike = [other for other in added if shares(other, "measure", "group")]
    found = [other for other in alike if shares(other, "on")]
    return next(iter(found or [other for other in alike if shares(other, "agreed")]), None)


def _criterion(item: Settings) -> str:
    if not isinstance(item, Milestone):
        return _fields(item, but={"name"})
    is_share = item.share or item.measure in ("screen_pass", "retained")

    def amount(value: float) -> str:
        return f"{100 * value:.10g}%" if is_share else f"{value:,.10g}"

    notes = [
        MEASURE_NAMES[item.measure].lower() if item.measure != "enrolled" else "",
        "" if item.red is None else f"red below {amount(item.red)}",
        "a stopping rule" * item.stop,
        _fields(item, but={"name", "on", "count", "share", "value", "measure", "red", "stop"}),
    ]
    goal = f"{amount(item.agreed)}{' of the plan' if item.share else ''} by {day(item.on)}"
    return f"{goal} ({'; '.join(filter(None, notes))})" if any(notes) else goal


def _fields(item: Settings, but: set[str]) -> str:
    told = ((name, _worded(value)) for name, value in item if name not in but)
    return ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in told if value)


def _worded(value: Any) -> str | None:
    match value:
        case None:
            return None
        case date():
            return day(value)
        case int() | float():
            return f"{value:,.10g}"
        case PlannedTotal():
            return f"{value.count:,} by {day(value.on)}"
        case Settings():
            return f"({_fields(value, but=set())})"
        case dict():
            return "; ".join(f"{key}: {_worded(value[key])}" for key in sorted(value)) or None
        case list():
            return ", ".join(str(_worded(each)) for each in value) or None
    return str(value)


def _of_population(setting: str, was: Plan, now: Plan) -> Iterator[Change]:
    """Give the groups that moved most: the margins, or else the cells, or else the intervals."""
    for shares in (_margin_shares, _cell_shares, _interval_ends):
        old, new = (
            {canonical(name): (name, round(share, _SHARE_DIGITS)) for name, share in shares(plan)}
            for plan in (was, now)
        )
        moved = {key: abs(old.get(key, ("", 0))[1] - new.get(key, ("", 0))[1]) for key in old | new}
        if keys := sorted(filter(moved.get, moved), key=lambda key: (-round(moved[key], 6), key)):
            break
    else:
        return
    before, after = (
        "; ".join(f"{side[k][0]} {100 * side[k][1]:.4g}%" for k in keys[:_MOST_GROUPS] if k in side)
        or ("other groups" if plan.population else None)
        for side, plan in ((old, was), (new, now))
    )
    sentence = _sentence(TERMS[setting][1], before, after)
    if others := keys[_MOST_GROUPS:]:
        sentence += f" Other groups that changed: {len(others):,}."
    yield Change("population", setting, sentence, before, after)


def _margin_shares(plan: Plan) -> Iterator[tuple[str, float]]:
    for (name, value), share in plan.margins.items():
        yield f"{name.replace('_', ' ')}: {value}", share


def _cell_shares(plan: Plan) -> Iterator[tuple[str, float]]:
    if population := plan.population:
        cells = population.cells[sorted(population.attributes)].to_numpy()
        yield from zip(map(", ".join, cells), map(float, population.shares), strict=True)


def _interval_ends(plan: Plan) -> Iterator[tuple[str, float]]:
    for group, (lower, upper) in plan.population.intervals.items() if plan.population else ():
        name = ", ".join(value for _, value in sorted(group))
        yield from ((f"{name} at least", lower), (f"{name} at most", upper))


def _of_sites(was: Mapping[str, SitePlan], now: Mapping[str, SitePlan]) -> Iterator[Change]:
    """Filling in the list of sites amends nothing. Changing what it promised, or of whom, does.

    A site that has left the list, or was merged into another, promises nothing.
    """
    promising = sorted(site for site, plan in was.items() if any(plan[: len(_OF_SITE)]))
    listed = pd.DataFrame(now.values(), columns=SitePlan._fields).assign(site=list(now))
    added = {canonical(site): site for site in now if site not in was}
    current = under_current_names(pd.Series(promising, dtype="str"), listed)
    for site, name in zip(promising, current, strict=True):
        renamed = added.get(canonical(name))
        if renamed and canonical(renamed) != canonical(site):
            sentence = f"Site {site} was renamed {renamed}."
            yield Change("site", "sites.site", sentence, site, renamed, site, renamed)
        plans = was[site], now.get(renamed or site, SitePlan(None, None))
        for column, noun in zip(SitePlan._fields, _OF_SITE, strict=False):
            old, new = (_worded(getattr(plan, column)) for plan in plans)
            if column == "region" and canonical(old or "") == canonical(new or ""):
                continue
            if old and old != new:
                sentence = _sentence(f"The {noun} of site {renamed or site}", old, new)
                yield Change("site", f"sites.{column}", sentence, old, new, site, renamed)

"""Each option beside the unchanged trial, and the cheapest rescue."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

from monitor.accrual.assumptions import assumptions, steps
from monitor.accrual.changes import changed, only_adds
from monitor.accrual.forecast import completion, total_at
from monitor.accrual.projection import Projection
from monitor.accrual.rescue import Rescues
from monitor.accrual.what_if import EventsOutcome, Outcome, Rescue, SearchResult, WhatIf
from monitor.base.errors import InputError
from monitor.base.progress import counted
from monitor.base.values import Unavailable
from monitor.config.events import EventSettings
from monitor.config.file import Config
from monitor.config.options import Change, Option, Options, Search
from monitor.equity.population import Population
from monitor.equity.prospects import Ending, ending_of
from monitor.events.forecast import forecast_events

_UNCHANGED = Option(name="No change")
_AS_PLANNED = (
    "The letters go out as now planned. Rounds size lists by their cost too, and may give up some "
    "of this chance."
)


class OptionError(InputError):
    """An option that cannot be projected. `fault` says why, without naming the option."""

    def __init__(self, option: Option, fault: InputError) -> None:
        super().__init__(f"Option “{option.name}”: {fault.message}", fault.advice, fault.command)
        self.fault = fault


@dataclass(frozen=True, repr=False)
class Comparison:
    """`replanned` projects a trial that mails, with its letters planned again and so many more."""

    config: Config
    as_of: date
    population: Population | None
    projection: Projection
    events: EventSettings | None
    letter_cost: float
    replanned: Callable[[Projection, int], Projection]

    def of(self, options: Options) -> WhatIf:
        search = options.search
        outcomes = list(map(self.outcome, counted((_UNCHANGED, *options.options), "Options")))
        if search and search.representative and outcomes[0].representative is None:
            raise InputError(
                "search.representative needs a population with a subgroup large enough to judge.",
                "Set equity.population in trial.toml, or remove that key.",
            )
        cheapest, found = self.rescue(search) if search else (None, None)
        mailing = self.config.mailing
        return WhatIf(
            as_of=self.as_of,
            level=self.config.forecast.level,
            currency=mailing.currency if self.letter_cost else None,
            options=outcomes,
            cheapest=cheapest,
            search=found,
        )

    def outcome(self, option: Option) -> Outcome:
        try:
            projection = self.projection if option is _UNCHANGED else self.project(option)
        except InputError as error:
            raise OptionError(option, error) from None
        history, goal = projection.premises.history, projection.premises.goal
        accrual, level = projection.accrual, projection.premises.settings.level
        deadline = option.deadline or self.config.trial.deadline
        representative, both, _ = self.ending(projection)
        fit = projection.fit
        as_planned = option is not _UNCHANGED and bool(fit.mail) and fit is self.projection.fit
        sites_cost = sum(sites.count * sites.cost for sites in option.open_sites)
        return Outcome(
            name=option.name,
            target=goal.target,
            deadline=deadline,
            at_deadline=total_at(history, accrual, goal.target, deadline, level),
            completion=completion(history, accrual, goal.target, level),
            representative=representative,
            both=both,
            cost=option.cost + sites_cost + option.letters * self.letter_cost,
            steps=list(steps(option, projection)),
            assumptions=[*assumptions(option, projection), *[_AS_PLANNED] * as_planned],
            events=_events_under(projection, self.events) if self.events else None,
        )

    def rescue(self, search: Search) -> tuple[Rescue | None, SearchResult]:
        rescues = Rescues(
            self.projection,
            search,
            letter_cost=self.letter_cost if search.letters.cost is None else search.letters.cost,
            ending=self.ending_chances,
            in_full=self.project if self.projection.fit.mail else None,
        )
        cheapest = rescues.cheapest()
        trade_off = rescues.trade_off(cheapest)
        change = rescues.change(cheapest or trade_off[-1])
        projection = changed(self.projection, change)
        return cheapest, SearchResult(
            chance=search.chance,
            representative=search.representative,
            trade_off=trade_off,
            steps=list(steps(change, projection)) if cheapest else [],
            assumptions=list(assumptions(change, projection)),
        )

    def project(self, change: Change) -> Projection:
        """Project a change. In a trial that mails, the letters are first planned again under it.

        That plan trades chance for cost. But a change that only adds leaves the present plan open,
        so if the new one is worse than no change, the present plan's own draws are read instead.
        """
        projection = changed(self.projection, change)
        if not projection.fit.mail:
            return projection
        planned, asked = self.replanned(projection, change.letters), projection.premises
        premises = replace(planned.premises, settings=asked.settings, closes_on=asked.closes_on)
        anew = changed(Projection(premises, planned.fit), Change(rate_change=change.rate_change))
        now = self.projection
        if anew.chance < now.chance and only_adds(change, now.premises):
            return Projection(replace(projection.premises, mail=now.premises.mail), now.fit)
        return anew

    def ending(self, projection: Projection) -> Ending:
        population, goals = self.population, self.config.equity
        return ending_of(projection, population, goals) if population and goals else Ending()

    def ending_chances(self, projection: Projection) -> tuple[float, float]:
        representative, both, _ = self.ending(projection)
        return representative or 0, both or 0


def _events_under(projection: Projection, settings: EventSettings) -> EventsOutcome | None:
    """Return the events under one option of `what-if`, or None if there is no forecast yet."""
    result = forecast_events(projection, settings)
    if isinstance(result, Unavailable) or result.probability is None:
        return None
    on_time = result.by_date.probability if result.by_date else None
    return EventsOutcome(reached=result.reached, probability=result.probability, on_time=on_time)

"""An option in words: how to carry it out, and what its figures take for granted."""

from collections.abc import Iterator

import numpy as np

from monitor.accrual.changes import opening_day
from monitor.accrual.models import MODELS
from monitor.accrual.models.adaptive import recent_rates
from monitor.accrual.projection import Projection
from monitor.accrual.silence import RESUMES
from monitor.base.wording import plural
from monitor.config.options import Change, NewSite
from monitor.facts.site_months import MONTH

_STALLED = (
    "Enrollment has stalled, and no option ends that. The figures rest on a guess: a chance of "
    f"{RESUMES:.0%} that it resumes."
)


def steps(change: Change, projection: Projection) -> Iterator[str]:
    """Yield the edits after which a round at the same cut-off gives the option's figures."""
    history = projection.premises.history
    for sites in change.open_sites:
        given = {name: getattr(sites, name) for name in ("region", "per_month", "like", "max")}
        values = [f"planned_opening_on {opening_day(history, sites)}"]
        values += [f"{column} {value}" for column, value in given.items() if value is not None]
        yield f"Add {plural(sites.count, 'row')} to the list of sites, with {', '.join(values)}."
    if change.close_sites:
        yield f"Set closed_on to {history.cutoff} for {', '.join(change.close_sites)}."
    for key, value in (("deadline", change.deadline), ("target", change.target)):
        if value:
            yield f"Set trial.{key} to {value}."
    if change.deadline and change.deadline == projection.premises.closes_on:
        yield f"Set trial.closed_on to {change.deadline}."
    if len(projection.premises.goal.curve) < len(projection.premises.settings.plan):
        yield "Remove the points of forecast.plan that pass the target or reach the deadline."
    yield from (f"Set the max of the cap “{name}” to {n}." for name, n in change.caps.items())
    if change.letters:
        yield (
            f"Raise allocation.letters by {change.letters:,}, and mailing.budget by their cost if "
            "it is set. If no cohort is left, raise allocation.cohorts by 1."
        )


def assumptions(change: Change, projection: Projection) -> Iterator[str]:
    """Yield what the `projection` of a change assumes, beyond what the forecast does."""
    premises, fit = projection.premises, projection.fit
    history, model = premises.history, premises.settings.model
    if projection.stall:
        yield (_STALLED if model == "adaptive" else f"The {model} model ignores the stall.")
    if (change.open_sites or change.close_sites) and not fit.mail and not projection.follows_sites:
        yield f"The {model} model takes no notice of sites, so they change nothing here."
    elif change.open_sites and fit.mail:
        yield "Letters set this trial's pace, so a new site adds nobody until it has candidates."
    elif change.open_sites:
        yield from _new_sites(change, projection)
    if (change.open_sites or change.letters) and (caps := premises.settings.caps):
        names = ", ".join(f"“{cap.name}”" for cap in caps)
        yield f"Nobody is added to a group once its cap is full. The caps are {names}."
    if change.close_sites and projection.follows_sites:
        yield "Those whom a closed site would have enrolled do not enroll elsewhere."
    elif change.close_sites and fit.mail:
        yield (
            "A closed site's letters go to other sites' candidates, who may enroll more or less "
            "readily, and be a different mix of people."
        )
    has_rates = np.isfinite(history.stated_rates).any() and model == "adaptive"
    on_plan = (fit.rests_on_plan and not has_rates and not fit.mail) or MODELS[model].needs_plan
    if on_plan and (change.deadline or change.target):
        yield "The forecast rests on the plan, so its pace changes with the deadline and target."
    elif change.deadline and not fit.mail:
        yield "Sites keep their pace until the new deadline, unless the list of sites closes them."
    if change.rate_change:
        way = "faster" if change.rate_change > 0 else "slower"
        yield (
            f"Enrollment is {abs(change.rate_change):.0%} {way} from the cut-off, in every group "
            "alike. That figure is taken as given, and a round will see it only as it happens."
        )
    if change.letters:
        yield (
            "Letters go only to listed candidates, and only as needed. The cost is of them all."
            if fit.mail
            else "The forecast does not follow the letters, so they change nothing here."
        )


def _new_sites(change: Change, projection: Projection) -> Iterator[str]:
    history, fit = projection.premises.history, projection.fit
    if any(opening_day(history, sites) != sites.on for sites in change.open_sites):
        yield f"New sites are to open on {opening_day(history, NewSite())}, the soonest day."
    if projection.premises.settings.model != "adaptive":
        yield "A new site's rate is a guess: the mean of this trial's sites. It opens on its date."
        return
    # The change's sites are the last on the list.
    new = set(history.site_list["site"].tail(sum(site.count for site in change.open_sites)))
    added = [n for n, name in enumerate(history.calendar.names) if name in new]
    if not added:
        return
    if fit.rests_on_plan:
        rate = "its per_month. Without one it follows the other sites, or only shares in the plan"
    else:
        rates = MONTH * recent_rates(history).rates[added]
        ends = (f"{end:,.{1 + (end < 1)}f}" for end in (rates.min(), rates.max()))
        span = " to ".join(dict.fromkeys(ends))
        rate = f"about {span} a month on average, though one site may be far from that"
    yield f"A new site's rate is a guess: {rate}."
    for sites in change.open_sites if not fit.rests_on_plan else ():
        if sites.region and sites.per_month is None and not sites.like:
            yield f"In {sites.region}, that is the recent pace of the region's own sites."
    if delay := round(float((history.slips + history.start_ups)[added].mean())):
        yield f"It begins to enroll about {plural(delay, 'day')} after its planned opening."
    if projection.premises.attributes and not all(sites.like for sites in change.open_sites):
        yield "It enrolls the same mix of people as this trial's sites do."

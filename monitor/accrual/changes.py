"""A change to a trial, made as its team would make it: in the list of sites and in the goal."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import count, islice

import pandas as pd

from monitor.accrual.goal import Goal
from monitor.accrual.history import History
from monitor.accrual.lifted_caps import LiftedCap
from monitor.accrual.projection import Premises, Projection, project
from monitor.base.errors import InputError
from monitor.base.values import canonical
from monitor.config.caps import Cap
from monitor.config.options import Change, NewSite
from monitor.facts.records import KINDS
from monitor.facts.regions import REGION, named_region, region_names


def changed(projection: Projection, change: Change) -> Projection:
    """Project the trial again after a change, with the same model and random numbers."""
    premises = edited(projection.premises, change)
    was = projection.premises.history
    has_pace = premises.history.pace_shares.all() and (was.enrolled or len(was.site_list))
    if projection.follows_sites and not has_pace:
        _require_rates(change, premises.settings.model)
    if not premises.mail and change == Change(rate_change=change.rate_change):
        return Projection(premises, projection.fit)  # the pace plays no part in the fit
    result = project(premises)
    assert isinstance(result, Projection), "no change takes away an enrollment or the deadline"
    return result


def edited(premises: Premises, change: Change) -> Premises:
    history, goal, pace = premises.history, premises.goal, 1 + change.rate_change
    if change.deadline and change.deadline <= goal.start:
        raise InputError(
            f"The deadline, {change.deadline}, is not after the start, {goal.start}.",
            "Give a later deadline.",
        )
    if change.caps:
        caps = _caps(premises.settings.caps, change)
        lifted, strata = list(premises.lifted_caps), premises.strata
        for n, (was, cap) in enumerate(zip(premises.settings.caps, caps, strict=True)):
            if strata and cap != was and (shut_on := strata.shut_on(n)):
                share = strata.share_while_open(n)
                lifted.append(
                    LiftedCap(cap.group, strata.sites_of(n), shut_on, share, history.cutoff)
                )
        settings = premises.settings.replace(caps=caps)
        premises = replace(premises, settings=settings, lifted_caps=lifted)
    if change.open_sites or change.close_sites:
        history = history.with_sites(_site_list(history, change))
    if premises.closes_on and goal.deadline and change.deadline and change.deadline > goal.deadline:
        premises = replace(premises, closes_on=max(premises.closes_on, change.deadline))
    target, deadline = change.target or goal.target, change.deadline or goal.deadline
    curve = [(on, total) for on, total in goal.curve if on < (deadline or on) and total <= target]
    goal = replace(goal, target=target, deadline=deadline, curve=curve)
    last_day = deadline and min(deadline, premises.closes_on or date.max)
    aim = Goal(target, goal.start, last_day)
    mail = premises.mail and premises.mail.under(aim, change.letters, pace)
    return replace(premises, history=history, goal=goal, mail=mail, pace=premises.pace * pace)


def only_adds(change: Change, premises: Premises) -> bool:
    """Say whether the trial could go on exactly as before under a change, and be no worse off."""
    goal, maxima = premises.goal, {cap.name: cap.max for cap in premises.settings.caps}
    return (
        not change.close_sites
        and change.rate_change >= 0
        and (change.target or 0) <= goal.target
        and (change.deadline or date.max) >= (goal.deadline or date.min)
        and all(cap.max >= maxima[cap.name] for cap in _caps(premises.settings.caps, change))
    )


def _require_rates(change: Change, model: str) -> None:
    """Without a rate, a new site would add nobody."""
    why = "No enrollment names its site, so nothing tells how fast a new site would enroll."
    new = [sites for sites in change.open_sites if sites.count]
    if new and model != "adaptive":
        raise InputError(why, f"Map the site, or use the adaptive model: {model} takes no rate.")
    if any(sites.per_month is None for sites in new):
        raise InputError(why, "Say how many each enrolls a month.", "The key is per_month.")


def _caps(caps: list[Cap], change: Change) -> list[Cap]:
    known = {canonical(cap.name): cap for cap in caps}
    for name, most in change.caps.items():
        if canonical(name) not in known:
            hint = f"Its caps are {', '.join(c.name for c in caps)}." if caps else "It has none."
            raise InputError(f"The trial has no cap called {name}.", hint)
        known[canonical(name)] = known[canonical(name)].replace(max=most)
    return list(known.values())


def opening_day(history: History, site: NewSite) -> date:
    """Return the day planned for a new site, which cannot be before the day after the cut-off."""
    return max(site.on or date.min, history.cutoff + timedelta(1), history.start)


def _site_list(history: History, change: Change) -> pd.DataFrame:
    closing = {_named(history, name) for name in change.close_sites}
    listed = set(history.site_list["site"].tolist())
    taken = {*history.calendar.names, *listed}
    names = (name for n in count(1) if (name := f"New site {n}") not in taken)
    rows: list[dict[str, object]] = [{"site": name} for name in sorted(closing - listed)]
    for new in change.open_sites:
        row = {
            "planned_opening_on": pd.Timestamp(opening_day(history, new)),
            "per_month": new.per_month,
            "like": _named(history, new.like) if new.like else "",
            "max": new.max,
        }
        if new.region:
            row[REGION] = named_region(new.region, region_names(history.site_list), "New sites")
        rows += [row | {"site": name} for name in islice(names, new.count)]
    sites = pd.concat([history.site_list, KINDS["sites"].typed(pd.DataFrame(rows))])
    if REGION in sites:
        sites[REGION] = sites[REGION].fillna("")
    if not closing:
        return sites.reset_index(drop=True)
    cutoff = pd.Timestamp(history.cutoff)
    closes = sites["site"].isin(closing) & ~(sites["closed_on"] <= cutoff)
    return sites.assign(closed_on=sites["closed_on"].mask(closes, cutoff)).reset_index(drop=True)


def _named(history: History, name: str) -> str:
    """Return the trial's own spelling of a site."""
    known = [site for site in history.calendar.names if site]
    for site in sorted(known, key=lambda site: site != name):
        if canonical(site) == canonical(name):
            return site
    hint = f"Its sites include {', '.join(known[:10])}." if known else "Its records name no sites."
    raise InputError(f"The trial has no site called {name}.", hint)

"""What the caps leave for a replan. See docs/methods.md, "Caps"."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import milp

from monitor.base.rounding import apportion
from monitor.config.caps import Cap
from monitor.config.equity import Goals
from monitor.equity.population import Population
from monitor.equity.sites import Sites
from monitor.equity.targets import CellCap
from monitor.facts.groups import members
from monitor.facts.regions import REGION, regions_of, take_sites_region, with_regions


@dataclass(frozen=True, repr=False)
class Capped:
    """The trial's `size` and `sites` under its caps, and the caps on `cells`."""

    size: int
    sites: Sites | None
    cells: list[CellCap]
    notes: list[str]


def under_caps(
    caps: Sequence[Cap],
    population: Population,
    goals: Goals,
    people: pd.DataFrame,
    site_list: pd.DataFrame,
    sites: Sites | None,
    size: int,
) -> Capped:
    """A cap on the population's attributes bounds its cells. One on sites is shared by their pace.

    A cap on any other attribute bounds no cell, since other people can fill each.
    """
    places = pd.DataFrame({"site": sites.names if sites else []}, dtype="str")
    if take_sites_region(people, site_list):
        places[REGION] = regions_of(places["site"], site_list)
    people, cells, notes = with_regions(people, site_list), [], []
    bounds = np.full(len(places), np.inf)
    for cap in caps:
        room = max(cap.max - int(members(people, cap.group).sum()), 0)
        if set(cap.group) <= set(population.attributes):
            cells.append(CellCap(members(population.cells, cap.group), room))
        elif sites and set(cap.group) <= set(places):
            if (own := members(places, cap.group) & ~sites.shut(goals)).any():
                bounds[own] = np.minimum(bounds[own], apportion(room, sites.pace[own]))
                sites = replace(sites, full=sites.full | (own & (room == 0)))
        elif set(cap.group) <= {*population.attributes, *places}:
            notes.append(f"This plan does not allow for the cap “{cap.name}”.")
    most = _most_in_cells(cells)
    if sites and np.isfinite(bounds).any():
        most = min(most, bounds[~sites.shut(goals)].sum())
    if most < size - len(people):
        size = len(people) + int(most)
        notes.append("The caps leave too little room for the target, so this plan stops at them.")
    if sites and np.isfinite(bounds).any():
        sites = _bounded(sites, goals, bounds, size - len(people))
    return Capped(size, sites, cells, notes)


def _most_in_cells(caps: list[CellCap]) -> float:
    inside = np.array([cap.cells for cap in caps], dtype=float)
    if not caps or not inside.any(axis=0).all():
        return np.inf
    each, rooms = np.ones(inside.shape[1]), [cap.room for cap in caps]
    return float(round(-milp(-each, constraints=(inside, 0, rooms), integrality=each).fun))


def _bounded(sites: Sites, goals: Goals, bounds: np.ndarray, remaining: int) -> Sites:
    """Return sites of which none is asked for more than its bound."""
    pace, held = sites.open_pace(goals), np.zeros(len(bounds), dtype=bool)
    parts = np.zeros(len(bounds))
    while pace[~held].any():
        parts[~held] = apportion(remaining - int(parts[held].sum()), pace[~held])
        if not (over := parts > bounds).any():
            break
        parts[over], held = bounds[over], held | over
    most = np.where(np.isfinite(bounds), np.fmin(sites.most, sites.headcount + bounds), sites.most)
    if not sites.need_choosing(goals):
        return replace(sites, expected=parts)
    return replace(
        sites, expected=parts, most=most, least=np.where(sites.least > most, most, sites.least)
    )

"""Target populations, equity and enrollment plans from plain files."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from monitor.config.equity import EquitySettings
from monitor.equity.nih import planned_table, tells_race
from monitor.equity.plan.plan import plan_enrollment, weighting_of, with_fewest_further
from monitor.equity.population import Population
from monitor.equity.results import EnrollmentPlan, Equity, PopulationEstimate
from monitor.equity.sites import Sites, gather_sites
from monitor.equity.survey import estimate_population
from monitor.errors import InputError
from monitor.files import spreadsheet_csv, write_whole
from monitor.sources.inputs.people import read_people
from monitor.sources.inputs.population import read_population
from monitor.sources.inputs.site_tables import read_site_mixes, read_sites
from monitor.sources.inputs.survey import read_sample
from monitor.sources.tables.cells import respell
from monitor.sources.tables.table import read_document
from monitor.values import Unavailable

File = str | Path


def equity(
    file: File,
    *,
    population: File,
    sites: File | None = None,
    site_mix: File | None = None,
    size: int | None = None,
    settings: File | None = None,
    **goals: Any,
) -> Equity | Unavailable:
    """Compare the people in `file` (a row each, or cells with `count`) with the population.

    `goals` are keys of [equity], and override those in the TOML file `settings`.
    """
    from monitor.equity.review import review_equity  # its tests are slow to import

    chosen, target = _settings(population, settings, goals), read_population(Path(population))
    people = read_people(Path(file), target)
    if site_mix and not (size and "site" in people):
        raise InputError(
            "A site mix needs the trial's size, and a site column for the people.",
            "Give --size and that column, or leave the site mix out.",
        )
    places = _sites(target, sites, site_mix, people)
    return review_equity(target, people, chosen, places, size or 0)


def plan(
    *,
    population: File,
    size: int,
    enrolled: File | None = None,
    sites: File | None = None,
    site_mix: File | None = None,
    compare: Sequence[Mapping[str, float]] = (),
    settings: File | None = None,
    **goals: Any,
) -> EnrollmentPlan:
    """How many of each cell to enroll, and where, in a trial of `size` that keeps the `enrolled`.

    Each item of `compare` changes some goals, and adds a row to the plan's `comparison`.
    """
    chosen, target = _settings(population, settings, goals), read_population(Path(population))
    others = [_settings(population, settings, {**goals, **changes}) for changes in compare]
    people = read_people(Path(enrolled), target) if enrolled else None
    places = _sites(target, sites, site_mix, people) if sites or site_mix else None
    rules = chosen.max_sites or chosen.required_sites or chosen.excluded_sites or chosen.one_of
    if rules and not places:
        raise InputError("There are rules about sites, but no sites.", "Give --sites.")
    best = plan_enrollment(target, size, people, chosen, places)
    if compare:
        plans = [best, *(plan_enrollment(target, size, people, other, places) for other in others)]
        rows = [weighting_of(p, dict(c)) for p, c in zip(plans, [{}, *compare], strict=True)]
        best = best.replace(comparison=rows)
    if tells_race(target.attributes):
        best = best.replace(nih_planned=planned_table(best.cells, chosen.nih))
    return with_fewest_further(best, target, chosen) if enrolled else best


def population(
    file: File,
    *,
    attributes: Sequence[str],
    where: Sequence[str] = (),
    weight: str | None = None,
    strata: str | None = None,
    cluster: str | None = None,
    out: File | None = None,
) -> PopulationEstimate:
    """Estimate target shares from a survey or extract. `out` gets them as a population file."""
    if out and Path(out).resolve() == Path(file).resolve():
        raise InputError(f"The output would overwrite {file}.", "Give --out another name.")
    rules = [where] if isinstance(where, str) else where
    sample = read_sample(Path(file), attributes, rules, weight, strata, cluster)
    estimate = estimate_population(sample)
    if out:
        summed = dict.fromkeys(estimate.attributes, "All")
        rows = [summed | s.group | s.model_dump(exclude={"group"}) for s in estimate.subgroups]
        write_whole(Path(out), spreadsheet_csv(pd.DataFrame(rows)))
    return estimate


def _settings(population: File, file: File | None, goals: Mapping[str, Any]) -> EquitySettings:
    values: dict[str, Any] = {}
    if file:
        try:
            values = tomllib.loads(read_document(Path(file)).content.decode("utf-8-sig"))
        except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
            raise InputError(f"{file} is not UTF-8 TOML: {error}.", "Correct it.") from None
        values = values["equity"] if isinstance(values.get("equity"), dict) else values
    given = {name: value for name, value in goals.items() if value is not None}
    return EquitySettings.parse(values | given | {"population": population}, str(file or ""))


def _sites(
    target: Population, sites: File | None, site_mix: File | None, people: pd.DataFrame | None
) -> Sites | None:
    table = read_sites(Path(sites)) if sites else pd.DataFrame({"site": []})
    known = list(table["site"])
    if people is not None and "site" in people:
        people["site"] = respell(people["site"], known)
        known += list(people["site"].unique())
    mixes = read_site_mixes(Path(site_mix), target, known) if site_mix else {}
    return gather_sites(target, table, mixes, people)

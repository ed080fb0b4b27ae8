"""Simulated mail trials with uneven response, steered by the code that steers real ones."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import gammaincinv

from monitor.config.mailing import MailingSettings
from monitor.equity.metrics import equitable_range
from monitor.equity.plan.plan import plan_enrollment
from monitor.equity.population import Population
from monitor.outreach.steering.steer import part_to_ask, places_to_fill, steer
from monitor.outreach.steering.yields import arrived_share, estimate_yields
from monitor.simulation.replicates import run_replicates
from monitor.simulation.results import Spread
from monitor.values import Frozen, Settings

_COHORT_DAYS, _DELAY_SHAPE = 42, 2


class SteeringStudy(Settings):
    """`delay` is the share of a cohort's enrollments that come after the next one is sized."""

    target: int = Field(gt=0, le=1_000_000)
    letters: int = Field(gt=0, le=10**9)
    replicates: int = Field(default=100, gt=0)
    cohorts: int = Field(default=6, ge=1, le=100)
    seed: int = Field(default=0, ge=0)
    steering: bool = True
    delay: float = Field(default=0, ge=0, le=0.9)


@dataclass(frozen=True)
class Groups:
    """The truth of a simulated list: a value for each cell of the population."""

    population: Population
    candidates: np.ndarray
    enrollments_per_letter: np.ndarray


class SubgroupOutcome(Frozen):
    group: dict[str, str]
    enrolled: float
    in_range: float


class SteeringOutcome(Frozen):
    """A subgroup is in range when its count is, at the size that its trial ended with."""

    study: SteeringStudy
    all_in_range: float
    enrolled: Spread
    letters: Spread
    subgroups: list[SubgroupOutcome]


def simulate_steering(
    groups: Groups, study: SteeringStudy, scheduler: str | None = None
) -> SteeringOutcome:
    # Steering's own columns, such as site, may share a name with an attribute.
    population = Population(groups.population.cells.add_prefix("by_"), groups.population.shares)
    trial = partial(_trial, replace(groups, population=population), study)
    trials = run_replicates(trial, study.replicates, study.seed, scheduler)
    cells, letters = (np.array(column) for column in zip(*trials, strict=True))
    sizes, subgroups = cells.sum(axis=1), groups.population.subgroups
    counts = np.array([cells[:, subgroup.cells].sum(axis=1) for subgroup in subgroups])
    ranges = np.array([[equitable_range(s.share, int(size)) for size in sizes] for s in subgroups])
    inside = (ranges[..., 0] <= counts) & (counts <= ranges[..., 1]) & (sizes > 0)
    return SteeringOutcome(
        study=study,
        all_in_range=inside.all(axis=0).mean(),
        enrolled=Spread.of(sizes),
        letters=Spread.of(letters),
        subgroups=[
            SubgroupOutcome(group=subgroup.group, enrolled=count.mean(), in_range=within.mean())
            for subgroup, count, within in zip(subgroups, counts, inside, strict=True)
        ],
    )


def _trial(
    groups: Groups, study: SteeringStudy, random: np.random.Generator
) -> tuple[np.ndarray, int]:
    """The final enrollment by cell, and the letters that it took."""
    size = len(groups.candidates)
    mailed = np.zeros((0, size), dtype="int64")
    # Everyone who will ever enroll: their cell, cohort and delay in days.
    people = np.zeros((0, 3), dtype="int64")
    scale = _COHORT_DAYS / gammaincinv(_DELAY_SHAPE, 1 - study.delay)
    for cohort in range(study.cohorts):
        seen = pd.DataFrame(people, columns=["cell", "cohort", "delay"])
        seen["age"] = (cohort - seen["cohort"]) * _COHORT_DAYS
        seen = seen[seen["delay"] <= seen["age"]]
        if len(seen) >= study.target:
            break
        left = groups.candidates - mailed.sum(axis=0)
        letters = _next_cohort(groups.population, study, left, mailed, seen, random)
        cells = np.repeat(range(size), random.binomial(letters, groups.enrollments_per_letter))
        delays = random.gamma(_DELAY_SHAPE, scale, len(cells)).astype("int64")
        people = np.vstack([people, np.column_stack([cells, np.full_like(cells, cohort), delays])])
        mailed = np.vstack([mailed, letters])
    return np.bincount(people[:, 0], minlength=size), int(mailed.sum())


def _next_cohort(
    population: Population,
    study: SteeringStudy,
    left: np.ndarray,
    mailed: np.ndarray,
    seen: pd.DataFrame,
    random: np.random.Generator,
) -> np.ndarray:
    """Letters by cell, from only what a real trial would know by now."""
    done, size = mailed.shape
    enrolled = np.bincount(seen["cohort"] * size + seen["cell"], minlength=done * size)
    ages = np.repeat(np.arange(done, 0, -1) * _COHORT_DAYS, size)
    sent = pd.DataFrame(
        {
            "stratum": np.tile(range(size), done) if study.steering else 0,
            "repeat": False,
            "letters": mailed.ravel(),
            "arrived": arrived_share(ages, seen, _COHORT_DAYS),
            "responded": 0,
            "enrolled": enrolled,
        }
    )
    if study.steering:
        counts = np.bincount(seen["cell"], minlength=size)
        replan = plan_enrollment(population, study.target, population.cells.assign(count=counts))
        cells = pd.MultiIndex.from_frame(population.cells)
        goals = pd.DataFrame(
            {"planned": [c.total for c in replan.cells], "enrolled": counts}, cells
        )
        strata = pd.DataFrame({"fresh": left}, cells)
    else:  # the same pacing, blind to who is on the list
        goals = pd.DataFrame({"planned": [study.target], "enrolled": [len(seen)]})
        strata = pd.DataFrame({"fresh": [left.sum()]})
    numbers = np.arange(len(strata))
    yields = estimate_yields(numbers, 0 * numbers, sent, MailingSettings().expected_yield)
    part = part_to_ask(study.cohorts - done, study.cohorts)
    aim = steer(
        strata.assign(site="", room=np.inf, repeat=0, later=0),
        goals,
        yields,
        places=places_to_fill(study.target, len(seen), yields, part),
        budget=study.letters - int(mailed.sum()),
        part=part,
    )
    return aim.first if study.steering else random.multivariate_hypergeometric(left, aim.first[0])

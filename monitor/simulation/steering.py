"""Simulated mail trials with uneven response, steered by the code that steers real ones."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import gammaincinv

from monitor.config.mailing import MailingSettings
from monitor.equity.metrics import equitable_range
from monitor.equity.plan.plan import plan_enrollment
from monitor.equity.population import Population
from monitor.outreach.pipeline.model import fit_pipeline
from monitor.outreach.pipeline.policy import Terms
from monitor.outreach.steering.plan import MailPlan, plan_letters
from monitor.simulation.pipeline_world import PipelineWorld, Screening
from monitor.simulation.replicates import run_replicates
from monitor.simulation.results import Spread
from monitor.values import Frozen, Settings

_COHORT_DAYS, _DELAY_SHAPE, _LOOK_DAYS, _POST_DAYS = 42, 2, 14, 1
_BANDS = (0, 1 / 3, 2 / 3, 1)
_DEFAULTS = MailingSettings()


class SteeringStudy(Settings):
    """`delay` is the share of a cohort's replies that come more than 42 days after it.

    `days` is the deadline; without one there is time for every cohort. See `Screening` for
    `eligible`, `screening_days`, `slots` and `screening_log`. The rest are as under [mailing].
    """

    target: int = Field(gt=0, le=1_000_000)
    letters: int = Field(gt=0, le=10**9)
    replicates: int = Field(default=100, gt=0)
    cohorts: int = Field(default=6, ge=1, le=100)
    seed: int = Field(default=0, ge=0)
    steering: bool = True
    delay: float = Field(default=0, ge=0, le=0.9)
    days: int | None = Field(default=None, ge=1, le=3650)
    eligible: float = Field(default=1, ge=0.01, le=1)
    screening_days: float = Field(default=0, ge=0, le=200)
    screening_log: bool = True
    slots: float | None = Field(default=None, gt=0)
    every_days: int = Field(default=_COHORT_DAYS, ge=1, le=365)
    batch_limit: int | None = Field(default=None, ge=1)
    assurance: float = Field(default=_DEFAULTS.assurance, gt=0, lt=1)
    expected_yield: float = Field(default=_DEFAULTS.expected_yield, gt=0, le=1)

    @property
    def deadline(self) -> int:
        return self.days or self.cohorts * self.every_days + 365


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


class ChanceBand(Frozen):
    """The `rounds` that put the chance of finishing on time from `lower` to `upper`.

    `stated` is their mean chance, and `happened` the share of them whose trial did finish on time.
    """

    lower: float
    upper: float
    rounds: int
    stated: float
    happened: float


class SteeringOutcome(Frozen):
    """A subgroup is in range when its count is, at the size that its trial ended with.

    `enrolled` counts all who ever enroll, and `on_time` is the share of trials with the target by
    the deadline. `intervals_held` is the share of rounds whose 90% interval held that day's total.
    """

    study: SteeringStudy
    all_in_range: float
    enrolled: Spread
    letters: Spread
    subgroups: list[SubgroupOutcome]
    on_time: float
    screenings: Spread
    longest_queue_days: Spread
    intervals_held: float
    chances: list[ChanceBand]


@dataclass(frozen=True)
class SimulatedTrial:
    """`cells` counts all who ever enroll. `claims` has each round's chance and 90% interval."""

    cells: np.ndarray
    by_deadline: int
    letters: int
    screenings: int
    longest_queue: float
    claims: list[tuple[float, int, int]]


def simulate_steering(
    groups: Groups, study: SteeringStudy, scheduler: str | None = None
) -> SteeringOutcome:
    # Steering's own columns, such as site, may share a name with an attribute.
    population = Population(groups.population.cells.add_prefix("by_"), groups.population.shares)
    trial = partial(simulate_trial, replace(groups, population=population), study)
    trials = run_replicates(trial, study.replicates, study.seed, scheduler)
    cells = np.array([trial.cells for trial in trials])
    held = [low <= t.by_deadline <= high for t in trials for _, low, high in t.claims]
    sizes, subgroups = cells.sum(axis=1), groups.population.subgroups
    counts = np.array([cells[:, subgroup.cells].sum(axis=1) for subgroup in subgroups])
    ranges = np.array([[equitable_range(s.share, int(size)) for size in sizes] for s in subgroups])
    inside = (ranges[..., 0] <= counts) & (counts <= ranges[..., 1]) & (sizes > 0)
    return SteeringOutcome(
        study=study,
        all_in_range=inside.all(axis=0).mean(),
        enrolled=Spread.of(sizes),
        letters=Spread.of([trial.letters for trial in trials]),
        on_time=sum(trial.by_deadline >= study.target for trial in trials) / len(trials),
        screenings=Spread.of([trial.screenings for trial in trials]),
        longest_queue_days=Spread.of([trial.longest_queue for trial in trials]),
        intervals_held=sum(held) / len(held),
        chances=chance_bands(
            [(claim[0], t.by_deadline >= study.target) for t in trials for claim in t.claims]
        ),
        subgroups=[
            SubgroupOutcome(group=subgroup.group, enrolled=count.mean(), in_range=within.mean())
            for subgroup, count, within in zip(subgroups, counts, inside, strict=True)
        ],
    )


def chance_bands(claims: list[tuple[float, bool]]) -> list[ChanceBand]:
    """Compare stated chances with whether each came true, in three bands."""
    stated, happened = np.array(claims, dtype=float).T
    bands = np.digitize(stated, _BANDS[1:-1])
    return [
        ChanceBand(
            lower=lower,
            upper=upper,
            rounds=inside.sum(),
            stated=stated[inside].mean(),
            happened=happened[inside].mean(),
        )
        for n, (lower, upper) in enumerate(pairwise(_BANDS))
        if (inside := bands == n).any()
    ]


def simulate_trial(
    groups: Groups, study: SteeringStudy, random: np.random.Generator
) -> SimulatedTrial:
    """Run a round whenever a list is due, and post each list that the round asks for."""
    world = PipelineWorld(
        groups.enrollments_per_letter,
        _COHORT_DAYS / gammaincinv(_DELAY_SHAPE, 1 - study.delay),
        Screening(study.eligible, study.screening_days, study.slots, study.screening_log),
        random,
    )
    left, today, done, claims = groups.candidates.astype(int), 0, 0, []
    while done < study.cohorts and today < study.deadline:
        plan = _plan(groups, study, world, left, today, done, random)
        future, course = plan.future, plan.future.course
        lower, upper = np.quantile(future.total, [0.05, 0.95], method="nearest").tolist()
        claims.append((future.chance, lower, upper))
        if plan.aim and plan.size:
            letters = plan.aim.first
            if not study.steering:
                letters = random.multivariate_hypergeometric(left, plan.size)
            world.post(letters, today + _POST_DAYS)
            left, today, done = left - letters, today + study.every_days, done + 1
        elif np.mean(course.letters.any(axis=1)) > 0.001:
            today += max(_LOOK_DAYS, study.every_days * (not course.usual_cohorts()))
        else:
            break
    people = world.people
    return SimulatedTrial(
        cells=world.enrolled(),
        by_deadline=int(world.enrolled(study.deadline).sum()),
        letters=int(world.letters["letters"].sum()),
        screenings=len(people),
        longest_queue=float((people["screened"] - people["due"]).to_numpy().max(initial=0)),
        claims=claims,
    )


def _plan(
    groups: Groups,
    study: SteeringStudy,
    world: PipelineWorld,
    left: np.ndarray,
    today: int,
    done: int,
    random: np.random.Generator,
) -> MailPlan:
    """Plan the letters that are left, from only what a real trial would know by now."""
    population, counts = groups.population, world.enrolled(today)
    flow = world.flow(today, pooled=not study.steering)
    pipeline = fit_pipeline(flow, study.expected_yield, random)
    if study.steering:
        replan = plan_enrollment(population, study.target, population.cells.assign(count=counts))
        cells = pd.MultiIndex.from_frame(population.cells)
        goals = pd.DataFrame(
            {"planned": [c.total for c in replan.cells], "enrolled": counts}, cells
        )
        supply = pd.DataFrame({"fresh": left}, cells)
    else:  # the same pacing, blind to who is on the list
        goals = pd.DataFrame({"planned": [study.target], "enrolled": [counts.sum()]})
        supply = pd.DataFrame({"fresh": [left.sum()]})
    terms = Terms(
        target=study.target,
        deadline=study.deadline - today,
        assurance=study.assurance,
        budget=study.letters - int(world.letters["letters"].sum()),
        candidates=left.sum(),
        cohorts=study.cohorts - done,
        done=done,
        first=0,
        gap=study.every_days,
        lag=_POST_DAYS,
        batch=study.batch_limit or math.inf,
    )
    supply = supply.assign(site="", room=np.inf, slots=study.slots or np.inf, repeat=0, later=0)
    seed = int(random.integers(2**31))
    return plan_letters(flow, pipeline, terms, supply, goals, seed)

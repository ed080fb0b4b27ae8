"""Many simulated trials of one policy, each beside a trial that shares its letters evenly."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np

from monitor.allocation.plans import Plans
from monitor.config.allocation import PolicySettings
from monitor.simulation.mailing_trial import Conditions, TrialCourse, run_trial
from monitor.simulation.replicates import run_replicates
from monitor.simulation.results import CohortOutcome, LettersToTarget, Simulation, Spread
from monitor.simulation.scenarios import Scenario, scenario_rates


@dataclass(frozen=True)
class _Replicate:
    best_rate: float
    mean_rate: float
    course: TrialCourse
    uniform: TrialCourse


def simulate_policy(
    plans: Plans,
    truth: Scenario | np.ndarray,
    settings: PolicySettings,
    conditions: Conditions,
    replicates: int,
    seed: int,
    target: int | None = None,
    scheduler: str | None = None,
) -> Simulation:
    """`truth` is a scenario or each plan's rate, and `target` a number of responses."""
    trial = partial(_replicate, plans, truth, settings, conditions)
    results = run_replicates(trial, replicates, seed, scheduler)
    courses, uniforms = [r.course for r in results], [r.uniform for r in results]
    responses, rivals = (np.array([c.responses.sum() for c in x]) for x in (courses, uniforms))
    stops = Counter(course.stop or "none" for course in courses)
    return Simulation(
        policy=settings.policy,
        plans=len(plans),
        letters=conditions.letters,
        drift=conditions.drift,
        delay=conditions.delay,
        replicates=replicates,
        seed=seed,
        overall_rate=Spread.of(np.array([course.overall_rate for course in courses])),
        uniform_rate=fmean(result.mean_rate for result in results),
        best_rate=fmean(result.best_rate for result in results),
        responses=responses.mean(),
        uniform_responses=rivals.mean(),
        beats_uniform=np.mean((1 + np.sign(responses - rivals)) / 2),
        cohorts=[_cohort(courses, n) for n in range(max(len(c.letters) for c in courses))],
        stops={stop: count / replicates for stop, count in stops.most_common()},
        to_target=_to_target(courses, uniforms, target) if target else None,
    )


def _replicate(
    plans: Plans,
    truth: Scenario | np.ndarray,
    settings: PolicySettings,
    conditions: Conditions,
    random: np.random.Generator,
) -> _Replicate:
    rates = truth if isinstance(truth, np.ndarray) else scenario_rates(truth, plans, random)
    course = run_trial(plans, rates, settings, conditions, random)
    uniform = run_trial(plans, rates, PolicySettings(policy="uniform"), conditions, random)
    return _Replicate(rates.max(), rates.mean(), course, uniform)


def _cohort(courses: list[TrialCourse], index: int) -> CohortOutcome:
    reached = [course for course in courses if len(course.letters) > index]
    return CohortOutcome(
        cohort=index + 1,
        trials=len(reached),
        letters=np.mean([course.letters[index] for course in reached]),
        plans=np.mean([course.plans[index] for course in reached]),
        rate=Spread.of(np.array([course.rates[index] for course in reached])),
    )


def _to_target(
    courses: list[TrialCourse], uniforms: list[TrialCourse], target: int
) -> LettersToTarget:
    def needed(trials: list[TrialCourse]) -> tuple[float, int | None]:
        letters = np.array([course.letters_for(target) or np.inf for course in trials])
        median = np.quantile(letters, 0.5, method="lower")
        return np.isfinite(letters).mean(), int(np.ceil(median)) if np.isfinite(median) else None

    (reached, letters), (uniform_reached, uniform_letters) = needed(courses), needed(uniforms)
    return LettersToTarget(
        target=target,
        reached=reached,
        letters=letters,
        uniform_reached=uniform_reached,
        uniform_letters=uniform_letters,
    )

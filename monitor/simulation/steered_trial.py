"""One simulated mail trial on counts, sized and steered by the code that runs real ones."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from monitor.config.simulation import COHORT_DAYS, SimulatedChannel, SteeringStudy
from monitor.equity.plan.plan import plan_enrollment
from monitor.equity.population import Population
from monitor.outreach.budget import Budget
from monitor.outreach.channel_mix import ChannelMix
from monitor.outreach.pipeline.model import fit_pipeline
from monitor.outreach.pipeline.terms import Terms
from monitor.outreach.steering.goals import Goals
from monitor.outreach.steering.plan import MailPlan, plan_mail
from monitor.simulation.channel_counts import ChannelCounts
from monitor.simulation.pipeline_world import PipelineWorld, ScreeningProcess

_DELAY_SHAPE, _LOOK_DAYS, _POST_DAYS = 2, 14, 1


@dataclass(frozen=True)
class Groups:
    """The truth of a simulated list: a value for each cell of the population."""

    population: Population
    candidates: np.ndarray
    enrollments_per_letter: np.ndarray


@dataclass(frozen=True)
class SimulatedTrial:
    """`cells` counts all who ever enroll. `claims` has each round's chance and 90% interval."""

    cells: np.ndarray
    by_deadline: int
    letters: int
    cost: float
    screenings: int
    longest_queue: float
    claims: list[tuple[float, int, int]]


def simulate_trial(
    groups: Groups, study: SteeringStudy, random: np.random.Generator
) -> SimulatedTrial:
    """Run a round whenever a list is due, and post each list that the round asks for."""
    world = PipelineWorld(
        groups.enrollments_per_letter,
        COHORT_DAYS / gammaincinv(_DELAY_SHAPE, 1 - study.delay),
        ScreeningProcess(study.eligible, study.screening_days, study.slots, study.screening_log),
        random,
    )
    channels = list(study.channels.values()) or [SimulatedChannel(cost=0)]
    listed = ChannelCounts(groups.candidates.astype(int), channels, random)
    today, done, sent, claims = 0, 0, 0, []
    while done < study.cohorts and today < study.deadline:
        budget = Budget(study.letters, sent, study.budget, listed.spent)
        plan, mix = _plan(groups, study, world, listed, budget, today, random)
        future, course = plan.future, plan.future.course
        lower, upper = np.quantile(future.total, [0.05, 0.95], method="nearest").tolist()
        claims.append((future.chance, lower, upper))
        if plan.aim and plan.size:
            letters = plan.aim.first
            if not study.steering:
                letters = random.multivariate_hypergeometric(listed.left, plan.size)
            letters, lift = listed.send(mix, letters, budget.money_left)
            world.post(letters, today + _POST_DAYS, lift)
            today, done, sent = today + study.every_days, done + 1, sent + int(letters.sum())
        elif np.mean(course.letters.any(axis=1)) > 0.001:
            today += max(_LOOK_DAYS, study.every_days * (not course.usual_cohorts()))
        else:
            break
    people = world.people
    return SimulatedTrial(
        cells=world.enrolled(),
        by_deadline=int(world.enrolled(study.deadline).sum()),
        letters=sent,
        cost=listed.spent,
        screenings=len(people),
        longest_queue=float((people["screened"] - people["due"]).to_numpy().max(initial=0)),
        claims=claims,
    )


def _plan(
    groups: Groups,
    study: SteeringStudy,
    world: PipelineWorld,
    listed: ChannelCounts,
    budget: Budget,
    today: int,
    random: np.random.Generator,
) -> tuple[MailPlan, ChannelMix]:
    """Plan the letters that are left, from only what a real trial would know by now."""
    population, counts = groups.population, world.enrolled(today)
    left, done = listed.left, world.letters["cohort"].nunique()
    flow = world.flow(today, pooled=not study.steering)
    pipeline = fit_pipeline(flow, study.expected_yield, random)
    if study.steering:
        size = max(study.target, int(counts.sum()))
        replan = plan_enrollment(population, size, population.cells.assign(count=counts))
        goals = Goals.of(replan, list(population.cells))
        supply = pd.DataFrame({"fresh": left}, pd.MultiIndex.from_frame(goals.groups))
    else:  # the same pacing, blind to who is on the list
        goals = Goals.of_anyone(study.target, counts.sum())
        supply = pd.DataFrame({"fresh": [left.sum()]})
    terms = Terms(
        target=study.target,
        deadline=study.deadline - today,
        assurance=study.assurance,
        budget=budget.left,
        candidates=left.sum(),
        cohorts=study.cohorts - done,
        done=done,
        first=0,
        gap=study.every_days,
        lag=_POST_DAYS,
        batch=study.batch_limit or math.inf,
    )
    supply = supply.assign(site="", room=np.inf, slots=study.slots or np.inf, repeat=0, later=0)

    def terms_at(cost: float) -> Terms:
        return replace(terms, budget=budget.affordable(cost))

    def channels_for(wanted: np.ndarray) -> tuple[ChannelMix, float | None, np.ndarray]:
        wanted = wanted if study.steering else wanted * left / max(left.sum(), 1)
        mix, weights = listed.mix(wanted, budget), wanted + 1e-9
        worth = mix.relative_yield
        cost = float(np.average(mix.cost, weights=weights / worth))
        return mix, cost, worth if study.steering else np.average(worth, weights=weights)[None]

    seed, by_channel = int(random.integers(2**31)), bool(study.channels)
    return plan_mail(flow, pipeline, terms_at, supply, goals, seed, channels_for, by_channel)

"""Choosing whom to release."""

import numpy as np

from monitor.base.errors import InputError
from monitor.base.progress import step
from monitor.config.reduction import ReductionSettings
from monitor.reduction import searches
from monitor.reduction.criterion import FEWEST
from monitor.reduction.effects import describe_arms, describe_subgroups
from monitor.reduction.participants import Participants
from monitor.reduction.problem import ReductionProblem
from monitor.reduction.quotas import stratify
from monitor.reduction.results import RandomLoss, ReducedSubgroup, Reduction

CAUTION = (
    "Choosing by outcome changes how the final test behaves: those who stay are no longer a "
    "random sample, so ordinary p-values and confidence intervals lose their stated error rates. "
    "Pre-specify the method, its limits, the seed and the final analysis before unblinding, and "
    "measure type I error and power by simulating your own design."
)
_RANDOM_DRAWS = 400
_MOST_LISTS, _MOST_ENTRIES = 100_000, 2_000_000  # up to which the default scores every list


@step("Choosing whom to release")
def propose(people: Participants, settings: ReductionSettings) -> Reduction:
    outcome = np.log(people.outcome) if settings.log else people.outcome
    _check_arms(people, outcome)
    limits_rng, search_rng, random_rng = np.random.default_rng(settings.seed).spawn(3)
    problems = _problems(people, outcome, settings, limits_rng)
    possible = sum(problem.possible for problem in problems)
    few = min(_MOST_LISTS, _MOST_ENTRIES // settings.remove) if settings.method == "swap" else 0
    if exhaustive := possible <= max(few, settings.hypotheses):
        found = [(problem, problem.best(problem.every())) for problem in problems]
        problem, best = min(found, key=lambda pair: pair[0].losses(pair[1][None])[0])
    else:
        problem = problems[0]
        with step("Scoring lists", settings.hypotheses):
            best = searches.METHODS[settings.method](problem, settings.hypotheses, search_rng)
    if not np.isfinite(problem.losses(best[None])[0]):
        raise InputError(
            f"Every list that was tried leaves an arm with fewer than {FEWEST} participants, "
            "or with zero variance.",
            "Release fewer.",
        )
    after = problem.log_rho_without(problem.people[best])
    active = np.flatnonzero(people.active)
    removed = active[problem.people[best]]
    staying = people.active.copy()
    staying[removed] = False
    arms, edges = describe_arms(people, outcome, staying)
    subgroups = describe_subgroups(people, staying, settings.balance)
    usual = _problems(people, outcome, settings.replace(balance=[]), random_rng)[0]
    random = usual.losses(usual.draw(_RANDOM_DRAWS, random_rng))
    median, high = np.quantile(random, [0.5, 0.95], method="inverted_cdf")
    loss = abs(after - problem.before)
    return Reduction(
        rho_before=np.exp(problem.before),
        rho_after=np.exp(after),
        log_rho_before=problem.before,
        log_rho_after=after,
        loss=loss,
        random_loss=RandomLoss(draws=_RANDOM_DRAWS, median=median, percentile_95=high),
        removed=sorted(people.ids[removed]),  # the file's own order may follow the arms
        followed_before=len(active),
        followed_after=staying.sum(),
        released_earlier=(~people.active).sum(),
        must_stay=people.must_stay.sum(),
        exhaustive=exhaustive,
        hypotheses=possible if exhaustive else settings.hypotheses,
        arms=arms,
        bin_edges=edges,
        subgroups=subgroups,
        caution=CAUTION,
        warnings=_warnings(problem.before, loss, median, subgroups)
        + _method_warnings(outcome[active], settings.method),
        settings=settings,
    )


def _problems(
    people: Participants, outcome: np.ndarray, settings: ReductionSettings, rng: np.random.Generator
) -> list[ReductionProblem]:
    stratum, choices = stratify(people, settings, rng)
    benefit, rows = -outcome if settings.lower_is_better else outcome, people.active
    return [
        ReductionProblem(benefit[rows], people.treated[rows], stratum[rows], q) for q in choices
    ]


def _check_arms(people: Participants, outcome: np.ndarray) -> None:
    for label, arm in zip(people.arms, (people.treated, ~people.treated), strict=True):
        values = outcome[arm & people.active]
        if len(values) < FEWEST:
            raise InputError(
                f"Arm {label} has too few participants: {len(values)}, and needs {FEWEST}.",
                "Check the arm column.",
            )
        if np.ptp(values) <= 1e-14 * np.abs(values).max():
            raise InputError(
                f"The outcomes of arm {label} have zero variance.",
                "Check the outcome column: it must be a continuous measurement.",
            )


def _warnings(
    log_rho: float, loss: float, random: float, subgroups: list[ReducedSubgroup]
) -> list[str]:
    warnings = []
    if log_rho > np.log(0.999):
        warnings.append("The chance of benefit is so near 1 that almost any list has a small loss.")
    elif loss > random / 2:
        warnings.append(
            "This list is little better than a random one: the limits or the budget of "
            "hypotheses leave the search too little choice."
        )
    for balanced, advice in (
        (False, "Keep their shares with --balance."),
        (True, "They are too small to keep their shares, or too many others must stay."),
    ):
        if count := sum(s.shrinks and s.balanced == balanced for s in subgroups):
            warnings.append(
                f"{'Balanced groups' if balanced else 'Groups'} that lose more than a fifth of "
                f"their representation: {count}. {advice}"
            )
    return warnings


def _method_warnings(outcome: np.ndarray, method: str) -> list[str]:
    warnings = []
    if len(np.unique(outcome)) < 5:
        warnings.append(
            "The outcome takes fewer than five values, but the method assumes it is normal."
        )
    if method == "pairwise":
        warnings.append(
            "The pair-wise search tends to release typical participants. In simulation that "
            "exaggerated the difference between the arms: use the default search in a real trial."
        )
    return warnings

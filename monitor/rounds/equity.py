"""Stages: compare enrollment with the population, and replan the rest."""

from monitor.equity.planning import plan_enrollment
from monitor.equity.results import EnrollmentPlan, Equity
from monitor.equity.review import review_equity
from monitor.rounds.snapshot import Inputs
from monitor.values import Unavailable


def assess_equity(inputs: Inputs) -> Equity | Unavailable | None:
    if not inputs.population:
        return None
    return review_equity(inputs.population, inputs.snapshot.enrollments.assign(count=1))


def replan(inputs: Inputs) -> EnrollmentPlan | Unavailable | None:
    if not inputs.population:
        return None
    size = max(inputs.config.trial.target, inputs.tally.enrolled)
    return plan_enrollment(inputs.population, size, inputs.snapshot.enrollments.assign(count=1))

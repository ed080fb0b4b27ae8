"""Whether the trial will end representative, and what it would take, in plain sentences."""

from monitor.accrual.prospects import widest
from monitor.accrual.results import Forecast
from monitor.base.wording import chance_text
from monitor.equity.results import EnrollmentPlan
from monitor.results.round import RoundResult

_MOST_NAMED = 2


def ending_chance(result: RoundResult) -> float | None:
    """Return the chance that no subgroup ends short, if a report may state it."""
    forecast = result.forecast
    if not isinstance(forecast, Forecast) or forecast.rests_on_plan or not forecast.prospects:
        return None
    return forecast.representative if forecast.prospects.subgroups else None


def is_full(result: RoundResult) -> bool:
    """Whether the target is met, so that only the last few people are still to come."""
    forecast = result.forecast
    return isinstance(forecast, Forecast) and forecast.enrolled >= forecast.target


def ending_sentences(result: RoundResult) -> list[str]:
    """Word the chance of ending representative, and name the subgroups that are heading out."""
    forecast = result.forecast
    if not isinstance(forecast, Forecast) or forecast.rests_on_plan or not forecast.prospects:
        return _by_the_replan(result)
    chance, both = ending_chance(result), forecast.both
    if chance is None or both is None:
        return []
    if is_full(result):
        last = "With the last few who may yet be enrolled or entered"
        return [f"{last}, the chance of ending representative is {chance_text(chance)}."]
    opening = "As recruitment is going, the chance of ending representative is"
    on_time = f". The chance of both that and finishing on time is {chance_text(both)}"
    out = widest([subgroup for subgroup in forecast.prospects.subgroups if subgroup.heading_out])
    out.sort(key=lambda subgroup: not subgroup.watch)
    return [
        f"{opening} {chance_text(chance)}{on_time * (chance >= 0.01 and not forecast.stall)}.",
        *(subgroup.what_it_takes for subgroup in out[:_MOST_NAMED]),
    ]


def _by_the_replan(result: RoundResult) -> list[str]:
    """Without a forecast, only the replan's bad news can be relied on."""
    plan = result.replan
    if not isinstance(plan, EnrollmentPlan) or not plan.next_step.asks:
        return []
    judged = [subgroup for subgroup in plan.subgroups if subgroup.judged]
    missed = sum(not subgroup.in_range for subgroup in judged)
    return [f"Even the replan leaves {missed} of {len(judged)} subgroups out of range."] * bool(
        missed
    )

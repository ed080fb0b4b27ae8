"""From a model's name to its fit, and a sentence on what the fit rests on."""

from dataclasses import dataclass

from monitor.accrual.distribution import Accrual
from monitor.accrual.history import Goal, History
from monitor.accrual.models import constant_rate
from monitor.accrual.models.adaptive import ENOUGH, adaptive, from_plan, multicenter
from monitor.accrual.models.from_letters import Mail, MailModel
from monitor.accrual.results import FOLLOW_UP
from monitor.config.forecast import ForecastSettings
from monitor.values import Unavailable

NEED_A_PLAN = ("informative", "accelerated", "hedging")
_NOBODY = "Nobody has enrolled yet, so the forecast rests on the plan."
_FEW = "Few have enrolled yet, so the forecast still rests partly on the plan."
_AVERAGE = "The forecast assumes that the average rate so far continues."


@dataclass(frozen=True)
class AccrualFit:
    accrual: Accrual
    basis: str
    rests_on_plan: bool = False
    mail: MailModel | None = None


def fit_model(
    history: History, goal: Goal, settings: ForecastSettings, mail: Mail | None = None
) -> AccrualFit | Unavailable:
    if not goal.deadline and not history.enrolled:
        return Unavailable(unavailable="nobody has enrolled, and no deadline gives a planned rate")
    if not goal.deadline and settings.model in NEED_A_PLAN:
        return Unavailable(unavailable=f"the {settings.model} model needs a deadline for its plan")
    if settings.model == "adaptive":
        return _default(history, goal, mail)
    accrual = _named(history, goal, settings)
    if not history.enrolled:
        return AccrualFit(accrual, _NOBODY, rests_on_plan=True)
    if settings.model in NEED_A_PLAN:
        return AccrualFit(accrual, "The forecast assumes a constant rate, and weighs in the plan.")
    if settings.model == "multicenter":
        return AccrualFit(accrual, "The forecast assumes that each site keeps its average rate.")
    return AccrualFit(accrual, _AVERAGE)


def _default(history: History, goal: Goal, mail: Mail | None) -> AccrualFit:
    early = goal.deadline is not None and history.enrolled < ENOUGH
    on_plan = _FEW if history.enrolled else _NOBODY
    if mail:
        model = MailModel(history, mail, goal.target)
        basis = "The forecast follows the letters that are out and those still to send."
        if model.basis.follow_ups:
            basis += f" {FOLLOW_UP}"
        return AccrualFit(model.accrual(), f"{basis} {on_plan}" if early else basis, early, model)
    if early:
        return AccrualFit(from_plan(history, goal), on_plan, rests_on_plan=True)
    accrual, steady = adaptive(history)
    if history.enrolled < ENOUGH:
        return AccrualFit(
            accrual, "Few have enrolled yet, so the forecast is little more than a guess."
        )
    if steady > 0.5:
        return AccrualFit(
            accrual, "The rate looks steady; the forecast allows that it may yet change."
        )
    return AccrualFit(
        accrual, "The forecast follows the recent rate, and allows that it may change."
    )


def _named(history: History, goal: Goal, settings: ForecastSettings) -> Accrual:
    plan, seen = (goal.target, goal.duration), (history.enrolled, history.elapsed)
    rate = history.enrolled / history.elapsed if history.enrolled else goal.target / goal.duration
    match settings.model:
        case "expectation":
            return constant_rate.expectation(rate)
        case "poisson":
            return constant_rate.constant(rate)
        case "accelerated":
            return constant_rate.accelerated(*plan, *seen)
        case "hedging":
            return constant_rate.hedging(*plan, *seen)
        case "poisson-gamma" if history.enrolled:
            return constant_rate.poisson_gamma(*seen)
        case "multicenter" if history.enrolled:
            return multicenter(history)
    # With no weight on the plan and nobody enrolled, there would be no rate at all.
    confidence = settings.confidence if history.enrolled else max(settings.confidence, 0.01)
    return constant_rate.informative(*plan, confidence, *seen)

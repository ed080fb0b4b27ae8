"""The table of forecast models, and the fit of the one that the settings name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from monitor.accrual.distribution import Accrual, Array
from monitor.accrual.goal import Goal
from monitor.accrual.history import History
from monitor.accrual.models import constant_rate
from monitor.accrual.models.adaptive import ENOUGH, TUNING, Tuning, adaptive
from monitor.accrual.models.from_letters import Mail
from monitor.accrual.models.from_plan import from_plan, planned_rates
from monitor.accrual.results import FOLLOW_UP
from monitor.accrual.silence import lull
from monitor.base.values import Unavailable
from monitor.config.forecast import ForecastSettings
from monitor.config.model_names import ModelName

_NOBODY = "Nobody has enrolled yet, so the forecast rests on the plan."
_FEW = "Few have enrolled yet, so the forecast still rests partly on the plan."
_AVERAGE = "The forecast assumes that the average rate so far continues."
_WITH_PLAN = "The forecast assumes a constant rate, and weighs in the plan."


@dataclass(frozen=True, repr=False)
class FitInputs:
    """All that a model may be fitted to. Either someone has enrolled or there is a deadline."""

    history: History
    goal: Goal
    settings: ForecastSettings
    mail: Mail | None
    tuning: Tuning

    @property
    def plan(self) -> tuple[int, int]:
        """The target, and the days planned for it."""
        return self.goal.target, self.goal.duration

    @property
    def observed(self) -> tuple[int, int]:
        """The number enrolled, and the days that they took."""
        return self.history.dated, self.history.elapsed

    @property
    def mean_rate(self) -> float:
        """Enrollments a day so far, or as planned if there are none."""
        count, days = self.observed if self.history.dated else self.plan
        return count / days


@dataclass(frozen=True)
class AccrualFit:
    accrual: Accrual
    basis: str
    rests_on_plan: bool = False
    mail: Mail | None = None


@dataclass(frozen=True)
class Model:
    """`basis` tells users what the model assumes. A fit that returns an AccrualFit words its own.

    A model that `needs_plan` is refused without a deadline. The total of one that `follows_sites`
    heeds their dates and caps.
    """

    fit: Callable[[FitInputs], Accrual | AccrualFit]
    basis: str
    needs_plan: bool = False
    follows_sites: bool = False


def _adaptive(given: FitInputs) -> Accrual | AccrualFit:
    history, goal = given.history, given.goal
    early = goal.deadline is not None and history.dated < ENOUGH
    on_plan = _FEW if history.dated else _NOBODY
    if mail := given.mail:
        basis = "The forecast follows the letters that are out and those still to send."
        if mail.basis.follow_ups:
            basis += f" {FOLLOW_UP}"
        basis = f"{basis} {on_plan}" if early else basis
        return AccrualFit(mail.accrual(history.origin), basis, early, mail)
    if early:
        if planned_rates(history, goal)[1].any():
            on_plan += " That is the pace which the list of sites expects of each."
        return AccrualFit(from_plan(history, goal), on_plan, rests_on_plan=True)
    accrual, steady = adaptive(history, given.tuning)
    if history.dated < ENOUGH:
        return AccrualFit(
            accrual, "Few have enrolled yet, so the forecast is little more than a guess."
        )
    if days := lull(history):
        basis = f"Nobody has enrolled for {days:,} days; the forecast allows that this may last."
        return AccrualFit(accrual, basis)
    if steady > 0.5:
        return AccrualFit(
            accrual, "The rate looks steady; the forecast allows that it may yet change."
        )
    return accrual


def _informative(given: FitInputs) -> Accrual:
    # With no weight on the plan and nobody enrolled, there would be no rate at all.
    confidence = max(given.settings.confidence, 0 if given.history.dated else 0.01)
    return constant_rate.informative(*given.plan, confidence, *given.observed)


def _entered_late(on_record: Accrual, history: History) -> Accrual:
    """Raise a constant rate for the share that is not yet entered, and add those people."""
    share = min(history.unentered_share, 0.9)

    def moments(days: Array) -> tuple[Array, Array]:
        mean, cv_squared = on_record.moments(days)
        unknown = on_record.moments(np.maximum(days, share * history.elapsed))[1]
        return (mean + share * history.dated) / (1 - share), np.where(mean, cv_squared, unknown)

    return replace(on_record, moments=moments)


def _once_enrolled(fit: Callable[[FitInputs], Accrual]) -> Callable[[FitInputs], Accrual]:
    """Let the informative model stand in for one with no prior, until someone has enrolled."""
    return lambda given: fit(given) if given.history.dated else _informative(given)


MODELS: dict[ModelName, Model] = {
    "adaptive": Model(
        _adaptive,
        "The forecast follows the recent rate, and allows that it may change.",
        follows_sites=True,
    ),
    "expectation": Model(lambda given: constant_rate.expectation(given.mean_rate), _AVERAGE),
    "poisson": Model(lambda given: constant_rate.constant(given.mean_rate), _AVERAGE),
    "poisson-gamma": Model(
        _once_enrolled(lambda given: constant_rate.poisson_gamma(*given.observed)), _AVERAGE
    ),
    "multicenter": Model(
        _once_enrolled(lambda given: constant_rate.multicenter(given.history)),
        "The forecast assumes that each site keeps its average rate.",
        follows_sites=True,
    ),
    "informative": Model(_informative, _WITH_PLAN, needs_plan=True),
    "accelerated": Model(
        lambda given: constant_rate.accelerated(*given.plan, *given.observed),
        _WITH_PLAN,
        needs_plan=True,
    ),
    "hedging": Model(
        lambda given: constant_rate.hedging(*given.plan, *given.observed),
        _WITH_PLAN,
        needs_plan=True,
    ),
}
if _unmatched := MODELS.keys() ^ get_args(ModelName):
    raise ImportError(f"Forecast models in only one of MODELS and ModelName: {sorted(_unmatched)}")


def fit_model(
    history: History,
    goal: Goal,
    settings: ForecastSettings,
    mail: Mail | None = None,
    tuning: Tuning = TUNING,
) -> AccrualFit | Unavailable:
    """Fit the model that the settings name, and say what the fit rests on."""
    model = MODELS[settings.model]
    if not goal.deadline and not history.dated:
        return Unavailable(unavailable="nobody has enrolled, and no deadline gives a planned rate")
    if not goal.deadline and model.needs_plan:
        return Unavailable(unavailable=f"the {settings.model} model needs a deadline for its plan")
    fit = model.fit(FitInputs(history, goal, settings, mail, tuning))
    if isinstance(fit, AccrualFit):
        return fit
    if not history.dated:
        return AccrualFit(fit, _NOBODY, rests_on_plan=True)
    if settings.model != "adaptive" and not history.delay.prompt:
        fit = _entered_late(fit, history)
    return AccrualFit(fit, model.basis)

"""Withdrawal by time on study: its curve, its test, and the number left to analyze.

`days` (people,) is each participant's time on study, and `left` marks those for whom it ended in
withdrawal. See docs/methods.md, "Retention".
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, softmax

from monitor.accrual.distribution import Array, interval
from monitor.accrual.results import CountInterval, Signal
from monitor.config.retention import RetentionSettings
from monitor.equity.evidence import log_e_value
from monitor.retention.results import Analyzable, CurvePoint, LossTest

# Below 5%, to leave room for the comparisons of sites.
ALPHA = 0.03
# Without an assumption. Over a fifth lost threatens validity (Schulz and Grimes, 2002).
USUAL_LIMIT, _GRAVE_LIMIT = 0.2, 0.3
_RATE_RATIOS = np.array([1.5, 2, 3])
_SHAPES = np.geomspace(0.25, 4, 33)
_LOG_LEVELS = np.linspace(-4, 4, 321)
_SHAPE_SD, _LEVEL_SD = 0.5, 0.7
_DRAWS, _CURVE_STEPS, _FEWEST_AT_RISK = 2000, 12, 5


def risk_sets(days: Array, left: np.ndarray) -> tuple[Array, Array]:
    """Return the withdrawals, and the people at risk, on each day from 0."""
    whole = days.astype(int)
    at_risk = np.bincount(whole)[::-1].cumsum()[::-1]
    return np.bincount(whole, left).astype(float), at_risk.astype(float)


def expected_withdrawals(days: Array, left: np.ndarray) -> Array:
    """Return each person's pooled Nelson-Aalen cumulative hazard: the log-rank test's E."""
    withdrawals, at_risk = risk_sets(days, left)
    return np.cumsum(withdrawals / at_risk)[days.astype(int)]


def curve(
    days: Array, left: np.ndarray, level: float, plan: RetentionSettings | None
) -> list[CurvePoint]:
    """Return the Kaplan-Meier estimate with Greenwood's log-log interval, at a dozen times.

    The times are weeks apart and end while five are at risk, so that no step dates one person.
    """
    withdrawals, at_risk = risk_sets(days, left)
    last = int((at_risk >= _FEWEST_AT_RISK).sum()) - 1
    last = min(last, plan.follow_up_days) if plan else last
    step = 7 * max(1, math.ceil(last / 7 / _CURVE_STEPS))
    retained = np.cumprod(1 - withdrawals / at_risk)
    variance = np.cumsum(withdrawals / (at_risk * np.maximum(at_risk - withdrawals, 1)))
    points = []
    for day in [*range(0, last - step // 2, step), last] if last >= 7 else []:
        share = retained[day]
        z = ndtri((1 + level) / 2) * variance[day] ** 0.5
        power = math.exp(-z / math.log(share)) if 0 < share < 1 else 1
        assumed = (1 - plan.assumed_loss) ** (day / plan.follow_up_days) if plan else None
        lower, upper = share**power, share ** (1 / power)
        points.append(
            CurvePoint(days=day, retained=share, lower=lower, upper=upper, assumed=assumed)
        )
    return points


def log_e_of_excess(observed: float, expected: float) -> float:
    """Return the log e-value against "the hazard is at most that which gives `expected`".

        E = mean over θ > 1 of θ^observed × exp(−(θ − 1) expected)

    Each term is a counting process's likelihood ratio, so Ville's inequality covers every look.
    """
    ratios = observed * np.log(_RATE_RATIOS) - (_RATE_RATIOS - 1) * expected
    return float(np.logaddexp.reduce(ratios)) - math.log(len(ratios))


def signal_of(log_evidence: float, log_threshold: float) -> Signal:
    if log_evidence >= log_threshold:
        return "alert"
    return "undecided" if log_evidence >= log_threshold / 3 else "none"


def against_convention(withdrawn: int, enrolled: int) -> LossTest:
    """Test the share withdrawn so far, which can only grow with follow-up."""
    usual, grave = (
        float(log_e_value(enrolled - withdrawn, enrolled, 1 - limit))
        for limit in (USUAL_LIMIT, _GRAVE_LIMIT)
    )
    signal = signal_of(usual, -math.log(ALPHA))
    if signal == "alert" and grave < -math.log(ALPHA):
        signal = "watch"
    expected = USUAL_LIMIT * enrolled
    return LossTest(observed=withdrawn, expected=expected, log_evidence=usual, signal=signal)


class LossModel:
    """A Weibull hazard on a grid: by a share u of follow-up, the cumulative hazard is H u^k.

    The prior is log-normal about the protocol's H = −ln(1 − assumed loss), and about k = 1.
    """

    def __init__(self, days: Array, left: np.ndarray, plan: RetentionSettings) -> None:
        self.plan, self._assumed = plan, -math.log1p(-plan.assumed_loss)
        counted = left & (days <= plan.follow_up_days)
        self._observed = int(counted.sum())
        times, people = np.unique(self._progress(days), return_counts=True)
        self._exposure = times ** _SHAPES[:, None] @ people
        self._levels = self._assumed * np.exp(_LOG_LEVELS)
        by_shape = (
            self._observed * np.log(_SHAPES)
            + _SHAPES * np.log(self._progress(days[counted])).sum()
            - 0.5 * (np.log(_SHAPES) / _SHAPE_SD) ** 2
        )
        by_level = self._observed * _LOG_LEVELS - 0.5 * (_LOG_LEVELS / _LEVEL_SD) ** 2
        # (shapes, levels)
        self._posterior = softmax(
            by_shape[:, None] + by_level - np.outer(self._exposure, self._levels)
        )

    def _progress(self, days: Array) -> Array:
        return np.minimum((days + 0.5) / self.plan.follow_up_days, 1)

    def _draw(self, draws: int, random: np.random.Generator) -> tuple[Array, Array]:
        cells = random.choice(self._posterior.size, draws, p=self._posterior.ravel())
        return _SHAPES[cells // len(self._levels)], self._levels[cells % len(self._levels)]

    def draw_hazards(self, draws: int, random: np.random.Generator) -> Callable[[Array], Array]:
        """Return the cumulative hazard H u^k as a function of days on study: (draws, times)."""
        shapes, levels = self._draw(draws, random)
        return lambda days: levels[:, None] * self._progress(days) ** shapes[:, None]

    def test(self) -> LossTest:
        """Test the assumed total, letting it come as early in follow-up as the data suggest."""
        early = np.searchsorted(self._posterior.sum(axis=1).cumsum(), 0.2)
        shape = min(int(early), int(np.abs(_SHAPES - 1).argmin()))
        expected = self._assumed * self._exposure[shape]
        evidence = log_e_of_excess(self._observed, expected)
        signal = signal_of(evidence, -math.log(ALPHA))
        return LossTest(
            observed=self._observed, expected=expected, log_evidence=evidence, signal=signal
        )

    def analyzable(
        self,
        on_study: Array,
        safe: int,
        enrolled: int,
        target: int,
        by_deadline: Array | None,
        level: float,
        random: np.random.Generator,
        recruiting: bool = True,
    ) -> Analyzable:
        """Draw who stays: of those `on_study` for so many days, and of those still to enroll.

        `safe` have ended without withdrawing in time. `by_deadline` has draws of how many more
        will enroll by then. One who is at u stays with probability exp(−H (1 − u^k)).
        """
        shapes, levels = self._draw(_DRAWS, random)
        # In hundredths of follow-up, so that the cost does not grow with the trial.
        times, people = np.unique(self._progress(on_study).round(2), return_counts=True)
        stays = np.exp(-levels[:, None] * (1 - times ** shapes[:, None]))
        kept = safe + random.binomial(people, stays).sum(axis=1)
        places = max(target - enrolled, 0) if recruiting else 0

        def with_more(more: np.ndarray | int) -> np.ndarray:
            return kept + random.binomial(more, np.exp(-levels))

        def told(draws: np.ndarray) -> CountInterval:
            lower, median, upper = np.quantile(draws, interval(level), method="nearest")
            return CountInterval(lower=lower, median=median, upper=upper)

        at_target, at_deadline = with_more(places), None
        if by_deadline is not None and places:
            more = np.minimum(random.choice(by_deadline, _DRAWS), places).astype(int)
            at_deadline = told(with_more(more))
        planned = round(target * (1 - self.plan.assumed_loss))
        staying = max(math.exp(-np.median(levels)), 0.01)
        return Analyzable(
            planned=planned,
            recruiting=recruiting,
            loss=1 - staying,
            at_target=told(at_target),
            at_deadline=at_deadline,
            probability=float(np.mean(at_target >= planned)),
            to_enroll=enrolled + math.ceil(max(planned - np.median(kept), 0) / staying),
        )

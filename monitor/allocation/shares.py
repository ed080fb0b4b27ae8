"""From beliefs about the plans to shares of a cohort."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.posterior import Posterior
from monitor.allocation.pruning import best_cluster
from monitor.config.allocation import PolicySettings

# With a handful of cohorts there is little time to use what exploring finds, so draws are
# pulled toward their mean before the best is picked. On a mere few responses they hardly are.
_TEMPER, _FEW_RESPONSES = 0.25, 15
# Among many plans, some that are little tried look good by luck: each is marked down by this
# many of its standard errors.
_DOUBT = 0.7
_EVENLY = 0.01
_LEADER_AT_MOST = 0.9
_REAL_CHANCE = 0.01
# As parts of an even share.
_CHANCE_TO_STAY, _UNTRIED_AT_LEAST = 0.25, 0.5


@dataclass(frozen=True)
class Belief:
    """Logits of the plans' rates, and draws of their errors. Only `open` plans can be sent."""

    logits: np.ndarray
    errors: np.ndarray
    open: np.ndarray
    # Equal for plans that the data cannot tell apart, which must then be treated alike.
    ties: np.ndarray
    temper: float
    differ: bool
    converged: bool

    @classmethod
    def of(
        cls, posterior: Posterior, logits: np.ndarray, history: ResponseCounts, open: np.ndarray
    ) -> "Belief":
        sent = history.sent.sum(axis=0)
        evidence = np.column_stack([posterior.effects.round(9) + 0.0, sent, open])
        ties = np.unique(evidence, axis=0, return_inverse=True)[1].ravel()
        errors = posterior.effect_draws - posterior.effects
        temper = max(_TEMPER, _FEW_RESPONSES / (_FEW_RESPONSES + history.responded.sum()))
        return cls(
            _alike(logits, ties), errors, open, ties, temper, posterior.differ, posterior.converged
        )

    @property
    def rates(self) -> np.ndarray:
        return expit(self.logits)

    @cached_property
    def chance_best(self) -> np.ndarray:
        return self._wins(1)

    @cached_property
    def best(self) -> np.ndarray:
        """Shares that put everything on the best plan."""
        logits = np.where(self.open, self.logits, -np.inf)
        leaders = self.ties == self.ties[logits.argmax()]
        return leaders / leaders.sum()

    def left_to_gain(self, shares: np.ndarray) -> float:
        """How far the truly best plan's rate is expected to lie above that of these shares."""
        draws = self.logits + self.errors - (self.errors @ shares)[:, None]
        return float(expit(draws[:, self.open].max(axis=1)).mean() - shares @ self.rates)

    def exploring(self, settings: PolicySettings, untried: np.ndarray) -> np.ndarray:
        """Shares while learning goes on. Every open plan is considered afresh each time."""
        # The root spreads the letters: a cohort piled on its favorite would teach little.
        even, shares = (
            1 / self.open.sum(),
            np.sqrt(self._wins(self.temper, _DOUBT * (1 - self.temper))),
        )
        shares /= shares.sum()
        if settings.policy == "ensemble":
            kept = self.chance_best >= min(_REAL_CHANCE, _CHANCE_TO_STAY * even)
            kept[self.open] |= best_cluster(self.rates[self.open], settings.pruning)
            shares = kept * ((1 - _EVENLY) * shares + _EVENLY / kept.sum())
        shares = np.maximum(shares, (untried & self.open) * _UNTRIED_AT_LEAST * even)
        shares /= shares.sum()
        rivals = np.where(shares < shares.max(), self.chance_best, 0)
        if shares.max() > _LEADER_AT_MOST and rivals.any():
            keep = _LEADER_AT_MOST / shares.max()
            shares = keep * shares + (1 - keep) * rivals / rivals.sum()
        return shares

    def _wins(self, temper: float, doubt: float = 0) -> np.ndarray:
        logits = self.logits - doubt * self.errors.std(axis=0)
        winners = (np.where(self.open, logits, -np.inf) + temper * self.errors).argmax(axis=1)
        return _alike(np.bincount(winners, minlength=len(self.open)) / len(winners), self.ties)


def _alike(values: np.ndarray, ties: np.ndarray) -> np.ndarray:
    return (np.bincount(ties, values) / np.bincount(ties))[ties]

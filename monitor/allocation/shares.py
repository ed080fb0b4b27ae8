"""Tempered Thompson sampling: from the posterior of the plans' rates to shares of a cohort.

See "Shares" in docs/methods.md, "Letter plans: the default policy".
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.posterior import Posterior
from monitor.allocation.pruning import best_cluster
from monitor.config.allocation import PolicySettings

# With a handful of cohorts there is little time to use what exploring finds, so draws are shrunk
# toward their mean before the best is picked. On a mere few responses they hardly are.
_MIN_TEMPERATURE, _HALF_TEMPERATURE_RESPONSES = 0.25, 15
# In posterior standard deviations. Among many plans, some that are little tried lead by luck.
_PESSIMISM = 0.7
_UNIFORM_WEIGHT = 0.01
_MAX_SHARE = 0.9
_PRUNE_BELOW = 0.01
# As parts of an even share.
_PRUNE_BELOW_EVEN, _MIN_UNTRIED_SHARE = 0.25, 0.5


@dataclass(frozen=True)
class Belief:
    """The plans' posterior: `logits` m (plans,), and `errors` e (draws, plans) around them.

    Only `open` plans can be sent. `temperature` is τ = max(0.25, 15 / (15 + responses)).
    """

    logits: np.ndarray
    errors: np.ndarray
    open: np.ndarray
    # Equal for plans that the data cannot tell apart, which must then be treated alike.
    ties: np.ndarray
    temperature: float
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
        temperature = max(
            _MIN_TEMPERATURE,
            _HALF_TEMPERATURE_RESPONSES / (_HALF_TEMPERATURE_RESPONSES + history.responded.sum()),
        )
        return cls(
            _mean_over_ties(logits, ties),
            errors,
            open,
            ties,
            temperature,
            posterior.differ,
            posterior.converged,
        )

    @property
    def rates(self) -> np.ndarray:
        return expit(self.logits)

    @cached_property
    def chance_best(self) -> np.ndarray:
        return self._probability_best(1)

    @cached_property
    def best(self) -> np.ndarray:
        """Shares that put everything on the best plan."""
        logits = np.where(self.open, self.logits, -np.inf)
        leaders = self.ties == self.ties[logits.argmax()]
        return leaders / leaders.sum()

    def expected_regret(self, shares: np.ndarray) -> float:
        """Return E[max_k p_k] − Σ shares_k p_k: what knowing the best plan would add to the rate.

        Each draw's errors are centered on their share-weighted mean: only differences count.
        """
        draws = self.logits + self.errors - (self.errors @ shares)[:, None]
        return float(expit(draws[:, self.open].max(axis=1)).mean() - shares @ self.rates)

    def thompson_shares(self, settings: PolicySettings, untried: np.ndarray) -> np.ndarray:
        """Return each plan's share by tempered Thompson sampling: share ∝ √P(best).

        P(best) is taken over draws m + τ e − 0.7 (1 − τ) sd(e). Then `ensemble` prunes and mixes
        in 1% of even shares, `untried` plans get a floor, and the leader is capped at 90%.
        """
        even = 1 / self.open.sum()
        # The root spreads the letters: a cohort piled on its favorite would teach little.
        shares = np.sqrt(
            self._probability_best(self.temperature, _PESSIMISM * (1 - self.temperature))
        )
        shares /= shares.sum()
        if settings.policy == "ensemble":
            kept = self.chance_best >= min(_PRUNE_BELOW, _PRUNE_BELOW_EVEN * even)
            kept[self.open] |= best_cluster(self.rates[self.open], settings.pruning)
            shares = kept * ((1 - _UNIFORM_WEIGHT) * shares + _UNIFORM_WEIGHT / kept.sum())
        shares = np.maximum(shares, (untried & self.open) * _MIN_UNTRIED_SHARE * even)
        shares /= shares.sum()
        rivals = np.where(shares < shares.max(), self.chance_best, 0)
        if shares.max() > _MAX_SHARE and rivals.any():
            keep = _MAX_SHARE / shares.max()
            shares = keep * shares + (1 - keep) * rivals / rivals.sum()
        return shares

    def _probability_best(self, temperature: float, pessimism: float = 0) -> np.ndarray:
        """Return how often each plan leads in m + temperature·e − pessimism·sd(e)."""
        logits = self.logits - pessimism * self.errors.std(axis=0)
        winners = (np.where(self.open, logits, -np.inf) + temperature * self.errors).argmax(axis=1)
        return _mean_over_ties(
            np.bincount(winners, minlength=len(self.open)) / len(winners), self.ties
        )


def _mean_over_ties(values: np.ndarray, ties: np.ndarray) -> np.ndarray:
    return (np.bincount(ties, values) / np.bincount(ties))[ties]

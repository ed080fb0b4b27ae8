"""Evidence of a shortfall that stays valid however often we look, and at however many subgroups.

Arrays have subgroups on their last axis, or next to last where sites follow.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from monitor.equity.metrics import shifted
from monitor.equity.targets import Standards

ALPHA = 0.05
_ODDS_RATIOS = np.array([0.8, 0.6, 0.4, 0.2, 0.1])


def log_e_value(count: Any, size: Any, reference: Any) -> Any:
    """Evidence that `count` of `size` people came from a share below `reference`."""
    return _log_e_by_site(count, np.asarray(size)[..., None], np.asarray(reference)[..., None])


def _log_e_by_site(count: Any, sizes: np.ndarray, references: np.ndarray) -> Any:
    """The product of each site's likelihood ratio, averaged over the odds ratios."""
    ratios = [
        count * math.log(odds) - (sizes * np.log1p(references * (odds - 1))).sum(axis=-1)
        for odds in _ODDS_RATIOS
    ]
    return logsumexp(ratios, axis=0) - math.log(len(ratios))


@dataclass(frozen=True, repr=False)
class SiteOutlook:
    """Each subgroup's share of each site's mix, and how many people each site will end with."""

    mix: np.ndarray
    sizes: np.ndarray

    def shares_for(self, overall: np.ndarray) -> np.ndarray:
        """What each site must give for the trial to end at `overall`, odds moved alike at all.

        So mixes that add up to too little excuse nothing.
        """
        mix, weights = np.clip(self.mix, 1e-6, 1 - 1e-6), self.sizes / self.sizes.sum()
        shift = np.zeros((len(mix), 1))
        for step in 16 * 0.5 ** np.arange(36):
            shift += np.where(shifted(mix, shift) @ weights < overall, step, -step)[:, None]
        return shifted(mix, shift)


def sequential_signals(
    standards: Standards, count: np.ndarray, known: np.ndarray, outlook: SiteOutlook | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which subgroups are at `watch` or worse, which at `alert`, and the evidence for `alert`.

    `known` is by site. With an outlook, a shortfall must hold against the sites' plan as well.
    """
    size = known.sum(axis=-1)

    def evidence(reference: np.ndarray) -> np.ndarray:
        overall = log_e_value(count, size, reference)
        if outlook is None:
            return overall
        return np.minimum(overall, _log_e_by_site(count, known, outlook.shares_for(reference)))

    enough = math.log(count.shape[-1] / ALPHA)
    strong = evidence(standards.metric.share_at(standards.least_share, -standards.threshold))
    short = count < size * standards.metric.share_at(standards.share, -standards.threshold)
    alert = strong >= enough
    return alert | (short & (evidence(standards.share) >= enough)), alert, strong

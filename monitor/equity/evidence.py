"""E-values for a shortfall, valid however often we look and at however many subgroups.

Arrays have subgroups on their last axis, or next to last where sites follow.
See docs/methods.md, "Equity: signals".
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from monitor.equity.metrics import shifted
from monitor.equity.short import ALPHA, fewest_not_short, target_error
from monitor.equity.targets import Standards

_ODDS_RATIOS = np.array([0.8, 0.6, 0.4, 0.2, 0.1])
# Counts wander about the bound for short, so a watch adds this much more of a survey's variance.
_SURVEY_MARGIN = 0.75


def log_e_value(count: Any, size: Any, reference: Any) -> Any:
    """Return the log e-value against "the true share is at least `reference`".

        E = mean over θ of θ^count / (1 − reference + reference θ)^size

    Each term is the likelihood ratio for odds θ < 1 times the reference's. Under the hypothesis,
    E is a supermartingale, so by Ville's inequality it ever reaches 1/α with probability ≤ α.
    """
    return _log_e_by_site(count, np.asarray(size)[..., None], np.asarray(reference)[..., None])


def _log_e_by_site(count: Any, sizes: np.ndarray, references: np.ndarray) -> Any:
    """Return ln of the mean over θ of θ^count / Π_sites (1 − reference + reference θ)^size."""
    log_ratios = [
        count * math.log(odds) - (sizes * np.log1p(references * (odds - 1))).sum(axis=-1)
        for odds in _ODDS_RATIOS
    ]
    return logsumexp(log_ratios, axis=0) - math.log(len(log_ratios))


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
    standards: Standards,
    count: np.ndarray,
    known: np.ndarray,
    outlook: SiteOutlook | None = None,
    site_error: Any = 0,
    size: int = 0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which subgroups are at `watch` or worse, which at `alert`, and the evidence for `alert`.

    Either is short today, in a trial of `size`. `known` is by site. With an outlook, a shortfall
    must hold against the sites' plan as well. Under a `site_error` ρ, which more people do not
    lessen, n people are worth n / (1 + nρ).
    """
    people = known.sum(axis=-1)
    worth = 1 / (1 + people * site_error)

    def evidence(reference: np.ndarray) -> np.ndarray:
        overall = log_e_value(worth * count, worth * people, reference)
        if outlook is None:
            return overall
        planned = outlook.shares_for(reference)
        return np.minimum(overall, _log_e_by_site(worth * count, worth[..., None] * known, planned))

    log_threshold = math.log(count.shape[-1] / ALPHA)
    # This reference starts from the target's lower limit, which allows for its error.
    tolerable = standards.metric.share_at(standards.least_share, -standards.threshold)
    alert_evidence, size = evidence(tolerable), max(size, int(people.max()))
    alert = (alert_evidence >= log_threshold) & (count < fewest_not_short(standards, people, size))
    # A survey errs once, however often we look, so its error belongs in the bound and not in E.
    fewest = fewest_not_short(standards, people, size, _SURVEY_MARGIN * target_error(standards))
    watch = (evidence(standards.share) >= log_threshold) & (count < fewest)
    return alert | watch, alert, alert_evidence

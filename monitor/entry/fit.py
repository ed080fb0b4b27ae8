"""Learning the delay from when records were first seen. See docs/methods.md, "Late entry"."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtr, softmax

from monitor.entry.delay import LONGEST, NEGLIGIBLE_DAYS, Array, Basis, Delay

_MEDIANS = np.geomspace(1, 120, 30)
# Before any evidence: the chance of prompt entry, and else a lognormal belief about the median.
_PROMPT, _USUAL_MEDIAN, _MEDIAN_SPREAD = 0.4, 14, 1.0
# The share that is entered on the day itself, whatever becomes of the rest, and its prior weight.
_SAME_DAY = {0: 0.8, 0.3: 0.07, 0.6: 0.06, 0.8: 0.04, 0.93: 0.03}
# A posterior is kept as the mean curve between each pair of these quantiles of the mean delay.
_QUANTILES = np.array([0, 0.05, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.98, 1])
# Habits change and records come in batches, so old records count less, and many count as 200.
_HALF_LIFE, _MOST_RECORDS = 365, 200
# This share of records may turn up at any time, so that one stray does not settle the curve.
_STRAYS = 0.005
# A site differs on this log Bayes factor, if its mean delay is also this many days from the rest's.
_CLEAR_EVIDENCE, _CLEAR_DAYS = 6, 5


@dataclass(frozen=True, repr=False)
class Sightings:
    """Each record was not in `after` days from its date, and was `by` so many. It is `age` old.

    `after` is −1 where it may have been entered on the day.
    """

    after: np.ndarray
    by: np.ndarray
    age: np.ndarray
    site: np.ndarray

    @property
    def telling(self) -> np.ndarray:
        """Marks the records that could have been seen sooner or later than they were."""
        return (self.after >= 0) | (self.by < np.minimum(self.age, LONGEST))

    @property
    def enough(self) -> bool:
        """Whether a record was seen to come late, or under the prior one would have been."""
        late = 1 - prior().share(self.by) / prior().share(self.age)
        return bool((self.after >= 0).any() or late.sum() >= 1)


@cache
def prior() -> Delay:
    return Delay("prior", np.diff(_QUANTILES), _summary(np.zeros(len(_family()[1]))))


def learn(seen: Sightings, basis: Basis) -> Delay:
    """Return the posterior, in which a record's likelihood is (F(by) − F(after)) / F(age)."""
    codes, names = pd.factorize(seen.site, sort=True)
    by_site, records = _log_likelihoods(seen, codes, len(names))
    rest, sites = np.ones(len(names), dtype=bool), {}
    while (site := _most_distinct(by_site, records, rest, np.asarray(names) != "")) is not None:
        rest[site] = False
        sites[str(names[site])] = _summary(_tempered(by_site[site], records[site]))
    curves = _summary(_tempered(by_site[rest].sum(axis=0), records[rest].sum()))
    delay = Delay(basis, np.diff(_QUANTILES), curves, sites)
    return Delay(basis) if delay.prompt else delay


@cache
def _family() -> tuple[Array, Array]:
    """Return the curves that are weighed, in order of their mean delay, and their log prior.

    They are lognormal with σ = 0.5, 0.9 or 1.4, or uniform, with a share entered on the day.
    """
    ratio = (np.arange(LONGEST + 1) + 0.5) / _MEDIANS[:, None]
    shapes = [ndtr(np.log(ratio) / sigma) for sigma in (0.5, 0.9, 1.4)] + [(ratio / 2).clip(max=1)]
    medians = softmax(-0.5 * (np.log(_MEDIANS / _USUAL_MEDIAN) / _MEDIAN_SPREAD) ** 2)
    curves, weights = [np.ones((1, LONGEST + 1))], [np.array([_PROMPT])]
    for shape, chance in zip(shapes, (0.15, 0.45, 0.15, 0.25), strict=True):
        for same_day, weight in _SAME_DAY.items():
            curves.append(1 - (1 - same_day) * (1 - shape / shape[:, -1:]))
            weights.append((1 - _PROMPT) * chance * weight * medians)
    order = np.argsort(-np.vstack(curves).sum(axis=1), kind="stable")
    return np.vstack(curves)[order], np.log(np.concatenate(weights))[order]


def _log_likelihoods(seen: Sightings, sites: np.ndarray, count: int) -> tuple[Array, Array]:
    """Return each site's log likelihood of each curve, and the weight of its telling records."""
    curves = (1 - _STRAYS) * _family()[0] + _STRAYS * np.linspace(0, 1, LONGEST + 2)[1:]
    table = np.vstack([np.zeros(len(curves)), curves.T])
    kept = seen.telling & (seen.after < LONGEST)
    days = np.column_stack([seen.after, seen.by, seen.age])[kept].clip(-1, LONGEST).astype(int) + 1
    (after, by, age), weights = days.T, 0.5 ** (seen.age[kept] / _HALF_LIFE)

    def log_chances(since: np.ndarray, until: np.ndarray) -> Array:
        """Return Σ weight · ln(F(until) − F(since)) by site, with each span worked out once."""
        spans, span = np.unique(since * len(table) + until, return_inverse=True)
        sums = np.zeros((count, len(spans)))
        np.add.at(sums, (sites[kept], span), weights)
        return np.asarray(sums @ np.log(table[spans % len(table)] - table[spans // len(table)]))

    records = np.bincount(sites[kept], weights, count).astype(float)
    return log_chances(after, by) - log_chances(0 * age, age), records


def _tempered(log_likelihood: Array, records: Array | float) -> Array:
    return log_likelihood * _MOST_RECORDS / np.maximum(records, _MOST_RECORDS)


def _most_distinct(
    by_site: Array, records: Array, rest: np.ndarray, named: np.ndarray
) -> int | None:
    """Return the slowest of the `rest` whose records are far likelier with a curve of their own."""
    curves, log_prior = _family()
    sites = np.flatnonzero(rest & named & (records > 0))
    if rest.sum() < 2 or not len(sites):
        return None
    own = _tempered(by_site[sites], records[sites, None])
    others = log_prior + _tempered(
        by_site[rest].sum(axis=0) - by_site[sites], records[rest].sum() - records[sites, None]
    )
    others -= logsumexp(others, axis=1, keepdims=True)
    evidence = logsumexp(log_prior + own, axis=1) - logsumexp(others + own, axis=1)
    longer = (softmax(log_prior + own, axis=1) - np.exp(others)) @ (1 - curves).sum(axis=1)
    clear = (evidence > _CLEAR_EVIDENCE) & (np.abs(longer) > _CLEAR_DAYS)
    return int(sites[clear][longer[clear].argmax()]) if clear.any() else None


def _summary(log_likelihood: Array) -> Array:
    """Return the posterior's mean curve between each pair of the quantiles."""
    curves, log_prior = _family()
    weights = softmax(log_prior + log_likelihood)
    if weights @ (1 - curves).sum(axis=1) < NEGLIGIBLE_DAYS:
        return np.ones((len(_QUANTILES) - 1, 1))
    edges = np.concatenate([[0], weights.cumsum()])
    parts = np.diff(edges.clip(_QUANTILES[:-1, None], _QUANTILES[1:, None]), axis=1)
    missing = parts @ (1 - curves) / parts.sum(axis=1, keepdims=True)
    return 1 - np.where(missing < 1e-3, 0, missing)

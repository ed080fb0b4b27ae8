"""Enrollments a letter in each stratum, and how many of them are still on their way."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammainc, softmax

# Gamma priors, as the enrollments that it takes to outweigh them.
_GROUP_PRIOR_EVENTS, _SITE_PRIOR_EVENTS, _CONVERSION_PRIOR_EVENTS = 4.0, 10.0, 15.0
_REPEAT_PRIOR_MEAN = 0.5


@dataclass(frozen=True)
class Yields:
    """`first` and `on_the_way` have a value for each stratum. `repeat` multiplies `first`."""

    first: np.ndarray
    repeat: float
    on_the_way: np.ndarray
    so_far: float
    measured: bool


def arrived_share(ages: np.ndarray, seen: pd.DataFrame, window_days: int) -> np.ndarray:
    """The share of a letter's enrollments that have come by each age, in days.

    `seen` has the `delay` of each enrollment so far and the `age` of its letter. A long delay
    cannot have been seen yet on a young letter, so the likelihood is truncated at that age:
    Π (F(delay) − F(delay − 1)) / F(age). The result, shaped as `ages`, is the posterior mean of F
    over a grid of gamma distributions, with ln(mean) ~ N(ln(window_days / 2), 0.7²).
    """
    offsets, shapes = (a.reshape(-1, 1) for a in np.meshgrid(np.linspace(-3, 2, 41), [1, 2, 4, 8]))
    rates = shapes / (window_days / 2 * np.exp(offsets))

    def cdf(days: np.ndarray) -> np.ndarray:
        return gammainc(shapes, rates * (days + 1))

    delays, delay_counts = np.unique(seen["delay"].to_numpy(float), return_counts=True)
    limits, limit_counts = np.unique(seen["age"].to_numpy(float), return_counts=True)
    # The floor keeps one mistyped date from deciding the fit.
    log_likelihood = (
        np.log(np.maximum(cdf(delays) - cdf(delays - 1), 1e-6 * cdf(delays))) @ delay_counts
    )
    log_likelihood -= np.log(cdf(limits)) @ limit_counts
    distinct, places = np.unique(ages, return_inverse=True)
    return (softmax(log_likelihood - offsets[:, 0] ** 2 / (2 * 0.7**2)) @ cdf(distinct))[places]


def estimate_yields(
    groups: np.ndarray, sites: np.ndarray, sent: pd.DataFrame, guess: float
) -> Yields:
    """Overall yield × group × site × repeat, each shrunk toward no effect.

    Each factor is multiplied in turn by (a + observed) / (a + expected), the posterior mean under a
    Gamma(a, a) prior. Overall yield is (1 + enrolled) / (1 / guess + exposure), where exposure is
    Σ letters × factors × arrived. See docs/methods.md, "Steering".

    `groups` and `sites` number each stratum's. `sent` has stratum, repeat, letters, arrived (a
    share), responded and enrolled. Responses are the more plentiful, so they set the effects
    first, and enrollments then correct them.
    """
    stratum, repeat = sent["stratum"].to_numpy(int), sent["repeat"].to_numpy(bool)
    letters, arrived = sent["letters"].to_numpy(float), sent["arrived"].to_numpy(float)
    first, repeat_factor = np.ones(len(groups)), _REPEAT_PRIOR_MEAN

    def weights() -> np.ndarray:
        return letters * first[stratum] * np.where(repeat, repeat_factor, 1)

    def effect(
        labels: np.ndarray, size: int, events: np.ndarray, prior_events: float
    ) -> np.ndarray:
        expected = weights() * arrived
        expected *= events.sum() / expected.sum()
        observed = np.bincount(labels, events, size)
        return (prior_events + observed) / (prior_events + np.bincount(labels, expected, size))

    min_prior = 0.0
    for column in ("responded", "enrolled"):
        events = sent[column].to_numpy(float)
        if events.any():
            repeat_factor *= effect(
                repeat.astype(int), 2, events, max(min_prior, _GROUP_PRIOR_EVENTS)
            )[1]
            for labels, prior_events in (
                (groups, _GROUP_PRIOR_EVENTS),
                (sites, _SITE_PRIOR_EVENTS),
            ):
                first *= effect(labels[stratum], len(labels), events, max(min_prior, prior_events))[
                    labels
                ]
            min_prior = _CONVERSION_PRIOR_EVENTS
    exposure, enrolled = weights() @ arrived, sent["enrolled"].sum()
    overall = (1 + enrolled) / (1 / guess + exposure)
    return Yields(
        first=np.minimum(overall * first, 1),
        repeat=repeat_factor,
        on_the_way=overall * np.bincount(stratum, weights() * (1 - arrived), len(groups)),
        so_far=overall * weights().sum() / letters.sum() if letters.any() else guess,
        measured=bool(enrolled or exposure * guess >= 1),
    )

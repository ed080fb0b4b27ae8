"""Enrollments a letter in each stratum, and how many of them are still on their way."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammainc, softmax

# Gamma priors, as the enrollments that it takes to outweigh them.
_GROUP_STRENGTH, _SITE_STRENGTH, _CONVERSION_STRENGTH = 4.0, 10.0, 15.0
_REPEAT_GUESS = 0.5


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
    cannot have been seen yet on a young letter, so the likelihood is truncated at that age.
    """
    offsets, shapes = (a.reshape(-1, 1) for a in np.meshgrid(np.linspace(-3, 2, 41), [1, 2, 4, 8]))
    rates = shapes / (window_days / 2 * np.exp(offsets))

    def by(days: np.ndarray) -> np.ndarray:
        return gammainc(shapes, rates * (days + 1))

    delays, delay_counts = np.unique(seen["delay"].to_numpy(float), return_counts=True)
    limits, limit_counts = np.unique(seen["age"].to_numpy(float), return_counts=True)
    # The floor keeps one mistyped date from deciding the fit.
    evidence = np.log(np.maximum(by(delays) - by(delays - 1), 1e-6 * by(delays))) @ delay_counts
    evidence -= np.log(by(limits)) @ limit_counts
    distinct, places = np.unique(ages, return_inverse=True)
    return (softmax(evidence - offsets[:, 0] ** 2 / (2 * 0.7**2)) @ by(distinct))[places]


def estimate_yields(
    groups: np.ndarray, sites: np.ndarray, sent: pd.DataFrame, guess: float
) -> Yields:
    """Overall yield × group × site × repeat, each shrunk toward no effect.

    `groups` and `sites` number each stratum's. `sent` has stratum, repeat, letters, arrived (a
    share), responded and enrolled. Responses are the more plentiful, so they set the effects
    first, and enrollments then correct them.
    """
    stratum, repeat = sent["stratum"].to_numpy(int), sent["repeat"].to_numpy(bool)
    letters, arrived = sent["letters"].to_numpy(float), sent["arrived"].to_numpy(float)
    first, again = np.ones(len(groups)), _REPEAT_GUESS

    def weights() -> np.ndarray:
        return letters * first[stratum] * np.where(repeat, again, 1)

    def effect(labels: np.ndarray, size: int, events: np.ndarray, strength: float) -> np.ndarray:
        expected = weights() * arrived
        expected *= events.sum() / expected.sum()
        observed = np.bincount(labels, events, size)
        return (strength + observed) / (strength + np.bincount(labels, expected, size))

    least = 0.0
    for column in ("responded", "enrolled"):
        events = sent[column].to_numpy(float)
        if events.any():
            again *= effect(repeat.astype(int), 2, events, max(least, _GROUP_STRENGTH))[1]
            for labels, strength in ((groups, _GROUP_STRENGTH), (sites, _SITE_STRENGTH)):
                first *= effect(labels[stratum], len(labels), events, max(least, strength))[labels]
            least = _CONVERSION_STRENGTH
    exposure, enrolled = weights() @ arrived, sent["enrolled"].sum()
    overall = (1 + enrolled) / (1 / guess + exposure)
    return Yields(
        first=np.minimum(overall * first, 1),
        repeat=again,
        on_the_way=overall * np.bincount(stratum, weights() * (1 - arrived), len(groups)),
        so_far=overall * weights().sum() / letters.sum() if letters.any() else guess,
        measured=bool(enrolled or exposure * guess >= 1),
    )

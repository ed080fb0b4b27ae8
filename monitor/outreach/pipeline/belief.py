"""What will be believed of the total on the day of a later list. See docs/methods.md, "Sizing"."""

from dataclasses import dataclass

import numpy as np

from monitor.accrual.distribution import Array


@dataclass(frozen=True, repr=False)
class Belief:
    """With no more letters the total has the mean `total`, and a `variance` from chance.

    The yield is `level` times today's estimate, with the relative variance `doubt`. That error is
    shared by new letters and by the part of the total that is `pending`.
    """

    total: Array
    pending: Array
    variance: Array
    level: Array
    doubt: Array

    def sd(self, ask: Array, spread: Array) -> Array:
        """Return s(A), if a new list with the relative variance `spread` is asked for A."""
        shared = self.doubt * (self.pending + ask) ** 2
        return np.sqrt(self.variance + ask + spread * ask**2 + shared)

    def ask_for(self, goal: float, z: float, spread: Array) -> Array:
        """Return the least A ≥ 0 with total + A − z s(A) ≥ goal, a root of a quadratic.

        Where no A is enough, the root is that for a yield just certain enough.
        """
        gap, shared = goal - self.total, self.doubt * self.pending
        a = np.maximum(1 - z**2 * (self.doubt + spread), 0.25)
        b = gap + z**2 * (0.5 + shared)
        c = gap**2 - z**2 * (self.variance + shared * self.pending)
        root = (b + np.sign(z) * np.sqrt(np.maximum(b**2 - a * c, 0))) / a
        return np.where(gap + z * self.sd(0 * gap, spread) > 0, np.maximum(root, 0), 0)


class News:
    """What several sources of participants show as time passes, in each plan and future.

    A source's outcome is N = w x + noise, where the relative yield x has mean 1 and variance
    1 / `weight`. When the share r of it is known, it shows r N + √(r (1 − r) V) η, with V the
    noise's variance and η standard normal. x is estimated by Bühlmann–Straub credibility.
    """

    def __init__(self, weight: float, sources: int, shape: tuple[int, ...]) -> None:
        self._weight, self._count = weight, 0
        self._known, self._blurs, self._due = (np.zeros((sources, n, *shape)) for n in (3, 2, 2))

    def add(
        self, came: Array, exposure: Array, dispersion: Array, blur: Array, level: Array | float = 1
    ) -> None:
        """Record a source's N, w, V / (w x) and η, where x is believed to be `level`."""
        known, blurs, due = (each[self._count] for each in (self._known, self._blurs, self._due))
        due[0], due[1] = exposure, exposure * level * dispersion
        known[0], known[1], known[2] = came, came / dispersion, exposure / dispersion
        blurs[0] = np.sqrt(due[1]) * blur
        blurs[1] = blurs[0] / dispersion
        self._count += 1

    def belief(self, certain: Array, shares: Array) -> Belief:
        """Return the belief when the sources' `shares` are known. They add to the `certain`."""
        came, events, exposure = np.tensordot(shares, self._known[: self._count], 1)
        blur, more = np.tensordot(np.sqrt(shares * (1 - shares)), self._blurs[: self._count], 1)
        due, variance = np.tensordot(1 - shares, self._due[: self._count], 1)
        events = self._weight + np.maximum(events + more, -self._weight / 2)
        level = events / (self._weight + exposure)
        return Belief(certain + came + blur + level * due, level * due, variance, level, 1 / events)

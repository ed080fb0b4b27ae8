"""The share of records that have been entered, by their age. See docs/methods.md, "Late entry"."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
# "complete" records have had time to arrive. Where the delay is "unknown", none is allowed for.
Basis = Literal["entered_on", "rounds", "prior", "setting", "complete", "unknown"]

# A record that is older than this is in, or will never be.
LONGEST = 365
# Entry is prompt once less than this many days' records are expected to be missing.
NEGLIGIBLE_DAYS = 0.5


@dataclass(frozen=True, repr=False)
class Delay:
    """Possible `curves` F, (curves, ages), and their `weights`. Past its last age a curve is 1.

    F(a) is the share of records entered within a days, so F(0) is that entered on the day. `sites`
    has the curves of those that clearly differ, with the same weights. The export was taken
    `head_start` days after the cut-off. The methods count ages from the cut-off, and add that.
    Where records come in a batch every `cycle` days, F is the share in after a batch, and the head
    start is the last batch's, which may be negative. `proven` are the sites that rounds have seen
    keep to their curve.
    """

    basis: Basis
    weights: Array = field(default_factory=lambda: np.ones(1))
    curves: Array = field(default_factory=lambda: np.ones((1, 1)))
    sites: Mapping[str, Array] = field(default_factory=dict)
    head_start: int = 0
    cycle: int = 0
    proven: frozenset[str] = frozenset()

    def entered(self, ages: ArrayLike, site: str = "") -> Array:
        """Return the share on record of what happened `ages` days before the cut-off.

        The result is (curves, *ages.shape).
        """
        curves = self.sites.get(site, self.curves)
        days = np.clip(np.maximum(ages, 0) + self.head_start, -1, curves.shape[1]).astype(int)
        return np.column_stack([curves, np.ones(len(curves)), np.zeros(len(curves))])[:, days]

    def share(self, ages: ArrayLike, site: str = "") -> Array:
        """Return the mean of `entered` over the curves."""
        return 1 - np.tensordot(self.weights, 1 - self.entered(ages, site), 1)

    def draw(self, draws: int, random: np.random.Generator) -> NDArray[np.int64]:
        """Return the curve that holds in each draw."""
        return random.choice(len(self.weights), draws, p=self.weights)

    @property
    def reach(self) -> int:
        """The number of days, up to the cut-off, whose records may not all be in."""
        short = [np.flatnonzero((c < 1).any(axis=0)) for c in (self.curves, *self.sites.values())]
        return max(0, int(np.concatenate(short).max(initial=-1)) + 1 - self.head_start)

    @property
    def prompt(self) -> bool:
        """Whether all that happened by the cut-off is on record."""
        return not self.reach

    def days_until(self, share: float, site: str = "") -> int:
        """Return the days within which this share of records is entered."""
        days = (self.weights @ self.sites.get(site, self.curves) < share - 1e-9).sum()
        return int(days + share * self.cycle)

    def is_guessed(self, site: str | None = None) -> bool:
        """Say whether a site, or the whole trial, may be holding records back unseen.

        Rounds that bring no record look alike under prompt entry and before a first batch.
        """
        if self.basis == "rounds" and not self.cycle:
            return not self.proven if site is None else site not in self.proven
        return self.basis in ("prior", "unknown")

    @property
    def slow_sites(self) -> list[str]:
        usual = self.weights @ (1 - self.curves).sum(axis=1)
        return sorted(
            s for s, c in self.sites.items() if self.weights @ (1 - c).sum(axis=1) > usual
        )

    def given(self, log_likelihood: Array) -> "Delay":
        """Weigh the curves by further evidence."""
        weights = self.weights * np.exp(log_likelihood - log_likelihood.max())
        weights /= weights.sum()
        if not self.sites and weights @ (1 - self.curves).sum(axis=1) < NEGLIGIBLE_DAYS:
            return replace(self, weights=np.ones(1), curves=np.ones((1, 1)))
        return replace(self, weights=weights)


COMPLETE, UNKNOWN = Delay("complete"), Delay("unknown")


@dataclass(frozen=True, repr=False)
class Entry:
    """The delay of each kind of record."""

    enrollment: Delay = COMPLETE
    reply: Delay = COMPLETE
    screening: Delay = COMPLETE
    withdrawal: Delay = COMPLETE
    event: Delay = COMPLETE


def within(lag: int) -> Delay:
    """Return the delay that a setting states: F(a) = 1 − (1 − (a + 1) / (lag + 1))^p.

    The setting says when all are in but not how soon most are, so p runs from nearly all at
    the last moment, through evenly spread (1), to far sooner.
    """
    if not lag:
        return Delay("setting")
    powers, weights = np.array([[10, 3, 2, 1, 0.4, 0.01], [0.06, 0.27, 0.27, 0.3, 0.08, 0.02]])
    left = 1 - np.arange(1, lag + 2) / (lag + 1)
    return Delay("setting", weights, 1 - left ** powers[:, None])

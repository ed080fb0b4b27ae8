"""What every search shares: the lists that the limits allow, and the loss of each."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from monitor.base.progress import advance
from monitor.reduction.criterion import FEWEST, log_rho, log_rho_of

_BATCH = 2_000_000  # lists times participants held at once


class ReductionProblem:
    """Release `quotas[s]` people of each stratum s. A stratum of -1 means "must stay".

    A hypothesis is a row of positions in `people`, which holds those who may go, by stratum.
    """

    def __init__(
        self, outcome: np.ndarray, treated: np.ndarray, stratum: np.ndarray, quotas: np.ndarray
    ) -> None:
        self._outcome, self._treated = outcome / np.abs(outcome).max(), treated
        self.before = self.log_rho_without(np.empty(0, int))
        free = np.flatnonzero((stratum >= 0) & (quotas[stratum] > 0))
        self.people = free[np.argsort(stratum[free], kind="stable")]
        self.stratum, self.quotas = stratum[self.people], quotas
        self.arm = (~treated[self.people]).astype(int)
        self.spare = np.array([treated.sum(), (~treated).sum()]) - FEWEST
        self.sizes = np.bincount(self.stratum, minlength=len(quotas))
        self.starts = np.cumsum(self.sizes) - self.sizes
        rank = np.arange(len(free)) - self.starts[self.stratum]
        self._slots = np.flatnonzero(rank < quotas[self.stratum])

        # Sums are taken about each arm's median, so that a large offset costs no digits.
        arms = np.stack([treated, ~treated])
        self._centers = np.array([np.median(self._outcome[arm]) for arm in arms])
        deviation = self._outcome - self._centers[:, None]
        terms = np.concatenate([arms, arms * deviation, arms * deviation**2])
        self._totals, self._terms = terms.sum(axis=1), terms[:, self.people]

    def log_rho_without(self, removed: np.ndarray) -> float:
        """From the outcomes themselves. `removed` holds positions among all participants."""
        outcome, treated = np.delete(self._outcome, removed), np.delete(self._treated, removed)
        return log_rho_of(outcome[treated], outcome[~treated])

    def sums(self, hypotheses: np.ndarray) -> np.ndarray:
        """Both arms' counts, sums and sums of squares among those who would stay."""
        return self._totals - np.stack([t[hypotheses].sum(axis=1) for t in self._terms], axis=1)

    def changes(self, sums: np.ndarray) -> np.ndarray:
        """The signed change in ln ρ*; infinite where an arm is left too few or all alike."""
        count, total = sums[:, :2], sums[:, 2:4]
        mean = total / np.maximum(count, 1)
        squares = sums[:, 4:] - total * mean
        valid = ((count >= FEWEST) & (squares > 1e-13 * self._totals[4:])).all(axis=1)
        result = np.full(len(sums), np.inf)
        result[valid] = log_rho(count[valid], mean[valid] + self._centers, squares[valid])
        return result - self.before

    def losses(self, hypotheses: np.ndarray) -> np.ndarray:
        """Equation 17."""
        advance(len(hypotheses))
        return np.abs(self.changes(self.sums(hypotheses)))

    def best(self, hypotheses: np.ndarray) -> np.ndarray:
        return hypotheses[self.losses(hypotheses).argmin()]

    def influence(self, hypothesis: np.ndarray) -> tuple[float, np.ndarray]:
        """The list's signed change, and to first order what releasing each person adds to it."""
        sums = self.sums(hypothesis[None])[0]
        steps = 1e-5 * np.concatenate([[1, 1], np.sqrt(sums[4:]), sums[4:]])
        changes = self.changes(np.vstack([sums, sums + np.diag(steps)]))
        slopes = np.nan_to_num((changes[1:] - changes[0]) / steps, posinf=0)
        return changes[0], -slopes @ self._terms

    def pick(self, keys: np.ndarray) -> np.ndarray:
        """For each row of keys in [0, 2), those with the lowest in each stratum."""
        return np.argsort(keys + 2 * self.stratum, axis=1)[:, self._slots]

    def batches(self, count: int) -> Iterator[tuple[int, int]]:
        """Shapes of lists by people that together hold `count` lists, in bounded memory."""
        rows = max(1, _BATCH // len(self.people))
        return ((min(rows, count - done), len(self.people)) for done in range(0, count, rows))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Equation 18, within the limits."""
        return np.vstack([self.pick(rng.random(shape)) for shape in self.batches(count)])

    @property
    def possible(self) -> int:
        return math.prod(map(math.comb, self.sizes.tolist(), self.quotas.tolist()))

    def every(self) -> np.ndarray:
        choices = (
            itertools.combinations(range(start, start + size), quota)
            for start, size, quota in zip(self.starts, self.sizes, self.quotas, strict=True)
            if quota
        )
        return np.array([list(itertools.chain(*parts)) for parts in itertools.product(*choices)])

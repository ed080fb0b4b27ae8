"""Whom steering aims to end with. See docs/methods.md, "Steering"."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtr

from monitor.accrual.distribution import Array
from monitor.equity.results import EnrollmentPlan

# Against ending above a range, the weights of ending below it, and of leaving the replan.
_BELOW, _OFF_PLAN = 2, 0.02


@dataclass(frozen=True, repr=False)
class Goals:
    """The `groups` that a list can tell apart, with the replan's `planned` and `enrolled` for each.

    `subgroups` are made of whole groups, with "" for any value, and have `ranges` (subgroups, 2).
    """

    groups: pd.DataFrame
    planned: Array
    enrolled: Array
    subgroups: pd.DataFrame = field(default_factory=pd.DataFrame)
    ranges: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @classmethod
    def of(cls, replan: EnrollmentPlan, attributes: list[str]) -> Self:
        cells = pd.DataFrame([cell.group for cell in replan.cells])
        counts = pd.DataFrame([(cell.total, cell.enrolled) for cell in replan.cells])
        counts = counts.groupby([cells[n] for n in attributes] or (lambda _: 0), sort=False).sum()
        seen = [s for s in replan.subgroups if set(s.group) <= set(attributes)]
        # A range that the replan cannot reach, as under a cap, is stretched to take it in.
        ranges = [(min(s.lower, s.total), max(s.upper, s.total)) for s in seen]
        return cls(
            counts.index.to_frame(index=False)[attributes],
            counts[0].to_numpy(float),
            counts[1].to_numpy(float),
            pd.DataFrame([s.group for s in seen], columns=attributes).fillna(""),
            np.reshape(ranges, (-1, 2)),
        )

    @classmethod
    def of_anyone(cls, target: int, enrolled: int) -> Self:
        return cls(pd.DataFrame(index=[0]), np.array([target], float), np.array([enrolled], float))

    def fitting(self, labels: pd.DataFrame) -> np.ndarray:
        """Mark the groups that each row of `labels` may mean: (rows, groups)."""
        fits = np.ones((len(labels), len(self.groups)), dtype=bool)
        for name in self.groups.columns.intersection(labels.columns):
            values = labels[name].to_numpy(object)[:, None]
            fits &= (values == self.groups[name].to_numpy(object)) | (values == "")
        return fits

    def aims(self, on_the_way: Array, growth: float) -> Array:
        """Return the counts n, none under those enrolled and on their way, that minimize

            Σ_s E[2 (L_s − N_s)₊ + (N_s − U_s)₊] / σ_s + 0.02 Σ_g (n_g − P_g)² / (P_g + 1)

        with Σ n = Σ P. N_s ~ Normal(Σ_{g in s} n_g, σ_s²). The plan P and the ranges L to U are
        `growth` times the replan's.
        """
        planned, within = growth * self.planned, self.fitting(self.subgroups).astype(float)
        limits = growth * self.ranges.T + [[-0.5], [0.5]]
        to_come = within @ np.maximum(planned - self.enrolled, on_the_way)
        sd = np.sqrt(to_come * (1 - within @ planned / max(planned.sum(), 1)) + 0.25)
        sides, weights = np.array([[-1], [1]]), np.array([[_BELOW], [1]])

        def objective(counts: Array) -> tuple[float, Array]:
            z, off = sides * (within @ counts - limits) / sd, counts - planned
            outside = z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
            pull = _OFF_PLAN * off / (planned + 1) + off.sum()  # the second part keeps the sum
            slope = (sides * weights * ndtr(z)).sum(axis=0) / sd @ within + 2 * pull
            return (weights * outside).sum() + pull @ off, slope

        bounds = [(least, None) for least in self.enrolled + on_the_way]
        return np.asarray(minimize(objective, planned, jac=True, bounds=bounds, tol=1e-9).x)

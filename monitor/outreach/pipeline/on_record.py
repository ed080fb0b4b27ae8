"""Late entry, as the pipeline meets it. See docs/methods.md, "Pipeline"."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from monitor.accrual.distribution import TINY, Array
from monitor.entry.delay import Delay
from monitor.outreach.pipeline.delays import LONGEST_DELAY, delay_grid
from monitor.outreach.pipeline.flow import STAGES, Flow

# The sites with most letters each have a lane, with delays of its own. All others share the last.
_LANES = 6
# Each kind of record has a curve for its delays between each pair of these quantiles.
_QUANTILES = np.array([0, 0.1, 0.35, 0.65, 0.9, 1])
_DAYS = np.arange(LONGEST_DELAY + 1)
ALL_SITES = -1


@dataclass(frozen=True, repr=False)
class OnRecord:
    """`entered` has each stage's share G on record by age: (curves, lanes + 1, days).

    The extra lane is `ALL_SITES`. `weights` are the curves' chances, `lanes` numbers each
    stratum's lane, and `shares` splits the letters among the lanes. The curves are `guessed` if no
    stage's delay is learned or set.
    """

    entered: dict[str, Array]
    weights: Array
    lanes: np.ndarray
    shares: Array
    guessed: bool

    @classmethod
    def of(cls, flow: Flow) -> Self:
        site, entry = flow.sites[flow.letters["stratum"].to_numpy(int)], flow.entry
        sizes = np.bincount(site, flow.letters["letters"].to_numpy(float), flow.sites.max() + 1) + 1
        lane = np.minimum((-sizes).argsort(kind="stable").argsort(), _LANES - 1)
        shares = np.bincount(lane, sizes) / sizes.sum()
        # Until a stage has a delay of its own, that of another is a better guess than none.
        known = (d for d in (entry.screening, entry.enrollment, entry.reply) if d.basis != "prior")
        guess = next(known, entry.enrollment)
        stages = (entry.reply, entry.screening, entry.screening, entry.enrollment)
        delays = [guess if delay.basis == "prior" else delay for delay in stages]
        quantiles = np.array([0.0, 1]) if all(delay.prompt for delay in delays) else _QUANTILES

        def by_lane(delay: Delay) -> Array:
            usual = delay.entered(_DAYS)
            curves = np.tile(usual, (len(shares), 1, 1))
            for name, own, size in zip(flow.site_names, lane, sizes / sizes.sum(), strict=False):
                if name in delay.sites:
                    curves[own] += (delay.entered(_DAYS, name) - usual) * size / shares[own]
            curves = np.concatenate([curves, [np.tensordot(shares, curves, 1)]])
            edges = np.append(0, delay.weights.cumsum())
            parts = np.diff(edges.clip(quantiles[:-1, None], quantiles[1:, None]))
            return 1 - (parts / np.diff(quantiles)[:, None] @ (1 - curves)).swapaxes(0, 1)

        entered = dict(zip(STAGES, map(by_lane, delays), strict=True))
        return cls(entered, np.diff(quantiles), lane[flow.sites], shares, guess.basis == "prior")

    def given(self, fits: Array) -> Self:
        """Weigh the curves by each lane's log likelihood, (lanes, curves), and mix the lanes.

        Sites may differ, and one that holds its records back has few to speak against the others.
        """
        return replace(self, weights=self.shares @ softmax(np.log(self.weights) + fits, 1) + TINY)

    def ended(
        self, stage: str, lanes: np.ndarray, ages: np.ndarray, after: str | None = None
    ) -> tuple[Array, np.ndarray]:
        """Return the share H of a step's ends that are on record, `ages` days after its start.

            H(t) = Σ_d f(d) min(1, G(t − d) / G′(t))

        G is the `stage`'s curve, and G′ that of the one it comes `after`, which is known to be on
        record. H is (delay grid, curves, distinct cases), and comes with the case of each age.
        """
        span = LONGEST_DELAY + 2
        cases, case = np.unique(
            lanes * span + ages.clip(-1, LONGEST_DELAY) + 1, return_inverse=True
        )
        lane, age = cases[:, None] // span, cases[:, None] % span - 1
        days = _DAYS[: ages.max(initial=0) + 1]
        seen = self.entered[stage][:, lane, (age - days).clip(0)] * (age >= days)
        if after:
            seen = np.minimum(1, seen / np.maximum(self.entered[after][:, lane, age], TINY))
        ended = delay_grid()[:, : len(days)] @ seen.reshape(-1, len(days)).T
        return ended.reshape(len(ended), *seen.shape[:2]).clip(0, 1), case

    def by_day(self, stage: str, days: int) -> Array:
        """Return the share on record of each of the last so many days: (curves, days)."""
        return self.entered[stage][:, ALL_SITES, np.arange(days)[::-1].clip(0, LONGEST_DELAY)]

"""Draws of whom the caps admit. See docs/methods.md, "Caps"."""

import numpy as np
import pandas as pd

from monitor.accrual.cap_strata import CapStrata
from monitor.accrual.cell_draws import CellDraws
from monitor.accrual.distribution import TINY, Array


class CapDraws:
    """Strata are in a row here, so `inside` is (strata, caps). `room` is (caps, draws).

    The room allows for the participants whose values are unknown. Those turned away are replaced
    as long as `reserve` times as many could be found. `mailed` has the letters' cells, and the
    people whom they bring in each draw, who then set the shares.
    """

    def __init__(
        self,
        strata: CapStrata,
        draws: int,
        random: np.random.Generator,
        reserve: float = 0,
        mailed: tuple[pd.DataFrame, np.ndarray] | None = None,
    ) -> None:
        self.strata, self._reserve = strata, reserve
        self.inside = strata.inside.reshape(-1, len(strata.caps)).astype(float)
        self._shares = strata.draw_shares(draws, random)
        self._noise = random.standard_normal(self._shares.shape)
        if mailed:  # those counts have varied already
            self._shares, unknown = strata.as_mailed(*mailed, self._shares)
            self._noise *= np.sqrt(unknown)
        self._place_noise = random.standard_normal((len(self._shares), draws))
        maybe, expected = (each[:, None] for each in strata.unknown)
        chances = (expected / maybe.clip(1)).clip(0, 1)
        hidden = random.binomial(maybe.astype(np.int64), chances, (len(maybe), draws))
        self.room = (strata.room[:, None] - hidden).clip(0).astype(float)
        self.at_place = np.equal.outer(range(len(self._shares)), strata.place)

    def at_places(self, by_site: np.ndarray) -> Array:
        """Add up (sites + 1, draws) by place: (places, draws)."""
        return np.asarray(self.at_place.astype(by_site.dtype) @ by_site, dtype=float)

    def share_out(self, total: Array, weights: Array) -> Array:
        """Divide a `total` among the places by the sites' `weights`: (places, draws)."""
        return as_counts(self.at_places(weights), self._place_noise, total)

    def admit(self, by_place: Array, most: float = np.inf) -> Array:
        """Return the people of each stratum who enroll of those that the model brings.

        They come evenly mixed, until `most` have enrolled. Shapes: (places, draws) to (strata,
        draws).
        """
        means, shut = by_place[:, None] * self._shares, self.strata.shut[..., None]
        come = as_counts(means * ~shut, self._noise, by_place[:, None], axis=1)
        come += shut * (means + self._noise * np.sqrt(means)).clip(0)
        come = come.reshape(len(self.inside), -1)
        overall = np.minimum(most, come.sum(axis=0) if self._reserve else np.inf)
        inside = np.column_stack([self.inside, np.ones(len(come))])
        room = np.vstack([self.room, np.broadcast_to(overall, come.shape[1])])
        return until_full(come, inside, room, 1 + self._reserve)

    def is_full(self, admitted: Array) -> np.ndarray:
        """Mark the caps that are full: (caps, draws)."""
        return np.asarray(self.inside.T @ admitted >= self.room - 0.5)

    def whole(self, admitted: Array, random: np.random.Generator) -> np.ndarray:
        """Round to whole people at random, keeping each draw's total and within every cap."""
        counts, draws = np.floor(admitted + 1e-9), np.arange(admitted.shape[1])
        short, free = admitted.sum(axis=0).round() - counts.sum(axis=0), self.room.copy()
        free -= self.inside.T @ counts
        keys = (admitted - counts).clip(0) / random.exponential(size=counts.shape)
        for strata in (-keys).argsort(axis=0):
            takes = self.inside[strata].T
            adds = (short > 0) & (keys[strata, draws] > 0) & (takes <= free).all(axis=0)
            counts[strata, draws] += adds
            short, free = short - adds, free - takes * adds
        return np.asarray(counts, dtype=np.int64)

    def by_place(self, admitted: np.ndarray) -> np.ndarray:
        return np.asarray(admitted.reshape(self._shares.shape).sum(axis=1))

    def by_site(self, admitted: Array, weights: Array, random: np.random.Generator) -> np.ndarray:
        """Share out each place's people by its sites' `weights`: (draws, sites + 1)."""
        counts = np.zeros(weights.T.shape, dtype=np.int64)
        for place, people in enumerate(self.by_place(self.whole(admitted, random))):
            here = self.strata.place == place
            shares = weights[here] + TINY**3
            counts[:, here] = random.multinomial(people, (shares / shares.sum(axis=0)).T)
        return counts

    def by_cell(self, admitted: Array, mix: CellDraws, random: np.random.Generator) -> CellDraws:
        """Share out each stratum among the cells, by Bayes' rule from the `mix` without caps."""
        cells, enrolled = mix.cells, mix.enrolled
        shares = mix.future + mix.future.mean(axis=0) / 100 + TINY
        if not (chances := self.strata.given(cells)).any(axis=0).all():
            # A stratum that no cell describes is of an unknown value.
            cells = pd.concat([cells, pd.DataFrame("", [0], cells.columns)], ignore_index=True)
            chances = np.vstack([chances, ~chances.any(axis=0)])
            enrolled, shares = np.append(enrolled, 0), np.column_stack([shares, shares[:, 0]])
        future = np.zeros(shares.shape, dtype=np.int64)
        for people, chance in zip(self.whole(admitted, random), chances.T, strict=True):
            if people.any():
                odds = (shares * chance)[:, chance > 0]
                odds /= odds.sum(axis=1, keepdims=True)
                future[:, chance > 0] += random.multinomial(people, odds)
        return CellDraws(cells, enrolled, future)

    def most(self, random: np.random.Generator) -> float:
        """Return the most that the named sites could enroll, whatever the order of arrival."""
        named = self.at_place[:, :-1].any(axis=1).repeat(self._shares.shape[1])
        if (named & ~self.inside.any(axis=1)).any():
            return np.inf
        come = named[:, None] * random.lognormal(0, 3, (len(named), self.room.shape[1]))
        return float(until_full(come, self.inside, self.room, 1 / TINY).sum(axis=0).max())


def until_full(come: Array, inside: Array, room: Array, time: float) -> Array:
    """Admit each stratum at the steady rate `come`, for `time` or until one of its caps is full.

    Each step runs to the next cap that fills, so a cap fills later for those that filled before it.
    """
    admitted, left, full = np.zeros(come.shape), np.full(come.shape[1], float(time)), room <= 0
    for _ in range(len(room) + 1):
        rates = come * (inside @ full == 0)
        filling, free = inside.T @ rates, (room - inside.T @ admitted).clip(0)
        waits = np.divide(free, filling, out=np.full(room.shape, np.inf), where=filling > TINY**2)
        step = np.minimum(waits.min(axis=0), left)
        admitted += step * rates
        left, full = left - step, full | (waits <= step)
        if not left.any():
            break
    return admitted


def as_counts(parts: np.ndarray, noise: np.ndarray, total: Array, axis: int = 0) -> np.ndarray:
    """Scale the `parts` of a `total` to it, and let each m vary as a count does, by m + z√m.

    The parts are changed in place, as they may be many. Rows past those of `noise` do not vary.
    """
    parts /= parts.sum(axis=axis, keepdims=True).clip(np.finfo(parts.dtype).tiny)
    parts *= total.astype(parts.dtype)
    means = parts[: len(noise)]
    varied = np.sqrt(means)
    varied *= noise
    varied += means
    means *= 0.01
    np.maximum(means, varied, out=means)
    parts *= (total / parts.sum(axis=axis, keepdims=True).clip(TINY)).astype(parts.dtype)
    return parts

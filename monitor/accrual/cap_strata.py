"""The strata that caps tell apart, and their shares. See docs/methods.md, "Caps".

A stratum is a *place*, the sites that the caps treat alike, with a *profile*, the values of the
other attributes that they treat alike. Arrays of strata are (places, profiles).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from monitor.accrual.cell_draws import DRIFT_PEOPLE, PRIOR_PEOPLE, mix_weights
from monitor.accrual.distribution import TINY, Array
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import ENOUGH
from monitor.config.caps import Cap
from monitor.facts.caps import attributes_of, lacks_value, passes
from monitor.facts.groups import lies_within, members
from monitor.facts.regions import REGION

# A group has been stopped once so long a run without it would come by chance once in so many.
_ODDS = 1000
# At each place, the other places' shares are worth up to this many people.
_BORROWED = 10


class CapStrata:
    """`inside` (places, profiles, caps) marks the strata that each cap counts.

    `place` is that of each site, and last of the sites not yet seen. A group that is full, or has
    plainly been stopped, is *shut*. With `refit`, the model is `fitted` to everyone else, so that
    it slows once, however long ago the group was shut. If nobody else enrolled while it was open,
    the cohorts take turns, and the next one inherits the trial's rate. Only the `real` people take
    up room: the rest were turned away by a cap since lifted.
    """

    def __init__(
        self, history: History, real: np.ndarray, caps: Sequence[Cap], refit: bool
    ) -> None:
        self._history, self._real, self.caps = history, real, caps
        sites = pd.DataFrame({"site": [*history.calendar.names, ""]})
        if history.has_site_regions:
            sites[REGION] = [*history.regions, ""]
        self._sites = sites
        self._places, place = np.unique(passes(sites, caps), axis=0, return_inverse=True)
        self.place = place.ravel()
        names = [name for name in attributes_of(caps) if name not in sites]
        people = history.labels(names)
        self._classes = {name: _classes(people[name], caps) for name in names}
        profiles = np.ones((1, len(caps)), dtype=bool)
        for classes, _ in self._classes.values():
            profiles = (profiles[:, None] & classes).reshape(-1, len(caps))
        self.inside = self._places[:, None] & profiles

        self._at = self.place[np.append(history.sites, history.misdated_sites)]
        self._days = np.pad(history.days, (0, len(people) - history.dated), constant_values=-1)
        self._fits = self._profiles_of(people)
        self._known = self._fits.sum(axis=1) == 1
        self._members = np.column_stack([members(history.people, cap.group) for cap in caps])
        self.enrolled = self._members[real].sum(axis=0)
        self.room = np.maximum([cap.max for cap in caps] - self.enrolled, 0)
        self._ends = np.array([self._open_until(n) for n in range(len(caps))])
        self._until = np.where(self.inside, self._ends, np.inf).min(axis=2)
        self.shut = np.isfinite(self._until) & (refit and history.dated >= ENOUGH)
        is_rest = (self._fits & ~self.shut[self._at]).any(axis=1) & self._known & (self._days >= 0)
        self.nobody_else = bool(self.shut.any() and not is_rest.any())
        self._in_turn = not (self._days[is_rest] < self._until[self.shut].max(initial=-1)).any()

    @cached_property
    def full_sites(self) -> np.ndarray:
        """Marks the sites at which everyone would be in a full group."""
        full = self.inside[..., self.room == 0].any(axis=2).all(axis=1)
        return np.asarray(full[self.place[:-1]])

    def room_for(self, group: Mapping[str, str]) -> float:
        """Return the places left under the tightest cap that holds all of a subgroup."""
        inside = [lies_within(group, cap.group) for cap in self.caps]
        return float(min(self.room[inside], default=np.inf))

    def sites_of(self, cap: int) -> list[str]:
        """Return the sites that a cap holds for, or none if it holds for all."""
        holds = self._places[self.place, cap]
        return [] if holds.all() else self._sites["site"][holds].tolist()

    def shut_on(self, cap: int) -> date | None:
        """Return the day of a shut group's last member."""
        return self._history.date_of(self._ends[cap]) if 0 <= self._ends[cap] < np.inf else None

    def share_while_open(self, cap: int) -> float:
        """Return a group's share of the people at its sites, until it was shut."""
        then = (self._days <= self._ends[cap]) & self._places[self._at, cap]
        inside = (self._chances * self.inside[self._at, :, cap]).sum(axis=1)
        return float(inside[then].sum() / max(1, then.sum()))

    @cached_property
    def fitted(self) -> History:
        """The history without the shut groups. The unknown leave it as often as they would."""
        history = self._history
        if self._in_turn:
            return history
        leaving = (self._chances * self.shut[self._at]).sum(axis=1)
        stays = np.diff(np.floor(leaving.cumsum() + 0.5), prepend=0) == 0
        dated, closed = stays[: history.dated], history.calendar.closed
        return replace(
            history,
            people=history.people[stays],
            days=history.days[dated],
            sites=history.sites[dated],
            calendar=replace(history.calendar, closed=np.where(self.full_sites, 0, closed)),
        )

    @cached_property
    def unknown(self) -> tuple[np.ndarray, Array]:
        """How many participants may be in each group, and how many are expected to be: (caps,)."""
        chances = np.zeros(self._members.shape)
        for place, inside in enumerate(self.inside):
            chances[self._at == place] = self._chances[self._at == place] @ inside
        chances *= ~self._members & self._real[:, None]
        return (chances > 0).sum(axis=0), chances.sum(axis=0)

    def draw_shares(self, draws: int, random: np.random.Generator) -> Array:
        """Return each stratum's people per person of the model's at its place: (strata, draws).

        They are Dirichlet(counts), and a shut stratum's are its odds against the rest while open.
        """
        counts, means = self._counts
        shapes = (counts / (1 + counts.sum(axis=1, keepdims=True) / DRIFT_PEOPLE))[..., None]
        amounts = means[..., None] * (
            random.gamma(shapes, 1 / shapes, (*means.shape, draws)) + TINY
        )
        fitted = (amounts * ~self.shut[..., None]).sum(axis=1, keepdims=True)
        return np.asarray(amounts / np.where(fitted > 0, fitted, np.inf))

    def as_mailed(
        self, cells: pd.DataFrame, people: np.ndarray, shares: Array
    ) -> tuple[Array, float]:
        """Return the shares of the `people` (draws, cells) whom letters bring.

        What a cell leaves open follows the `shares`. The second value is the part so left open.
        """
        fits, mailed = self._profiles_of(cells), TINY * shares
        places = dict(zip(self._sites["site"][:-1], self.place.tolist(), strict=False))
        for site, could, count in zip(cells["site"], fits, people.T, strict=True):
            odds = shares * could[:, None]
            here = places.get(site, slice(None)) if site else slice(None)
            mailed[here] += (count * odds / odds.sum(axis=1, keepdims=True).clip(TINY**2))[here]
        unknown = (people[:, fits.sum(axis=1) > 1].sum() + TINY) / (people.sum() + TINY)
        return mailed / mailed.sum(axis=1, keepdims=True), float(unknown)

    def given(self, cells: pd.DataFrame) -> Array:
        """Return the chance of each stratum for someone in each of `cells`: (cells, strata)."""
        possible = self._profiles_of(cells)[:, None].repeat(len(self._places), axis=1)
        for name in set(self._sites) & set(cells):
            for place in range(len(self._places)):
                here = self._sites[name][self.place == place]
                possible[:, place] &= cells[name].isin([*here, ""]).to_numpy()[:, None]
        counts = np.zeros(possible.shape)
        np.add.at(counts, (self._history.places_among(cells), self._at), self._chances)
        overall = counts.sum(axis=0) + 1 / self.shut.size
        counts = ((counts + PRIOR_PEOPLE * overall / overall.sum()) * possible).reshape(
            len(cells), -1
        )
        return np.asarray(counts / counts.sum(axis=1, keepdims=True).clip(TINY))

    def _profiles_of(self, people: pd.DataFrame) -> np.ndarray:
        """Mark the profiles that each person could have: (people, profiles)."""
        fits = np.ones((len(people), 1), dtype=bool)
        for name, (classes, blank_is_other) in self._classes.items():
            could = np.ones((len(people), len(classes)), dtype=bool)
            if name in people:
                could = (passes(people[[name]], self.caps)[:, None] == classes).all(axis=2)
                could[lacks_value(people[name], self.caps)] |= not blank_is_other
            size = fits.shape[1] * len(classes)
            fits = (fits[:, :, None] & could[:, None]).reshape(len(people), size)
        return fits

    def _open_until(self, cap: int) -> float:
        """Return the day of a shut group's last member, or infinity if it is open.

        One with room is shut if (1 − its share until then)^(those since) < 1/1000. That is a group
        stopped just short, or one whose cap has been raised.
        """
        last = self._days[self._members[:, cap]].max(initial=-1)
        if not self.room[cap]:
            return float(last)
        others = self._known & self._places[self._at, cap] & ~self._members[:, cap]
        before, since = (others & (self._days <= last)).sum(), (others & (self._days > last)).sum()
        is_shut = before >= ENOUGH and (
            since * math.log1p(self._members[:, cap].sum() / before) > math.log(_ODDS)
        )
        return float(last) if is_shut else np.inf

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        """Each stratum's weighted count with its prior, and that had it never been shut."""
        weights = np.zeros(len(self._days))
        weights[: self._history.dated] = mix_weights(self._history)
        each = self._fits * (weights * self._known)[:, None]
        counts, factors = np.zeros(self.shut.shape), np.ones(self.shut.shape)
        np.add.at(counts, self._at, each)
        rest = (each * ~self.shut[self._at]).sum(axis=1)
        for place, profile in np.argwhere(self.shut):
            here = rest * (self._at == place)
            while_open = here[self._days <= self._until[place, profile]].sum()
            factors[place, profile] = (here.sum() + 1) / (while_open + 1)
        pooled = (counts * factors).sum(axis=0) + PRIOR_PEOPLE / counts.shape[1]
        elsewhere = counts.sum() - counts.sum(axis=1, keepdims=True)
        prior = (PRIOR_PEOPLE + elsewhere.clip(0, _BORROWED)) * pooled / pooled.sum()
        return counts + prior, counts * factors + prior

    @cached_property
    def _chances(self) -> Array:
        """Each participant's chance of each profile, among those open then: (people, profiles)."""
        was_open = (self._days[:, None] <= self._until[self._at]) | self._known[:, None]
        odds = self._fits * was_open * self._counts[1][self._at]
        return np.asarray(odds / odds.sum(axis=1, keepdims=True).clip(TINY))


def _classes(labels: pd.Series, caps: Sequence[Cap]) -> tuple[np.ndarray, bool]:
    """Return the ways in which an attribute's values meet the caps, and whether a blank is a value.

    It is where the records have only one, as from a tick box. A value that nobody has and no cap
    names is possible until the records show what the values are.
    """
    name, known = str(labels.name), labels[~lacks_value(labels, caps)]
    seen = passes(pd.DataFrame({name: known.unique()}), caps)
    named = [value for cap in caps for value in cap.group.get(name, ())]
    rows = np.vstack([seen, passes(pd.DataFrame({name: named}), caps)])
    blank_is_other = len(known) < len(labels) and known.nunique() < 2
    if blank_is_other or len(known) < ENOUGH or len(np.unique(rows, axis=0)) < 2:
        rows = np.vstack([rows, [name not in cap.group for cap in caps]])
    return np.unique(rows, axis=0), blank_is_other

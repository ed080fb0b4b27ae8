"""What late reports hide: time at risk that has yet to show its events, and those events.

See docs/methods.md, "Events".
"""

import numpy as np

from monitor.accrual.distribution import TINY, Array
from monitor.entry.days_seen import days_unseen
from monitor.entry.delay import Delay
from monitor.events.follow_up import FollowUp


class ReportedFollowUp:
    """Follow-up as the records show it, when a share F(a) of events a days old are reported."""

    def __init__(self, people: FollowUp, delay: Delay) -> None:
        self.people, self.delay = people, delay
        self._sites = ["", *delay.sites]
        self._site = np.zeros(len(people.time), dtype=int)
        for number, site in enumerate(delay.sites, 1):
            self._site[people.site == site] = number
        self._ago = people.elapsed - people.time
        ages = np.arange(min(delay.reach, int(people.elapsed.max(initial=0))))
        # (curves, sites, ages)
        self._missing = np.stack([1 - delay.entered(ages, site) for site in self._sites], axis=1)
        self._most = self._missing.max(axis=1)
        self._open = np.flatnonzero(~people.event & (self._ago < len(ages)))

    def exposure(self, edges: Array) -> Array:
        """Return Σ F(age) over the days at risk between `edges` on study: (curves, pieces)."""
        people = self.people
        whole = np.array([np.minimum(people.time, edge).sum() for edge in edges])
        seen = np.tile(whole, (len(self.delay.weights), 1))
        for number, site in enumerate(self._sites):
            own = (self._site == number) & (self._ago < self.delay.reach)
            spans, count = np.unique(
                [people.elapsed[own], people.time[own]], axis=1, return_counts=True
            )
            ago = spans[0] - np.minimum(spans[1], edges[:, None])
            seen += days_unseen(self.delay, ago, site) @ count
        return np.diff(seen).clip(0)

    def log_reported(self) -> Array:
        """Return Σ ln F(age) over the events on record, for each curve."""
        own = (self.people.event & (self._site == n) for n in range(len(self._sites)))
        shares = [
            self.delay.entered(self._ago[o], s) for o, s in zip(own, self._sites, strict=True)
        ]
        return np.asarray(np.log(np.hstack(shares) + TINY).sum(axis=1))

    def draw(
        self, curve: int, edges: Array, rates: Array, random: np.random.Generator
    ) -> tuple[np.ndarray, Array]:
        """Draw who has had an event that is not on record, and its day. The cut-off is day 0.

        Such events come at the rate h(t) (1 − F(age)), and are drawn by thinning.
        """
        people, most = self.people, self._most[curve]
        if not (len(self._open) and most.any()):
            return self._open[:0], np.empty(0)
        top = rates[edges[:-1] < people.time.max()].max()
        tries = random.poisson(top * most.sum() * len(self._open))
        who = random.choice(self._open, tries)
        ages = np.sort(random.choice(len(most), tries, p=most / most.sum()))[::-1]
        time = people.elapsed[who] - ages - 0.5
        rate = rates[(np.searchsorted(edges, time) - 1).clip(0, len(rates) - 1)]
        chance = rate / top * self._missing[curve, self._site[who], ages] / most[ages]
        happens = (time > 0) & (time <= people.time[who]) & (random.random(tries) < chance)
        who, first = np.unique(who[happens], return_index=True)
        return who, -ages[happens][first].astype(float)

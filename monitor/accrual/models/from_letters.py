"""Trials that mail: enrollments follow from the letters that are out and those still to send."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from monitor.accrual.distribution import TINY, Accrual, Array
from monitor.accrual.history import History
from monitor.accrual.models.adaptive import ENOUGH, TUNING
from monitor.accrual.models.delays import DRAWS, LONGEST_DELAY, Observed, Step, delayed, fit_step
from monitor.accrual.results import MailBasis
from monitor.site_calendar import day_numbers

# The latest cohorts each have a rate of their own, and all earlier ones share one.
_GROUPS = 5
# Until the trial shows otherwise, cohorts' yields differ by this share.
_COHORT_VARIATION = 0.2
_TYPICAL_REPLY_RATE = 0.05
_PLAN_PRIOR_EVENTS = 3
# A budget of letters is planned to meet the target with something to spare.
_PLANNED_MARGIN = 1.25
# How far past the target the expected total stands after each follow-up, in standard deviations.
_FOLLOW_UP_MARGINS = (1.0, 2.0, 3.0)


@dataclass(frozen=True)
class Posting:
    on: date
    letters: int
    relative_yield: float = 1.0


@dataclass(frozen=True, repr=False)
class Mail:
    """`ledger` has a row for each letter: mailed_on, cohort, responded_on and enrolled_on.

    `replies` dates every reply, traced to a letter or not. If `steered`, cohorts that are not yet
    due grow or shrink to reach the target, and may draw on `reserve`, whose date is that of a
    follow-up should they still fall short. Any further one comes `wait` later.
    """

    ledger: pd.DataFrame
    replies: pd.Series
    upcoming: Sequence[Posting]
    reserve: Posting
    steered: bool = False
    wait: timedelta = timedelta(60)


@dataclass(frozen=True, kw_only=True)
class _ToppedUp(Accrual):
    """Follow-ups raise a total that falls short, as far as the target and no further."""

    followed: Accrual
    needed: int

    def chance(self, more: ArrayLike, days: ArrayLike) -> Array:
        short = np.broadcast_arrays(more, days)[0].ravel() <= self.needed
        return np.where(short, self.followed.chance(more, days), super().chance(more, days))

    def count(self, days: ArrayLike, quantile: ArrayLike) -> NDArray[np.int64]:
        topped_up = np.minimum(self.followed.count(days, quantile), self.needed)
        return np.maximum(super().count(days, quantile), topped_up)


class MailModel:
    """Posterior draws of the enrollments expected on each day after the cut-off."""

    def __init__(self, history: History, mail: Mail, target: int, seed: int = 0) -> None:
        self._history, self._random = history, np.random.default_rng(seed)
        ledger = mail.ledger
        self._first = min(
            [history.first, *map(pd.Timestamp.date, ledger["mailed_on"].nsmallest(1))]
        )
        self._now = max(0, (history.origin - self._first).days + 1)
        postings = [*mail.upcoming, mail.reserve]
        last = max(posting.on for posting in postings) + (len(_FOLLOW_UP_MARGINS) - 1) * mail.wait
        self._span = self._day(last) + 2 * LONGEST_DELAY
        to_send = sum(posting.letters for posting in mail.upcoming)
        planned_yield = min(1, _PLANNED_MARGIN * target / max(1, len(ledger) + to_send))
        self._conversion: Step | None = None
        daily = self._fit(mail, planned_yield)
        self._variation = self._cohort_variation()
        # The yield so far is that of a few cohorts, and its error is shared by all that follow.
        shared = self._variation * float(np.linalg.norm(self._letters.exposure_share))
        self._yield = self._letters.overall * self._lognormal(shared)
        out = self._enrollments(daily, self._replies_so_far)
        self._unprompted = self._steady_inflow() * self._lognormal(TUNING.drift)
        self._totals = out.copy()
        self._needed = max(0, target - history.enrolled)
        self._follow_up = self._send(mail, self._needed)
        self.next_posting = min(posting.on for posting in postings)
        self._each_letter = self._with_cohort_noise(self._from(Posting(self.next_posting, 1)))
        self.basis = self._describe(mail, to_send, out, self._totals - out)

    def accrual(self, extra_letters: float = 0) -> Accrual:
        """Any extra letters go out with the next cohort."""
        totals = self._totals + extra_letters * self._each_letter
        planned = self._mixture(totals)
        if self._follow_up is None:
            return planned
        return _ToppedUp(
            planned.weights,
            planned.moments,
            followed=self._mixture(totals + self._follow_up),
            needed=self._needed,
        )

    def _mixture(self, totals: Array) -> Accrual:
        draws = np.arange(DRAWS)[:, None]

        def moments(days: Array) -> tuple[Array, Array]:
            mean = totals[draws, np.minimum(days, totals.shape[1] - 1).astype(int)]
            return mean + self._unprompted[:, None] * days, np.zeros_like(mean)

        return Accrual(np.full(DRAWS, 1 / DRAWS), moments)

    def _fit(self, mail: Mail, planned_yield: float) -> Array:
        """Fit the steps, and return the replies (or enrollments) expected of the letters out."""
        ledger = mail.ledger
        mailed, replied, enrolled = (
            day_numbers(ledger[f"{event}_on"], self._first)
            for event in ("mailed", "responded", "enrolled")
        )
        cohorts = ledger["cohort"].to_numpy(np.int64)
        groups = np.minimum(cohorts.max(initial=0) - cohorts, _GROUPS - 1)
        letters = np.array(
            [self._daily(mailed[groups == n]) for n in range(groups.max(initial=0) + 1)]
        )
        enrollments = self._daily(day_numbers(self._history.people["enrolled_on"], self._first))
        replies = self._daily(day_numbers(mail.replies, self._first))
        self._replies_so_far = np.pad(replies, (0, self._span - self._now))
        if replies.sum() < ENOUGH:
            seen = self._observed(letters, groups, mailed, enrolled, enrollments)
            self._letters = fit_step(seen, planned_yield, _PLAN_PRIOR_EVENTS, self._random)
        else:
            seen = self._observed(letters, groups, mailed, replied, replies)
            self._letters = fit_step(seen, _TYPICAL_REPLY_RATE, 1, self._random)
            seen = self._observed(replies[None], 0 * groups, replied, enrolled, enrollments)
            prior_rate = min(1, planned_yield / float(np.median(self._letters.overall)))
            self._conversion = fit_step(seen, prior_rate, _PLAN_PRIOR_EVENTS, self._random)
        sent = np.pad(letters, ((0, 0), (0, self._span - self._now)))
        return delayed(self._letters.by_group @ sent, self._letters.delays)

    def _observed(
        self, causes: Array, groups: np.ndarray, caused: Array, happened: Array, events: Array
    ) -> Observed:
        traced = np.isfinite(happened) & (caused <= happened)
        delays = np.minimum(happened[traced] - caused[traced], LONGEST_DELAY).astype(int)
        return Observed(
            causes=causes,
            traced_by_group=np.bincount(groups[traced], minlength=len(causes)).astype(float),
            traced_by_delay=np.bincount(delays, minlength=LONGEST_DELAY + 1).astype(float),
            untraced_by_day=np.maximum(0, events - self._daily(happened[traced])),
        )

    def _enrollments(self, expected: Array, replies_in: Array | float = 0.0) -> Array:
        """Running totals after the cut-off, from what the letters are expected to bring."""
        expected[:, : self._now] = 0
        if step := self._conversion:
            expected = step.overall[:, None] * delayed(expected + replies_in, step.delays)
        return np.pad(expected[:, self._now :].cumsum(axis=1), ((0, 0), (1, 0)))

    def _from(self, posting: Posting) -> Array:
        day = self._day(posting.on)
        size = posting.letters * posting.relative_yield * self._yield
        expected = np.zeros((DRAWS, self._span))
        expected[:, day : day + LONGEST_DELAY + 1] = size[:, None] * self._letters.delays
        return self._enrollments(expected)

    def _send(self, mail: Mail, needed: int) -> Array | None:
        """Add the upcoming cohorts, as steering would size them. Returns what a follow-up adds."""
        steered = [p for p in mail.upcoming if mail.steered and p.on > self._history.as_of]
        for posting in mail.upcoming:
            if posting not in steered:
                self._totals += self._with_cohort_noise(self._from(posting))
        spare = np.full(DRAWS, float(mail.reserve.letters))
        if letters := sum(posting.letters for posting in steered):
            earlier = sum(self._with_cohort_noise(self._from(posting)) for posting in steered[:-1])
            last = self._from(steered[-1])
            # Steering corrects for the luck of every cohort but the last.
            foreseen, shortfall = (earlier + last)[:, -1], self._shortfall(needed, mail.reserve)
            shortfall += max(0, _median(foreseen - shortfall))
            scale = np.clip(shortfall / np.maximum(foreseen, TINY), 0, 1 + spare / letters)
            self._totals += scale[:, None] * (earlier + self._with_cohort_noise(last))
            spare -= (scale - 1) * letters
        if not mail.steered:
            return None
        # A follow-up aims at the shortfall alone, so it too falls short half of the time, and is
        # followed by a smaller one.
        added, wait = np.zeros_like(self._totals), mail.wait
        for n, margin in enumerate(_FOLLOW_UP_MARGINS):
            each = self._from(Posting(mail.reserve.on + n * wait, 1, mail.reserve.relative_yield))
            shortfall = self._shortfall(needed + margin * np.sqrt(needed), mail.reserve)
            more = (shortfall - added[:, -1]) / np.maximum(each[:, -1], TINY)
            more = np.clip(more, 0, spare.clip(0))
            added += more[:, None] * self._with_cohort_noise(each)
            spare -= more
        return added

    def _shortfall(self, needed: float, by: Posting) -> Array:
        return needed - self._totals[:, -1] - self._unprompted * (self._day(by.on) - self._now)

    def _with_cohort_noise(self, totals: Array) -> Array:
        return totals * self._lognormal(self._variation)[:, None]

    def _steady_inflow(self) -> Array:
        if step := self._conversion:
            return step.unprompted + step.overall * self._letters.unprompted
        return self._letters.unprompted

    def _cohort_variation(self) -> float:
        """Return the SD of cohorts' log rates: √((2 × 0.2² + Σ gap²) / max(2, cohorts + 1))."""
        step = self._letters
        gaps = np.log(step.by_group / step.overall[:, None]).mean(axis=0)[
            step.exposure_share > 0.01
        ]
        return float(np.sqrt((2 * _COHORT_VARIATION**2 + gaps @ gaps) / max(2, len(gaps) + 1)))

    def _describe(self, mail: Mail, to_send: int, out: Array, coming: Array) -> MailBasis:
        first, second = self._letters, self._conversion
        known = self._history.enrolled >= ENOUGH
        each = first.overall * (second.overall if second else 1)
        return MailBasis(
            letters_out=len(mail.ledger),
            letters_to_send=to_send,
            letters_in_reserve=mail.reserve.letters,
            follow_ups=mail.steered and mail.reserve.letters > 0,
            reply_rate=_median(first.overall) if second else None,
            reply_days=round(_median(first.delays @ np.arange(LONGEST_DELAY + 1)))
            if second
            else None,
            conversion=_median(second.overall) if second and known else None,
            enrolled_per_letter=_median(each) if known else None,
            expected_from_letters_out=round(_median(out[:, -1])),
            expected_from_letters_to_send=round(_median(coming[:, -1])),
        )

    def _lognormal(self, variation: float) -> Array:
        return self._random.lognormal(0, variation, DRAWS)

    def _day(self, on: date) -> int:
        """Letters that are not posted yet go out tomorrow at the soonest."""
        return max(self._now, (on - self._first).days)

    def _daily(self, days: Array) -> Array:
        days = days[(days >= 0) & (days < self._now)]
        return np.bincount(days.astype(int), minlength=self._now).astype(float)


def _median(draws: Array) -> float:
    return float(np.median(draws))

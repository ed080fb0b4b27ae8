"""A simulated mail trial, person by person, with the troubles of the field.

Everything about a person is drawn once, so two managers who use one seed meet the same people.
Its rates and delays are guesses.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from monitor.equity.population import Population
from monitor.facts.records import KINDS
from monitor.outreach.ledger import Postings

START = date(2026, 3, 2)
LETTER_COST, VISIT_COST = 1.0, 120.0
# The plans do equally well, so that only the size and the aim of the lists are judged.
PLANS = ("plain", "personal")
POPULATION = Population(
    pd.MultiIndex.from_product([list("ABC"), list("FM")], names=["race", "sex"]).to_frame(False),
    np.repeat([0.6, 0.24, 0.16], 2) / 2,
)
_SITES = np.array(["East", "North", "West"])
_SITE_BY_RACE = np.array([[0.45, 0.35, 0.2], [0.25, 0.3, 0.45], [0.3, 0.2, 0.5]])
_REPLY_BY_CELL = np.array([1.3, 1.0, 0.85, 0.65, 0.9, 0.7])
_POST_DAYS, _RETURN_DAYS, _HOLIDAY_DAYS, _CLOSED_DAYS = 7, 20, 49, 16


@dataclass(frozen=True)
class Troubles:
    """Days count from the start. Tuples are by site, but `races` are shares of the list."""

    target: int = 200
    listed_per_place: float = 50
    deadline: int = 364
    round_days: int = 28
    cohorts: int = 6
    races: tuple = (0.52, 0.27, 0.21)
    reply: float = 0.085
    expected_yield: float = 0.04
    no_show: float = 0.12
    eligible: float = 0.57
    days_to_visit: tuple = (15, 15, 15)
    run_in_days: int = 17
    run_in_loss: float = 0.03
    # Beyond this share, the list arrives on `second_list_day`, and replies this much as often.
    first_list: float = 1.0
    second_list_day: int = 0
    second_list_reply: float = 1.0
    # Letters posted in the seven weeks from this day bring 60%, and the sites close at the end.
    holiday: float = np.inf
    days_to_enter: tuple = (0, 0, 0)
    untraced: float = 0.0
    dropped: float = 0.0
    latest_release: int = 0
    skipped_round: int | None = None

    @property
    def listed(self):
        return round(self.target * self.listed_per_place)


_USUAL = Troubles()
_SECOND_LIST = {
    "listed_per_place": 60,
    "first_list": 0.25,
    "second_list_day": 112,
    "second_list_reply": 0.43,
}
_SHORT = {"deadline": 182, "run_in_days": 45, "run_in_loss": 0.12, "reply": 0.095}
SCENARIOS = {
    "control": _USUAL,
    "wearout": replace(_USUAL, **_SECOND_LIST, reply=0.1, holiday=224),
    "backlog": replace(
        _USUAL,
        days_to_enter=(10, 25, 45),
        untraced=0.3,
        dropped=0.1,
        latest_release=14,
        skipped_round=2,
    ),
    "run_in": replace(
        _USUAL,
        days_to_visit=(8, 30, 75),
        run_in_days=60,
        run_in_loss=0.15,
        reply=0.095,
        expected_yield=0.12,
    ),
    "short": replace(_USUAL, **_SHORT, expected_yield=0.0133),
    "thin": replace(_USUAL, races=(0.85, 0.09, 0.06)),
}
ONE_TROUBLE = {
    "entry_only": replace(_USUAL, days_to_enter=(10, 25, 45)),
    "untraced_only": replace(_USUAL, untraced=0.3),
    "wear_only": replace(_USUAL, **_SECOND_LIST, reply=0.1),
    "holiday_only": replace(_USUAL, holiday=196),
    "short_right": replace(_USUAL, **_SHORT),
}


def mixture(seed):
    """A trial of 60 to 1,000, in which each trouble comes by chance and has a size of its own."""
    random = np.random.default_rng([seed, 0])
    between, reply = random.uniform, 0.085 * random.lognormal(0, 0.3)
    troubles = {
        "target": round(np.exp(between(np.log(60), np.log(1000)))),
        "listed_per_place": between(50, 75) * 0.085 / reply,
        "deadline": int(between(300, 450)),
        "reply": reply,
        "expected_yield": 0.47 * reply * random.lognormal(0, 0.7),
    }
    possible = (
        {"days_to_enter": tuple(between(3, 45, 3))},
        {"untraced": between(0.1, 0.4), "dropped": between(0, 0.12)},
        {"latest_release": int(between(5, 18)), "skipped_round": int(between(1, 5))},
        {"days_to_visit": tuple(between(7, 70, 3))},
        {"run_in_days": int(between(30, 60)), "run_in_loss": between(0.08, 0.2)},
        {
            "first_list": between(0.2, 0.45),
            "second_list_day": int(between(50, 120)),
            "second_list_reply": between(0.5, 0.8),
        },
        {"holiday": int(between(30, 240))},
        {"races": tuple(random.dirichlet([48, 8, 6]))},
        {"deadline": int(between(200, 270))},
    )
    for trouble in possible:
        troubles |= trouble if random.random() < 0.3 else {}
    return Troubles(**troubles)


def dates(days):
    """NaT for a day that never comes."""
    known = np.isfinite(days)
    stamps = np.datetime64(START, "s") + (np.where(known, days, 0) * 86400).astype("m8[s]")
    return np.where(known, stamps, np.datetime64("NaT", "s"))


class FieldWorld:
    """Arrays run over the people on the list, and a day that never comes is infinite."""

    def __init__(self, troubles, seed):
        self.troubles, size = troubles, troubles.listed
        random = np.random.default_rng([seed, 1])
        self.cell = random.choice(6, size, p=np.repeat(troubles.races, 2) / 2)
        self.site = random.multinomial(1, _SITE_BY_RACE[self.cell // 2]).argmax(axis=1)
        second = np.arange(size) >= troubles.first_list * size
        self.listed_on = np.where(second, troubles.second_list_day, 0)
        rate = troubles.reply * _REPLY_BY_CELL[self.cell]
        rate *= np.where(second, troubles.second_list_reply, 1)
        # A person replies to any letter whose appeal is above their reluctance.
        self._reluctance = random.random(size) / rate
        chances = [0.04, troubles.dropped, troubles.untraced, troubles.no_show]
        self._moved, self._dropped, self._untraced, no_show = (random.random((size, 4)) < chances).T
        self._eligible = random.random(size) < troubles.eligible
        self._stays = random.random(size) >= troubles.run_in_loss
        self._to_reply = np.ceil(11 * np.exp(random.logistic(0, 0.38, size)))
        waits = np.take(troubles.days_to_visit, self.site) * random.gamma(6, 1 / 6, size)
        self._to_visit = np.where(no_show, np.inf, np.ceil(waits))
        self._to_decision = troubles.run_in_days + random.integers(-3, 5, size)
        lateness = np.take(troubles.days_to_enter, self.site) * random.weibull(1.8, size) / 0.889
        self.to_enter = lateness.round()
        self._release_delays = random.integers(troubles.latest_release + 1, size=troubles.deadline)
        days = np.full((5, size), np.inf)
        self.mailed, self.replied, self.screened, self.decided, self.enrolled = days
        self.taken, (self._plan, self._cohort) = np.zeros(size, bool), np.zeros((2, size), int)
        self.lists, self._codes = [], np.full(size, "", object)
        self._candidates = KINDS["candidates"].typed(
            POPULATION.cells.iloc[self.cell]
            .reset_index(drop=True)
            .assign(candidate_id=np.arange(size).astype(str), site=_SITES[self.site])
        )

    def release_day(self, today):
        """When a list that is drafted today reaches the mail house, or None if it does not."""
        if today // self.troubles.round_days == self.troubles.skipped_round:
            return None
        return today + int(self._release_delays[today])

    def release(self, people, day, plans=0, codes=""):
        """`plans` numbers each person's, among PLANS."""
        assert not self.taken[people].any(), "Someone was written to twice."
        self.taken[people], self._plan[people], self._codes[people] = True, plans, codes
        self.lists.append((day, len(people)))
        self._cohort[people] = len(self.lists)
        who, day = people[~self._dropped[people]], day + _POST_DAYS
        self.mailed[who] = day
        appeal = 0.6 if 0 <= day - self.troubles.holiday < _HOLIDAY_DAYS else 1
        who = who[(self._reluctance[who] < appeal) & ~self._moved[who]]
        self.replied[who] = day + self._to_reply[who]
        self.screened[who] = self._when_open(self.replied[who] + self._to_visit[who])
        who = who[self._eligible[who]]
        self.decided[who] = self._when_open(self.screened[who] + self._to_decision[who])
        self.enrolled[who] = np.where(self._stays[who], self.decided[who], np.inf)

    def _when_open(self, days):
        reopens = self.troubles.holiday + _HOLIDAY_DAYS
        return days + _CLOSED_DAYS * ((reopens - _CLOSED_DAYS <= days) & (days < reopens))

    def records(self, today):
        """The sources, but for the letters, as exported today. Nobody closes out a no-show."""
        everyone, entered_to = self._candidates, today - self.to_enter
        ids = everyone["candidate_id"].array
        replied = np.flatnonzero(self.replied <= entered_to)
        responses = {
            "candidate_id": np.where(self._untraced[replied], "", ids[replied]),
            "responded_on": dates(self.replied[replied]),
        }
        seen = np.flatnonzero(self.screened <= entered_to)
        eligible, decided = self._eligible[seen], self.decided[seen] <= entered_to[seen]
        people = {name: everyone[name].array[seen] for name in ("site", "race", "sex")} | {
            "participant_id": np.char.add("P", seen.astype(str)),
            "candidate_id": np.where(self._untraced[seen], "", ids[seen]),
            "screened_on": dates(self.screened[seen]),
            "eligible_on": dates(np.where(eligible, self.screened[seen], np.inf)),
            "enrolled_on": dates(np.where(decided, self.enrolled[seen], np.inf)),
            "loss_reason": np.select(
                [~eligible, decided & ~self._stays[seen]], ["Not eligible", "Left in run-in"], ""
            ),
        }
        tables = {"responses": responses, "enrollments": people}
        typed = {name: KINDS[name].typed(pd.DataFrame(table)) for name, table in tables.items()}
        return typed | {"candidates": everyone[self.listed_on <= today]}

    def postings(self, today):
        """What `build_postings` would make of the records, in a tenth of its time."""
        mailed, unposted = self.mailed.copy(), np.zeros(len(self.mailed), bool)
        if self.lists and (released := self.lists[-1][0]) + _POST_DAYS > today:
            unposted = self._cohort == len(self.lists)
            mailed[unposted] = released
        sent = np.flatnonzero(mailed <= today)
        sent = sent[np.argsort(mailed[sent], kind="stable")]
        known_to = np.where(self._untraced, -1, today - self.to_enter)[sent]
        ids, eligible = self._candidates["candidate_id"].array, self._eligible[sent]

        def seen(days):
            return dates(np.where(days <= known_to, days, np.inf))

        screened, left = self.screened[sent], (self.decided[sent] <= known_to) & ~self._stays[sent]
        ledger = pd.DataFrame(
            {
                "candidate_id": ids[sent],
                "mailed_on": dates(mailed[sent]),
                "plan": pd.Categorical.from_codes(self._plan[sent], PLANS),
                "cohort": self._cohort[sent],
                "undelivered": self._moved[sent] & (mailed[sent] + _RETURN_DAYS <= today),
                "reply_code": pd.array(self._codes[sent], "str"),
                "contact": 1,
                "responded_on": seen(self.replied[sent]),
                "screened_on": seen(screened),
                "eligible_on": seen(np.where(eligible, screened, np.inf)),
                "enrolled_on": seen(self.enrolled[sent]),
                "lost": (screened <= known_to) & ~eligible | left,
                "reminded_on": dates(np.full(len(sent), np.inf)),
            }
        )
        dropped = np.flatnonzero(self.taken & (mailed > today))
        held = {
            "candidate_id": ids[dropped],
            "mailed_on": dates(np.zeros(len(dropped))),
            "plan": pd.array(np.take(PLANS, self._plan[dropped]), "str"),
            "reply_code": pd.array(self._codes[dropped], "str"),
        }
        return Postings(
            ledger=ledger,
            attributes=self._candidates[["site", "race", "sex"]].iloc[sent].reset_index(drop=True),
            held=pd.DataFrame(held),
            read_back=set(range(1, len(self.lists) + 1 - unposted.any())),
            vanished=ledger["candidate_id"][:0],
            reminders=ledger[["candidate_id", "mailed_on", "undelivered", "plan"]][:0],
        )

    def outcome(self):
        in_time = self.enrolled <= self.troubles.deadline
        cells = np.bincount(self.cell[in_time], minlength=6)
        shares, counts = (POPULATION.membership @ each for each in (POPULATION.shares, cells))
        letters, visits = np.isfinite([self.mailed, self.screened]).sum(axis=1)
        return Outcome(
            reached=int(cells.sum()) / self.troubles.target,
            cost=float(LETTER_COST * letters + VISIT_COST * visits),
            # The default range begins at 0.8 of the population's odds.
            below=int((counts * (1 - shares) < 0.8 * shares * (cells.sum() - counts)).sum()),
            cells=cells.tolist(),
            lists=self.lists,
        )


@dataclass(frozen=True)
class Outcome:
    """`reached` is the share of the target by the deadline. `below` counts subgroups."""

    reached: float
    cost: float
    below: int
    cells: list
    lists: list

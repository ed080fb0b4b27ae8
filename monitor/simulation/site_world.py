"""The simulated people of a multi-site trial: who is screened, who enrolls and who leaves."""

from datetime import date
from itertools import cycle

import numpy as np
import pandas as pd

START, FOLLOW_UP_DAYS = date(2022, 1, 10), 182
_BLACK = "Black or African American"
# The planned table, by race: Female and Male who are not Hispanic, then those who are.
_PLANNED = {
    "American Indian/Alaska Native": (0, 0, 0, 0),
    "Asian": (27, 25, 0, 0),
    "Native Hawaiian or Other Pacific Islander": (0, 0, 0, 0),
    _BLACK: (62, 52, 5, 4),
    "White": (190, 175, 32, 28),
    "More than One Race": (0, 0, 0, 0),
}
FUNDED = pd.DataFrame(
    _PLANNED.values(),
    pd.Index(list(_PLANNED), name="race"),
    pd.MultiIndex.from_product(
        [("Not Hispanic or Latino", "Hispanic or Latino"), ("Female", "Male")],
        names=["ethnicity", "sex"],
    ),
)
_CELLS = FUNDED.melt(ignore_index=False, value_name="count").reset_index()
POPULATION = _CELLS[_CELLS["count"] > 0]
TARGET = int(POPULATION["count"].sum())

_FIRST_SITES = (
    *("Alder Bay", "Birchfield", "Cedar Falls", "Dunmore", "Elm Ridge", "Fairhaven"),
    *("Glenwood", "Harbor Point", "Ironbridge", "Juniper Hills", "Kingsport", "Lakeview"),
)
LATER_SITES = (
    *("Maple Grove", "Northgate", "Oakland Park", "Pinecrest"),
    *("Quarry Lane", "Riverside", "Stonehaven", "Thornbury"),
)
CAPPED_REGION, CAP = "West", 120
_REGIONS = dict(zip(_FIRST_SITES, cycle(("North", "South", CAPPED_REGION))))
_REGIONS |= zip(LATER_SITES, cycle(("North", "South")))
# About 1.9 a month enroll at a site, where the plan needs 3.3.
_SCREENED_A_DAY, _DAYS_BETWEEN_OPENINGS, _YEARS = 0.095, 10, 3
_REASONS = ("Outside the age range", "Blood pressure too low", "Takes an excluded drug")


class SiteWorld:
    """Sites screen at gamma-distributed Poisson rates, whose mean is the same on every seed.

    The first sites reach too few Black people, and one of them loses many of its participants.
    One region stops at its cap, and the trial at its target.
    """

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._opened: dict[str, date] = {}
        self._people: list[pd.DataFrame] = []
        self._last_day = pd.Timestamp.max
        self._open(_FIRST_SITES, START, black_reach=0.45)

    def add_sites(self, count: int, first_on: date) -> None:
        if count:
            self._open(LATER_SITES[:count], first_on, black_reach=1.3)

    def sites(self) -> pd.DataFrame:
        sites = pd.DataFrame(self._opened.items(), columns=["site", "opened_on"])
        return sites.assign(region=sites["site"].map(_REGIONS))

    def close(self, deadline: date) -> tuple[date, bool]:
        """End recruitment by a deadline. Return its last day, and whether it met the target."""
        self._last_day = pd.Timestamp(deadline)
        days = self._everyone()["enrolled_on"].dropna()
        return (days.max().date(), True) if len(days) == TARGET else (deadline, False)

    def screening_log(self, as_of: date) -> pd.DataFrame:
        """Return everyone screened by a day, with only what had happened to them by then."""
        people, day = self._everyone(), pd.Timestamp(as_of)
        people.insert(0, "participant_id", [f"SIM-{n + 1:04}" for n in people.index])
        people = people[people["screened_on"] <= day].copy()
        people["loss_reason"] = people["loss_reason"].where(people.pop("decided_on") <= day)
        dates = people.filter(like="_on")
        return people.assign(**dates.where(dates <= day)).sort_values("screened_on", kind="stable")

    def _everyone(self) -> pd.DataFrame:
        people = pd.concat(self._people, ignore_index=True)
        capped = people["site"].map(_REGIONS).eq(CAPPED_REGION)
        people = pd.concat([people[~capped], self._up_to(CAP, people[capped])])
        return self._up_to(TARGET, people.sort_index())

    def _up_to(self, most: int, people: pd.DataFrame) -> pd.DataFrame:
        """Stop screening once so many have enrolled, and turn away those still being screened."""
        days = people["enrolled_on"].dropna().sort_values(kind="stable")
        taken = days[days <= self._last_day].head(most)
        late, people = days.index.difference(taken.index), people.copy()
        people.loc[late, ["consented_on", "enrolled_on", "withdrawn_on", "completed_on"]] = pd.NaT
        people.loc[late, "loss_reason"] = "No place left"
        end = taken.max() if len(taken) == most else self._last_day
        return people[people["screened_on"] <= end]

    def _open(self, names: tuple[str, ...], first_on: date, black_reach: float) -> None:
        paces = self._random.gamma(5, size=len(names))
        for place, (name, pace) in enumerate(zip(names, paces / paces.mean(), strict=True)):
            opened = pd.Timestamp(first_on) + pd.Timedelta(days=place * _DAYS_BETWEEN_OPENINGS)
            self._opened[name] = opened.date()
            count = self._random.poisson(pace * _SCREENED_A_DAY * 365 * _YEARS)
            loss = 0.4 if name == _FIRST_SITES[2] else 0.1
            self._people.append(self._screened(count, opened, black_reach, loss).assign(site=name))

    def _screened(
        self, count: int, opened: pd.Timestamp, black_reach: float, loss: float
    ) -> pd.DataFrame:
        random = self._random

        def days(low: int, high: int) -> pd.TimedeltaIndex:
            return pd.to_timedelta(random.integers(low, high, count), "D")

        reach = POPULATION["count"] * np.where(POPULATION["race"] == _BLACK, black_reach, 1)
        people = POPULATION.sample(count, replace=True, weights=reach, random_state=random)
        screened = opened + days(0, 365 * _YEARS)
        decided = screened + days(3, 21)
        eligible, willing, leaves = random.random((3, count)) < np.array([[0.75], [0.88], [loss]])
        enrolled = decided.where(eligible & willing)
        reasons = np.where(eligible, "Declined", random.choice(_REASONS, count))
        return people.drop(columns="count").assign(
            age=random.integers(50, 86, count),
            screened_on=screened,
            decided_on=decided,
            eligible_on=decided.where(eligible),
            consented_on=enrolled,
            enrolled_on=enrolled,
            loss_reason=np.where(eligible & willing, "", reasons),
            withdrawn_on=(enrolled + days(1, FOLLOW_UP_DAYS)).where(leaves),
            completed_on=(enrolled + pd.Timedelta(days=FOLLOW_UP_DAYS)).where(~leaves),
        )

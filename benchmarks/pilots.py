"""Whether a pilot's colors come as often as was said: python -m benchmarks.pilots [PILOTS] [SEED]

Each simulated pilot is looked at once, 30 to 80% of the way to its date. Its criteria are set from
its plan, never from its outcome. Unlike the method, its sites open late by a lognormal delay, or
early, or never; they ramp up, and differ in rate, pass rate and loss; rates and pass rates drift;
and loss is log-logistic. Entry is prompt.
"""

import sys
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.milestones import judge_milestone
from monitor.accrual.projection import Premises, project
from monitor.accrual.site_milestones import per_site_month, sites_open
from monitor.config.forecast import ForecastSettings, Milestone
from monitor.config.retention import RetentionSettings
from monitor.facts.records import KINDS
from monitor.facts.site_months import MONTH
from monitor.retention.milestones import retained, screen_pass
from tests.support.accrual import START, dates, on

COLORS, CRITERIA, DRAWS = ("green", "amber", "red"), 5, 400
BANDS = np.linspace(0, 1, 6)


class Pilot:
    """`plan` and `truth` give each measure as it was hoped for, and as it was on day `end`."""

    def __init__(self, random):
        n, self.end = random.integers(6, 25), int(random.integers(180, 366))
        rate, passing = random.uniform(0.7, 3), random.uniform(0.3, 0.8)
        self.loss = random.uniform(0.08, 0.3)
        self.planned = np.append(0, random.uniform(0, 0.9 * self.end, n - 1)).round()
        late = random.lognormal(np.log(30), 0.7) * random.lognormal(0, 0.8, n) - 7
        self.opened = np.where(random.random(n) < 0.04, np.inf, self.planned + late).clip(0).round()
        self.opened[0] = 0
        days = np.arange(self.end + 1)

        def drift(sd):
            return random.normal(0, sd / len(days) ** 0.5, len(days)).cumsum()

        ramp = ((days - self.opened[:, None] + 1) / random.uniform(1, 60, (n, 1))).clip(0, 1)
        sizes = random.lognormal(-0.15, 0.35) * random.lognormal(-0.18, 0.6, (n, 1))
        counts = random.poisson(rate / passing / MONTH * sizes * ramp * np.exp(drift(0.4)))
        self.site, self.began = np.divmod(np.repeat(np.arange(counts.size), counts.flat), len(days))
        size = len(self.site)
        odds = logit(passing) + random.normal(0, 0.5) + random.normal(0, 0.5, n)[self.site]
        self.passes = random.random(size) < expit(odds + drift(0.4)[self.began])
        waits = random.uniform(2, 20) * random.lognormal(0, 0.5, size)
        self.decided = self.began + np.where(self.passes, waits, waits / 3).round()
        odds = logit(self.loss) + random.normal(0, 0.6) + random.normal(0, 0.5, n)[self.site]
        stay = 365 * np.exp((random.logistic(size=size) - odds) / random.uniform(0.6, 1.5))
        self.left = np.where(self.passes & (stay < 365), self.decided + np.ceil(stay), np.inf)

        enrolled = (self.passes & (self.decided <= self.end)).sum()
        hoped = rate * (self.end + 1 - self.planned).sum() / MONTH
        self.goal = Goal(round(hoped + rate * n * 24), START, on(self.end + 730))
        self.rate = rate
        self.plan = {
            "enrolled": hoped,
            "sites_open": n,
            "per_site_month": rate,
            "screen_pass": passing,
            "retained": 1 - self.loss * self.end / 3 / 365,
        }
        self.truth = {
            "enrolled": enrolled,
            "sites_open": (self.opened <= self.end).sum(),
            "per_site_month": enrolled * MONTH / (self.end + 1 - self.opened).clip(0).sum(),
            "screen_pass": self.passes.mean() if size else np.nan,
            "retained": 1 - (self.left <= self.end).sum() / enrolled if enrolled else np.nan,
        }

    def records(self, day):
        """Return the people and the list of sites, as they stood on a day."""

        def known(days):
            return dates(np.minimum(days, day)).where(days <= day)

        names = np.array([f"{n:02}" for n in range(len(self.opened))])
        people = {
            "site": names[self.site],
            "screened_on": known(self.began),
            "enrolled_on": known(np.where(self.passes, self.decided, np.inf)),
            "withdrawn_on": known(self.left),
            "loss_reason": np.where(~self.passes & (self.decided <= day), "Not eligible", ""),
        }
        sites = {
            "site": names,
            "opened_on": known(self.opened),
            "planned_opening_on": dates(self.planned),
            "per_month": self.rate,
        }
        return (
            KINDS["enrollments"].typed(pd.DataFrame(people)[self.began <= day]),
            KINDS["sites"].typed(pd.DataFrame(sites)),
        )

    def criterion(self, measure, random):
        """Return the limits of green and red."""
        hoped, green, gap = self.plan[measure], random.uniform(0.4, 1.05), random.uniform(0.1, 0.45)
        if measure == "screen_pass":
            green = logit(hoped) + random.uniform(-0.7, 0.7)
            return expit(green), expit(green - 2 * gap)
        if measure == "retained":
            lost = (1 - hoped) * random.uniform(0.4, 2)
            return 1 - lost, 1 - lost * (1 + 4 * gap)
        green += 0.25 * (measure == "sites_open") * (1.05 - green)
        limits = hoped * green * np.array([1, 1 - gap])
        return limits if measure == "per_site_month" else np.ceil(limits)


def stated_and_happened(seed):
    """Yield the measure, a color, its stated chance and whether it came, for one pilot."""
    random = np.random.default_rng(seed)
    pilot = Pilot(random)
    day = int(pilot.end * random.uniform(0.3, 0.8))
    people, sites = pilot.records(day)
    history = build_history(people, sites, START, on(day))
    projection = project(Premises(history, pilot.goal, ForecastSettings()))
    # Half of the protocols state no loss.
    plan = RetentionSettings(assumed_loss=pilot.loss, follow_up_days=365) if seed[1] % 2 else None
    measures = {
        "sites_open": sites_open,
        "per_site_month": per_site_month,
        "screen_pass": partial(screen_pass, people=people),
        "retained": partial(retained, people=people, plan=plan),
    }
    for measure, truth in pilot.truth.items():
        once = {}
        for _ in range(CRITERIA):
            green, red = map(float, pilot.criterion(measure, random))
            milestone = Milestone(on=on(pilot.end), measure=measure, value=green, red=red)
            # Only the pass rate's draws depend on the criterion.
            if measure in measures and (not once or measure == "screen_pass"):
                standing = measures[measure](milestone, projection)
                once = {measure: lambda *_, standing=standing: standing}
            if (chances := judge_milestone(milestone, projection, once).chances) and truth >= 0:
                came = COLORS[int(truth < green) + int(truth < red)]
                yield from ((seed[1], measure, c, chance, c == came) for c, chance in chances)


def calibration(pilots, seed):
    with patch("monitor.accrual.projection.DRAWS", DRAWS):
        rows = [row for n in range(pilots) for row in stated_and_happened([seed, n])]
    frame = pd.DataFrame(rows, columns=["pilot", "measure", "color", "stated", "happened"])
    frame["band"] = pd.cut(frame["stated"], BANDS, include_lowest=True, labels=False)
    return frame.groupby(["measure", "color", "band"]).agg(
        pilots=("pilot", "nunique"), stated=("stated", "mean"), happened=("happened", "mean")
    )


if __name__ == "__main__":
    pilots, seed = (*map(int, sys.argv[1:]), *(500, 2)[len(sys.argv) - 1 :])
    table = calibration(pilots, seed)
    gaps = (100 * (table["happened"] - table["stated"])).round(1)
    print("Points by which a color came more often than stated (pilots), in bands of 20 points")
    print((gaps.astype(str) + " (" + table["pilots"].astype(str) + ")").unstack().to_string())
    print("Largest:", gaps.abs().groupby("measure").max().to_dict())

"""How often weekly looks raise a retention or site alert: python -m benchmarks.retention [TRIALS].

All trials are simulated. Each screens 533 people at 20 sites of unequal size over 18 months, to
enroll about 400. The protocol assumes that 15% withdraw in a year, and looks go on to the end of
follow-up.
"""

import math
import sys
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import kl_div

from monitor.config.retention import RetentionSettings
from monitor.retention.loss import ALPHA, LossModel, expected_withdrawals, log_e_of_excess
from monitor.retention.outliers import SiteModel

PLAN = RetentionSettings(assumed_loss=0.15, follow_up_days=365)
SITES, SCREENED, RECRUITING, FAILING, USUAL_WAIT = 20, 533, 548, 0.25, 35
HAZARD = -math.log1p(-PLAN.assumed_loss)


@dataclass(frozen=True)
class Scenario:
    """`site_cv` is of sites' gamma hazards and odds, and `late_days` their mean delay in entry."""

    speed: float = 1
    site_cv: float = 0
    late_days: float = 0
    shape: float = 1
    one_site: float = 1


UNLIKE = Scenario(site_cv=0.4, late_days=21)
SCENARIOS = {
    "unlike sites, late data": UNLIKE,
    "like sites": Scenario(),
    "unlike sites, late data, early losses": replace(UNLIKE, shape=0.6),
}


def alerts(scenario, random):
    """Return the kinds of alert that one trial ever gets, each with its first week.

    One that loses people too fast is credited with the retention alert alone.
    """

    def by_site():
        k = max(scenario.site_cv, 1e-3) ** -2
        return random.gamma(k, 1 / k, SITES)

    sizes = random.gamma(2, 1, SITES)
    site = random.choice(SITES, SCREENED, p=sizes / sizes.sum())
    opened = random.uniform(0, RECRUITING / 2, SITES)
    began = random.uniform(opened[site], RECRUITING)
    odds = FAILING / (1 - FAILING) * by_site()[site]
    fails = random.random(SCREENED) < odds / (1 + odds)
    lag = (
        scenario.late_days
        * random.gamma(2, 0.5, SITES)[site]
        * random.exponential(1, (2, SCREENED))
    )
    entered = began + random.gamma(3, 7, SCREENED)
    failure_known = began + random.exponential(7, SCREENED) + lag[0]
    hazards = HAZARD * scenario.speed * by_site()
    hazards[np.argsort(sizes)[-3]] *= scenario.one_site
    stays = PLAN.follow_up_days * (random.exponential(1 / hazards[site])) ** (1 / scenario.shape)
    known = np.where(stays <= PLAN.follow_up_days, entered + stays + lag[1], np.inf)
    # (weeks, people)
    today = np.arange(7, RECRUITING + PLAN.follow_up_days + 60, 7)[:, None]
    ripe = began <= today - USUAL_WAIT
    failed = ripe & fails & (failure_known <= today)
    enrolled = ~fails & (entered + lag[0] <= today)
    gone = enrolled & (known <= today)
    on_study = np.floor(np.where(gone, stays, np.minimum(today - entered, PLAN.follow_up_days)))
    found = {}
    for week, on in enumerate(enrolled):
        days, left = on_study[week, on], gone[week, on]
        if "retention" not in found and left.any() and _too_many(days, left):
            found["retention"] = week + 1
            if scenario.speed > 1:
                break
        if scenario.speed > 1 or "site" in found:
            continue
        changed = (failed[week] != failed[week - 1]).any() or (ripe[week] != ripe[week - 1]).any()
        if (changed and _stands_out("screen_failure", site, failed[week], ripe[week])) or (
            left.any()
            and _stands_out("withdrawal", site[on], left, expected_withdrawals(days, left))
        ):
            found["site"] = week + 1
    return found


def _too_many(days, left):
    # To save time: the model never expects fewer than an even hazard does.
    fewest = HAZARD * days.sum() / PLAN.follow_up_days
    possible = log_e_of_excess(left.sum(), fewest) >= -math.log(ALPHA)
    return possible and LossModel(days, left, PLAN).test().signal == "alert"


def _stands_out(measure, site, lost, weights):
    counts, sizes = np.bincount(site, lost, SITES), np.bincount(site, weights, SITES)
    counts, sizes = counts[sizes > 0], sizes[sizes > 0]
    if len(sizes) < 3 or not counts.any():
        return False
    # To save time: none stands out whose own rate fits under e^3.5 times as well as the pooled.
    usual = sizes * counts.sum() / sizes.sum()
    if ((counts <= usual) | (kl_div(counts, usual) < 3.5)).all():
        return False
    model = SiteModel(measure, counts, sizes)
    return (model.log_evidence(counts) >= model.log_threshold).any()


def shares_alerted(scenario, trials, seed=0):
    """Return the share of trials with each kind of alert and with "any", and the median week."""
    random = np.random.default_rng(seed)
    found = [alerts(scenario, random) for _ in range(trials)]
    counts = Counter(kind for kinds in found for kind in kinds) | Counter(any=sum(map(bool, found)))
    weeks = [min(kinds.values()) for kinds in found if kinds]
    shares = {kind: counts[kind] / trials for kind in ("any", "retention", "site")}
    return shares, np.median(weeks) if weeks else math.nan


def main(trials=1000):
    def show(name, scenario, count):
        shares, week = shares_alerted(scenario, count)
        figures = ", ".join(f"{kind} {share:.1%}" for kind, share in shares.items())
        print(f"{name}: {figures}; median week {week:.0f}", flush=True)

    for name, scenario in SCENARIOS.items():
        show(f"{name}, as assumed (at most 5%)", scenario, trials)
        show(f"{name}, twice as fast (at least 90%)", replace(scenario, speed=2), trials)
    for times in (3, 5):
        show(f"like sites but one, {times} times as fast", Scenario(one_site=times), trials // 10)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

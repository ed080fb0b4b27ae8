"""Simulated trials with a known truth, for the accrual benchmark and tests."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from monitor.accrual.history import build_history
from monitor.accrual.models.from_letters import Mail, Posting
from monitor.records import KINDS

START = date(2024, 1, 1)
NO_SITES = KINDS["sites"].empty()


def on(day):
    return START + timedelta(int(day))


def dates(days):
    return pd.Series(np.datetime64(START, "s") + np.floor(days).astype("timedelta64[D]"))


def enrollments(days, sites=""):
    return pd.DataFrame({"enrolled_on": dates(np.asarray(days, float)), "site": sites})


def history_at(people, day, sites=NO_SITES):
    return build_history(people, sites, START, on(day))


def steady_trial(random, size, per_day, sites=1):
    """A Poisson process, over sites of unequal size."""
    shares = random.dirichlet(np.full(sites, 3.0))
    names = random.choice(sites, size, p=shares).astype(str)
    return enrollments(random.exponential(1 / per_day, size).cumsum(), names)


class MailTrial:
    """Cohorts whose reply rates differ by chance, with lognormal delays that the model lacks."""

    def __init__(self, random, sizes=(4000, 8000, 12000, 12000), gap=60, traced=1.0, walk_ins=0.0):
        self.sizes, self.gap = sizes, gap
        cohort = np.repeat(np.arange(len(sizes)), sizes)
        mailed, count = cohort * gap, len(cohort)
        rates = 0.05 * random.lognormal(0, 0.2, len(sizes))
        replied = mailed + np.ceil(random.lognormal(np.log(random.uniform(7, 18)), 0.6, count))
        replied[random.random(count) > rates[cohort]] = np.nan
        enrolled = replied + np.ceil(random.lognormal(np.log(random.uniform(5, 20)), 0.5, count))
        enrolled[random.random(count) > 0.25] = np.nan
        others = random.uniform(0, 730, random.poisson(730 * walk_ins))
        self.people = enrollments(np.concatenate([enrolled[~np.isnan(enrolled)], others]))
        enrolled[random.random(count) > traced] = np.nan
        events = {"mailed_on": mailed, "responded_on": replied, "enrolled_on": enrolled}
        self.ledger = pd.DataFrame({name: dates(days) for name, days in events.items()})
        self.ledger["cohort"] = cohort + 1

    def mail_at(self, day):
        cutoff = np.datetime64(on(day))
        ledger = self.ledger[self.ledger["mailed_on"] <= cutoff].copy()
        for column in ("responded_on", "enrolled_on"):
            ledger[column] = ledger[column].where(ledger[column] <= cutoff)
        postings = [Posting(on(n * self.gap), size) for n, size in enumerate(self.sizes)]
        upcoming = [posting for posting in postings if posting.on > on(day)]
        reserve = Posting(on(len(self.sizes) * self.gap), 0)
        return Mail(ledger, ledger["responded_on"].dropna(), upcoming, reserve)

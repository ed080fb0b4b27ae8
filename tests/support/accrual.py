"""Simulated trials with a known truth, for the accrual benchmark and tests."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from monitor.accrual.forecast import forecast_of
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, project
from monitor.base.values import Unavailable
from monitor.facts.records import KINDS
from monitor.outreach.expected import ExpectedMail
from monitor.outreach.pipeline.flow import Flow
from monitor.outreach.pipeline.future import Future
from monitor.outreach.pipeline.model import fit_pipeline
from monitor.outreach.pipeline.terms import Terms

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


def forecast(*premises, **more):
    projection = project(Premises(*premises, **more))
    return projection if isinstance(projection, Unavailable) else forecast_of(projection)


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
        self.days = np.floor(np.concatenate([enrolled[~np.isnan(enrolled)], others]))
        self.people = enrollments(self.days)
        enrolled[random.random(count) > traced] = np.nan
        self.ledger = pd.DataFrame({"mailed": mailed, "responded": replied, "enrolled": enrolled})
        self.ledger["cohort"] = cohort + 1

    def mail_at(self, day, target=10**6, deadline=730, replies=True, **changes):
        """The cohorts that are left go out as scheduled, unless `changes` say otherwise."""
        days = self.ledger.drop(columns="cohort") - day
        sent = days.where(days <= 0).assign(cohort=self.ledger["cohort"], stratum=0, repeat=False)
        sent = sent.dropna(subset="mailed").assign(screened=np.nan, eligible=np.nan, plan=0)
        sent["responded"] *= 1 if replies else np.nan
        seen, one = self.days[self.days <= day] - day, np.zeros(1, int)
        flow = Flow(
            letters=sent.groupby(["stratum", "cohort", "repeat", "mailed"])
            .size()
            .reset_index(name="letters"),
            people=sent.dropna(subset=["responded", "enrolled"], how="all").assign(lost=False),
            replies=sent["responded"].dropna().to_numpy(),
            enrollments=seen,
            enrolled_strata=np.zeros(len(seen), int),
            groups=one,
            sites=one,
            first_day=-day,
        )
        done = sent["cohort"].nunique()
        left = self.sizes[done:]
        terms = {"budget": sum(left), "candidates": np.inf, "cohorts": len(left), "done": done}
        terms |= {"first": max(0, done * self.gap - day - 1), "gap": self.gap, "lag": 1}
        terms |= {"scheduled": left} | changes
        pipeline = fit_pipeline(flow, 0.015, np.random.default_rng(0))
        future = Future(
            pipeline, len(seen), np.ones(1), Terms(target, deadline - day, 0.95, **terms), 0
        )
        return ExpectedMail(future, on(day), len(sent))

"""A trial's settings and records, turned into the plan for the letters that are left."""

import math
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from monitor.allocation.results import Allocation
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.campaign import Campaign
from monitor.outreach.channel_mix import ChannelMix
from monitor.outreach.draft import plan_channels
from monitor.outreach.pipeline.flow import Flow
from monitor.outreach.pipeline.future import MATERIAL, Future
from monitor.outreach.pipeline.model import Pipeline, fit_pipeline
from monitor.outreach.pipeline.records import flow_of
from monitor.outreach.pipeline.strata import Strata, strata_of
from monitor.outreach.pipeline.terms import Terms
from monitor.outreach.reminders import less_reminders
from monitor.outreach.results import Assurance, Limit, ListGrowth, SiteScreening
from monitor.outreach.schedule import Schedule, schedule_of
from monitor.outreach.steering.cohort import cohort_shares, supply_of
from monitor.outreach.steering.goals import Goals
from monitor.outreach.steering.limits import Term, binding_terms
from monitor.outreach.steering.plan import MailPlan, plan_mail

# While the yield is less certain than this, only a chance below the second figure is a warning.
_KNOWN_YIELD_CV, _POOR_CHANCE = 0.15, 0.35


@dataclass(frozen=True, repr=False)
class Sizing:
    """The pipeline of a trial, fitted at a cut-off."""

    campaign: Campaign
    allocation: Allocation | None
    schedule: Schedule
    strata: Strata
    flow: Flow
    pipeline: Pipeline

    @classmethod
    def of(cls, campaign: Campaign, allocation: Allocation | None) -> "Sizing":
        schedule, strata = schedule_of(campaign), strata_of(campaign)
        flow = flow_of(campaign, strata, allocation, schedule.unposted)
        random = np.random.default_rng(campaign.trial.seed)
        pipeline = fit_pipeline(flow, campaign.mailing.expected_yield, random)
        return cls(campaign, allocation, schedule, strata, flow, pipeline)

    def without_a_list(self) -> Future:
        """The future of a trial that draws its own lists, from people like those so far."""
        campaign, strata = self.campaign, self.strata
        mailed = np.bincount(strata.mailed, minlength=len(strata.index)) + 1e-9
        terms = self._terms(max(campaign.letters.budget.costs.values(), default=0))
        mix = mailed / mailed.sum()
        return Future(self.pipeline, campaign.enrolled, mix, terms, campaign.trial.seed)

    def plan(
        self, people: pd.DataFrame, replan: EnrollmentPlan | None, growth: ListGrowth
    ) -> tuple[MailPlan, ChannelMix, dict[int, list[float]]]:
        """Plan the letters to the pool's `people`, steered by the `replan` if there is one.

        Also return each posted cohort's split among the groups that it steers by.
        """
        campaign, strata, allocation = self.campaign, self.strata, self.allocation
        assert allocation
        supply = supply_of(campaign, strata, people, self._terms(0).cohorts)
        goals = Goals.of(replan, strata.attributes) if replan else None
        if not replan and np.isfinite(supply["slots"]).any():  # steered by site alone
            goals = Goals.of_anyone(campaign.trial.target, campaign.enrolled)

        def terms_at(cost: float) -> Terms:
            terms = replace(
                self._terms(cost),
                candidates=(supply["fresh"] + supply["later"]).sum(),
                listed=growth.per_day(campaign.snapshot.as_of),
            )
            return replace(terms, scheduled=()) if replan else terms

        listed = None if goals is None else strata.listed
        plan, mix = plan_mail(
            self.flow,
            self.pipeline,
            terms_at,
            supply,
            goals,
            campaign.trial.seed,
            partial(plan_channels, campaign, people, allocation, listed),
            bool(campaign.mailing.channels),
            campaign.mailing.cost_per_letter,
        )
        cohorts = campaign.letters.ledger["cohort"]
        return plan, mix, cohort_shares(strata, goals.groups, cohorts) if goals else {}

    def assurance(self, plan: MailPlan, future: Future, before: Assurance | None) -> Assurance:
        """The chance under the plan, whose `future` counts on any draft, and what holds it down.

        If a limit bound `before`, limits are looked for until the chance is nearer the aim.
        """
        mailing, terms, chance = self.campaign.mailing, future.terms, future.chance
        known = future.per_letter.std() < _KNOWN_YIELD_CV * future.per_letter.mean()
        # A draft that is smaller than it could be is no fault of the limits.
        best, bound = plan.future.insisting.chance, bool(before and before.binds)
        short = max(chance, best) < terms.assurance - (MATERIAL / 2 if bound else MATERIAL)
        short &= bool(known or bound or chance < _POOR_CHANCE or not terms.cohorts)
        names: dict[Term, Limit] = {
            "budget": "money" if terms.budget < self._terms(0).budget else "letters",
            "candidates": plan.site_limit or "list",
            "cohorts": "cohorts",
            "batch": "batch_limit" if terms.batch == mailing.batch_limit else "slots",
            "schedule": "steering",
            "deadline": "deadline",
        }
        # By the rule that sizes the lists: to lift a limit is no use if that would not pass it.
        binds = binding_terms(plan.future) if short else []
        return Assurance(
            aim=terms.assurance,
            chance=chance,
            measured=self.pipeline.measured,
            binds=list(dict.fromkeys(names[term] for term in binds)),
            with_overshoot=best if best > plan.future.chance + MATERIAL else None,
        )

    def screening(self, plan: MailPlan) -> list[SiteScreening]:
        """The queue at each site that has screening slots."""
        if not plan.slots:
            return []
        names = self.strata.labels["site"].unique()
        sites = zip(names, plan.slots.per_week, plan.slots.waiting, strict=True)
        return [
            SiteScreening(site=site, per_week=per_week, waiting=round(waiting))
            for site, per_week, waiting in sites
            if math.isfinite(per_week)
        ]

    def _terms(self, cost: float) -> Terms:
        """The terms of an unsteered trial, whose policy sizes cohorts, at this `cost` a letter."""
        campaign, allocation, schedule = self.campaign, self.allocation, self.schedule
        letters = campaign.letters.budget.affordable(cost)
        done = campaign.letters.ledger["cohort"].nunique()
        cohorts = max(0, campaign.allocation.cohorts - done)
        if campaign.mailing.steering and cohorts > 1:
            letters = less_reminders(campaign, letters)
        reminds = bool(campaign.mailing.remind_after_days) and "responses" in campaign.sources
        first = min(allocation.letters, letters) if allocation else letters // max(cohorts, 1)
        sized = campaign.mailing.steering and "candidates" in campaign.sources
        sized &= campaign.allocation.policy != "paper"
        return Terms(
            target=campaign.trial.target,
            deadline=(campaign.trial.deadline - campaign.snapshot.as_of).days,
            assurance=campaign.mailing.assurance,
            budget=letters,
            candidates=math.inf,
            cohorts=cohorts,
            done=done,
            first=schedule.first,
            gap=schedule.gap,
            lag=schedule.lag,
            look=schedule.look,
            hurry=schedule.hurry * sized,
            batch=campaign.mailing.batch_limit or math.inf,
            scheduled=() if sized else (first, math.ceil((letters - first) / max(cohorts - 1, 1))),
            letter_price=campaign.mailing.letter_in_visits(
                cost or campaign.mailing.cost_per_letter
            ),
            allow_overshoot=campaign.mailing.allow_overshoot,
            reminded=self.pipeline.repeat * reminds * campaign.mailing.steering,
        )


def list_growth(before: ListGrowth | None, listed: int, as_of: date) -> ListGrowth:
    """Carry the record of the list's growth on to a round that has `listed` candidates."""
    if not before or not before.listed:
        return ListGrowth(listed=listed)
    if listed <= before.listed:
        return before.replace(listed=listed)
    if not before.since:
        return ListGrowth(listed=listed, since=as_of, listed_then=listed, grew_on=as_of)
    return before.replace(listed=listed, grew_on=as_of)

"""Drawing the next cohort's list from the pool."""

import numpy as np
import pandas as pd

from monitor.allocation.results import Allocation
from monitor.outreach.campaign import Campaign
from monitor.outreach.channel_mix import ChannelMix, mix_channels
from monitor.outreach.channels import Channels
from monitor.outreach.lists import StoredList, with_addresses, with_reply_codes
from monitor.outreach.sampling import assign_plans, choose
from monitor.outreach.steering.plan import MailPlan


def draw_list(
    campaign: Campaign,
    people: pd.DataFrame,
    allocation: Allocation,
    plan: MailPlan,
    mix: ChannelMix,
) -> StoredList | None:
    """Unsteered, the letters go to a simple random sample, and to repeats only after that."""
    letters, settings, size = campaign.letters, campaign.allocation, plan.size
    free, repeat = people["barred"].eq("").to_numpy(), people["contact"].gt(1).to_numpy()
    if plan.aim:
        counts = np.concatenate([plan.aim.first, plan.aim.repeat])
    else:
        first = min(size, (free & ~repeat).sum())
        counts = np.array([first, min(size - first, (free & repeat).sum())])
    if not counts.any():
        return None
    # A repeat falls back on the best of the other plans, where its shares leave it none.
    rates = np.array(allocation.yields)
    fallback = 1e-9 * letters.plans.open * (rates / rates.max()) ** 20

    def shares(group: dict[str, str], repeat: bool) -> np.ndarray:
        own = np.array(allocation.shares_for(group))
        return (np.array(allocation.repeat_shares or own) + fallback) if repeat else own

    id = letters.next_list
    random = np.random.default_rng([campaign.trial.seed, id])
    rows = choose(people[free].assign(cell=mix.cell), mix.cell, mix.split(counts), random)
    by = campaign.snapshot.candidate_attributes[settings.by]
    channels = Channels.of(letters.plans, campaign.mailing)
    rows = assign_plans(rows, by, shares, channels, mix.shares, random)
    if not letters.budget.covers(rows["plan"]):
        drawn, rows = len(rows), rows.sample(frac=1, random_state=random)
        rows = rows.iloc[: letters.budget.most_of(rows["plan"])]
        rows["selection_probability"] *= len(rows) / drawn
    if rows.empty:
        return None
    rows = rows.sort_values(["plan", "candidate_id"])
    rows = with_addresses(rows, campaign.snapshot.candidates, reminder=False)
    rows = with_reply_codes(rows, id, campaign.trial)
    return StoredList.draft(id, plan.future.terms.done + 1, rows, campaign.snapshot.as_of)


def plan_channels(
    campaign: Campaign,
    people: pd.DataFrame,
    allocation: Allocation,
    strata: np.ndarray | None,
    wanted: np.ndarray,
) -> tuple[ChannelMix, float | None, np.ndarray]:
    """Return the mix for `draw_list`, a letter's mean cost if known, and its worth by stratum.

    `wanted` has the standard letters that each stratum needs. `strata` numbers each person's, or is
    None if the list is drawn from everyone alike. Repeats meet what first letters cannot.
    """
    free, repeat = people["barred"].eq("").to_numpy(), people["contact"].gt(1).to_numpy()
    wanted = wanted.sum(keepdims=True) if strata is None else wanted
    strata = ((0 if strata is None else strata) + repeat * len(wanted))[free]
    fresh, _ = np.split(np.bincount(strata, minlength=2 * len(wanted)), 2)
    needs = np.concatenate([wanted, np.maximum(wanted - fresh, 0)])
    channels = Channels.of(campaign.letters.plans, campaign.mailing)
    reach = people["reach"].to_numpy()[free]
    mix = mix_channels(channels, allocation, campaign.letters.budget, reach, strata, needs)
    cost, worth = (np.where(fresh, *np.split(each, 2)) for each in (mix.cost, mix.relative_yield))
    mean = float(np.average(cost, weights=wanted / worth + 1e-9 * (fresh + 1)))
    return mix, mean if campaign.letters.budget.costs else None, worth

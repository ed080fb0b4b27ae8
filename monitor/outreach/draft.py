"""Drawing the next cohort's list from the pool."""

import numpy as np
import pandas as pd

from monitor.allocation.results import Allocation
from monitor.outreach.campaign import Campaign
from monitor.outreach.lists import StoredList, list_file, with_reply_codes
from monitor.outreach.results import MailingList
from monitor.outreach.sampling import assign_plans, choose
from monitor.outreach.steering.cohort import Steered


def draw_list(
    campaign: Campaign,
    people: pd.DataFrame,
    allocation: Allocation,
    steered: Steered | None,
    size: int,
    cohort: int,
) -> StoredList | None:
    """Unsteered, `size` letters go to a simple random sample, and to repeats only after that."""
    letters, settings = campaign.letters, campaign.allocation
    free, repeat = people["barred"].eq("").to_numpy(), people["contact"].gt(1).to_numpy()
    if steered:
        strata = steered.strata + repeat * len(steered.aim.first)
        counts = np.concatenate([steered.aim.first, steered.aim.repeat])
    else:
        first = min(size, (free & ~repeat).sum())
        strata, counts = repeat * 1, np.array([first, min(size - first, (free & repeat).sum())])
    if not counts.any():
        return None
    # A repeat falls back on the best of the other plans, where its shares leave it none.
    rates = np.array([plan.shrunken_rate or 1 for plan in allocation.plans])
    fallback = 1e-9 * letters.plans.open * (rates / rates.max()) ** 20

    def shares(group: dict[str, str], repeat: bool) -> pd.Series:
        own = allocation.shares_for(group)
        if repeat:
            own = list((allocation.repeat_shares or own) + fallback)
        return pd.Series(own, letters.plans.names)[lambda shares: shares > 0]

    id = letters.next_list
    random = np.random.default_rng([campaign.trial.seed, id])
    rows = choose(people[free], strata[free], counts, random)
    by = campaign.snapshot.candidate_attributes[settings.by]
    rows = assign_plans(rows, by, shares, random).sort_values(["plan", "candidate_id"])
    summary = MailingList(
        id=id,
        cohort=cohort,
        state="draft",
        letters=len(rows),
        drafted_on=campaign.snapshot.as_of,
        file=list_file(id, cohort, "draft"),
    )
    return StoredList(summary, with_reply_codes(rows, id, campaign.trial), None)

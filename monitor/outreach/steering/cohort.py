"""From the pool of candidates and the replan to the letters that each stratum gets."""

import numpy as np
import pandas as pd

from monitor.outreach.campaign import Campaign
from monitor.outreach.eligibility import WAITING
from monitor.outreach.pipeline.strata import Strata


def supply_of(
    campaign: Campaign, strata: Strata, people: pd.DataFrame, cohorts_left: int
) -> pd.DataFrame:
    """Who can be written to in each stratum, as `steer` takes it. `people` is the pool's."""
    supply, site = pd.DataFrame(index=strata.index), strata.labels["site"]
    free, first = people["barred"].eq(""), people["contact"].eq(1)
    supply["fresh"], supply["repeat"] = strata.count(free & first), strata.count(free & ~first)
    supply["later"] = supply["repeat"]
    if campaign.mailing.max_contacts > 1 and cohorts_left > 1:
        supply["later"] += supply["fresh"] + strata.count(people["barred"].eq(WAITING))
    limits = campaign.snapshot.sites.set_index("site")
    slots, capacity = limits["screenings_per_week"], limits["max"]
    supply["slots"] = site.map(slots).astype("float64").fillna(np.inf).to_numpy()
    room = capacity - [campaign.snapshot.by_site.get(site, 0) for site in capacity.index]
    supply["room"] = site.map(room).astype("float64").fillna(np.inf).to_numpy()
    supply["site"] = site.to_numpy()
    return supply


def cohort_shares(
    strata: Strata, groups: pd.DataFrame, cohorts: pd.Series
) -> dict[int, list[float]]:
    """Split each posted cohort among the groups. `cohorts` has each letter's."""
    if groups.columns.empty:
        return {}
    places = pd.MultiIndex.from_frame(groups).get_indexer(
        pd.MultiIndex.from_frame(strata.labels[strata.attributes])
    )
    return {
        cohort: list(np.bincount(own[own >= 0], minlength=len(groups)) / len(own))
        for cohort, own in pd.Series(places[strata.mailed]).groupby(cohorts)
    }

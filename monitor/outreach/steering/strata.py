"""From the pool of candidates and the replan to the letters that each stratum gets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.allocation.results import Allocation
from monitor.equity.population import Population
from monitor.equity.results import EnrollmentPlan
from monitor.outreach.campaign import Campaign
from monitor.outreach.eligibility import WAITING
from monitor.outreach.steering.steer import Aim, part_to_ask, places_to_fill, steer
from monitor.outreach.steering.yields import Yields, arrived_share, estimate_yields
from monitor.text_columns import among, distinct_rows


@dataclass(frozen=True, repr=False)
class Steered:
    """`strata` numbers each candidate's. `shares` splits each posted cohort among the groups."""

    aim: Aim
    strata: np.ndarray
    relative_yield: float
    shares: dict[int, list[float]]


def steer_cohort(
    campaign: Campaign,
    people: pd.DataFrame,
    allocation: Allocation,
    replan: EnrollmentPlan,
    budget: int,
    cohorts_left: int,
) -> Steered:
    """`people` is the pool's."""
    population, letters = campaign.population, campaign.letters
    assert population
    keys, kinds = _keys(population, campaign.snapshot.candidate_attributes)
    listed_attributes = keys.columns.drop("site")
    attributes = [name for name in listed_attributes if keys[name].ne("").any()]
    columns = [*attributes, "site"]
    posted, posted_kinds = _keys(population, letters.postings.attributes)
    grouped = pd.concat([keys[columns], posted[columns]], ignore_index=True).groupby(columns)
    strata = pd.DataFrame(index=grouped.size().index)
    labels = strata.index.to_frame(index=False)
    numbers = grouped.ngroup().to_numpy()
    listed, mailed = numbers[kinds], numbers[len(keys) :][posted_kinds]

    def count(rows: pd.Series) -> np.ndarray:
        return np.bincount(listed[rows], minlength=len(strata))

    free, first = people["barred"].eq(""), people["contact"].eq(1)
    strata["fresh"], strata["repeat"] = count(free & first), count(free & ~first)
    strata["later"] = strata["repeat"]
    if campaign.mailing.max_contacts > 1 and cohorts_left > 1:
        strata["later"] += strata["fresh"] + count(people["barred"].eq(WAITING))
    capacity = campaign.snapshot.sites.set_index("site")["max"]
    room = capacity - [campaign.snapshot.by_site.get(site, 0) for site in capacity.index]
    strata["room"] = labels["site"].map(room).astype("float64").fillna(np.inf).to_numpy()
    strata["site"] = labels["site"].to_numpy()

    cells = pd.DataFrame([cell.group for cell in replan.cells])
    goals = pd.DataFrame([{"planned": c.total, "enrolled": c.enrolled} for c in replan.cells])
    goals = goals.groupby([cells[name] for name in attributes] or (lambda _: 0), sort=False).sum()
    yields = _yields(campaign, allocation, labels, attributes, mailed)
    part = part_to_ask(max(cohorts_left, 1), campaign.allocation.cohorts)
    aim = steer(
        strata,
        goals,
        yields,
        places=places_to_fill(campaign.trial.target, campaign.enrolled, yields, part),
        budget=budget,
        part=part,
        cost_per_letter=campaign.mailing.cost_per_letter,
    )
    shares = {}
    if attributes:
        places = pd.MultiIndex.from_frame(goals.index.to_frame()).get_indexer(
            pd.MultiIndex.from_frame(labels[attributes])
        )[mailed]
        for cohort, own in pd.Series(places).groupby(letters.ledger["cohort"]):
            shares[cohort] = list(np.bincount(own[own >= 0], minlength=len(goals)) / len(own))
    return Steered(aim, listed, aim.enrollments_per_letter / yields.so_far, shares)


def _keys(population: Population, people: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The attributes and site of each kind of person, and the kind that each person is."""
    distinct, kinds = distinct_rows(
        people[people.columns.intersection([*population.attributes, "site"])]
    )
    known = population.classify(distinct.assign(count=np.bincount(kinds)))
    return known.fillna("").assign(site=distinct["site"]), kinds


def _yields(
    campaign: Campaign,
    allocation: Allocation,
    strata: pd.DataFrame,
    attributes: list[str],
    mailed: np.ndarray,
) -> Yields:
    snapshot = campaign.snapshot
    ledger = campaign.letters.ledger
    age = (pd.Timestamp(snapshot.as_of) - ledger["mailed_on"]).dt.days
    linked = among(ledger["candidate_id"], snapshot.enrollments["candidate_id"]).any()
    delay = (ledger["enrolled_on" if linked else "responded_on"] - ledger["mailed_on"]).dt.days
    seen = pd.DataFrame({"delay": delay, "age": age})[delay <= age]
    # A letter counts for less when its plan draws fewer replies than the next cohort's will.
    rates = pd.Series({plan.plan: plan.shrunken_rate for plan in allocation.plans}, dtype="float64")
    weights = ledger["plan"].map(rates / (allocation.expected_rate or np.nan))
    sent = pd.DataFrame(
        {
            "stratum": mailed,
            "repeat": ledger["contact"] > 1,
            "letters": weights.astype("float64").fillna(1),
            "arrived": arrived_share(
                age.to_numpy(), seen, campaign.allocation.response_window_days
            ),
            "responded": ledger["responded_on"].notna(),
            "enrolled": ledger["enrolled_on"].notna(),
        }
    )
    groups = strata.groupby(attributes or (lambda _: 0)).ngroup().to_numpy()
    if not linked and len(sent):
        sent["enrolled"] = _unlinked(campaign, strata, attributes, sent)
    return estimate_yields(
        groups, pd.factorize(strata["site"])[0], sent, campaign.mailing.expected_yield
    )


def _unlinked(
    campaign: Campaign, strata: pd.DataFrame, attributes: list[str], sent: pd.DataFrame
) -> np.ndarray:
    """With no link from participants to letters, credit each group's to its letters evenly."""
    assert campaign.population
    enrolled = campaign.snapshot.enrollments
    enrolled = enrolled[enrolled["enrolled_on"] >= campaign.letters.ledger["mailed_on"].min()]
    known, kinds = _keys(campaign.population, enrolled)
    both = pd.concat([strata, known.iloc[kinds]], ignore_index=True)
    numbers = both.groupby(attributes or (lambda _: 0)).ngroup().to_numpy()
    of_letters, of_people = numbers[sent["stratum"]], numbers[len(strata) :]
    exposure = (sent["letters"] * sent["arrived"]).to_numpy()
    counts = np.bincount(of_people, minlength=len(numbers))[of_letters]
    credit = counts * exposure / np.bincount(of_letters, exposure)[of_letters]
    rest = len(enrolled) - credit.sum()  # of a group that is unknown, or that had no letter
    return np.asarray(credit + max(rest, 0) * exposure / exposure.sum())

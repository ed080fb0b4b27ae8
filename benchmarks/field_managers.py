"""Two managers of a simulated field: enrollwatch, with no store or reports, and a spreadsheet."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from benchmarks.field_world import LETTER_COST, PLANS, POPULATION, START
from monitor.allocation.plans import Plans
from monitor.config.file import Config
from monitor.entry.delay import Entry
from monitor.entry.estimate import KEYS, estimate_entry
from monitor.entry.sightings import Export, Versions
from monitor.equity.plan.replan import best_possible_plan
from monitor.facts.records import KINDS, Snapshot
from monitor.outreach.budget import Budget
from monitor.outreach.campaign import Campaign
from monitor.outreach.letters import Letters
from monitor.outreach.proposal import propose_mail
from monitor.outreach.refit import refit_allocation
from monitor.outreach.schedule import schedule_of

_SOURCES = ("enrollments", "candidates", "letters", "responses")


@dataclass(frozen=True)
class Claim:
    """What a round said, beside the number who were truly `coming` but not yet on record."""

    day: int
    enrolled: int
    coming: int
    on_the_way: float
    lower: int
    upper: int
    chance: float
    drafted: int
    stop: str | None


def run_enrollwatch(world, only_when_due=False):
    """Release every draft, allow one more cohort when asked to, and return each round's claim."""
    troubles, cohorts = world.troubles, world.troubles.cohorts
    exports, lists, claims, allocation, outlook = {}, [], [], None, None
    for today in range(0, troubles.deadline, troubles.round_days):
        config = _config(troubles, cohorts)
        exports[START + timedelta(today)] = world.records(today)
        campaign = _campaign(config, exports, lists, world.postings(today))
        if only_when_due and not _may_be_due(campaign, outlook):
            continue
        campaign = replace(campaign, entry=_entry(exports), cutoffs=list(exports)[:-1])
        people = campaign.snapshot.enrollments.assign(count=1)
        size = max(troubles.target, len(people))
        replan = best_possible_plan(POPULATION, config.equity, people, None, size)
        allocation = allocation or refit_allocation(campaign, config.sources.enrollments, None, 0)
        proposal = propose_mail(campaign, allocation, replan, outlook, 0.9)
        outlook, draft = proposal.outlook, proposal.draft
        lists = [stored for stored in lists if not stored.summary.waiting]
        if draft and (day := world.release_day(today)) is not None:
            who = draft.rows["candidate_id"].to_numpy(int)
            plans = pd.Index(PLANS).get_indexer(draft.rows["plan"])
            world.release(who, day, plans, draft.rows["reply_code"])
            released = draft.summary.replace(state="released")
            draft = replace(draft, summary=released, released_on=START + timedelta(day))
        lists += [draft] if draft else []
        claims.append(_claim(world, today, len(people), proposal))
        if len(people) >= troubles.target:
            break
        at_risk = outlook.assurance.chance < 0.5 or outlook.assurance.binds
        cohorts += bool(outlook.stop == "cohorts_done" and outlook.next_cohort_due and at_risk)
    return claims


def _may_be_due(campaign, outlook):
    """A list comes before its day only when the last day for any list is near."""
    schedule, last = schedule_of(campaign), outlook and outlook.last_draft_on
    near = not last or (last - campaign.snapshot.as_of).days < 2 * schedule.look
    return schedule.first <= schedule.hurry * near


def _claim(world, today, enrolled, proposal):
    outlook, total = proposal.outlook, proposal.future.total
    lower, upper = np.quantile(total, [0.05, 0.95], method="nearest")
    return Claim(
        day=today,
        enrolled=enrolled,
        coming=int(np.isfinite(world.enrolled[world.mailed <= today]).sum()) - enrolled,
        on_the_way=round(outlook.steering.on_the_way, 1),
        lower=int(lower),
        upper=int(upper),
        chance=round(outlook.assurance.chance, 2),
        drafted=len(proposal.draft.rows) if proposal.draft else 0,
        stop=outlook.stop,
    )


def _config(troubles, cohorts):
    deadline = START + timedelta(troubles.deadline)
    settings = {
        "trial": {"name": "Field", "target": troubles.target, "start": START, "deadline": deadline},
        "sources": {name: {"file": f"{name}.csv"} for name in _SOURCES},
        "equity": {"population": "population.csv"},
        "allocation": {
            "letters": troubles.listed,
            "cohorts": cohorts,
            "features": {"letter": list(PLANS)},
            "policy": "uniform",
        },
        "mailing": {"expected_yield": troubles.expected_yield, "cost_per_letter": LETTER_COST},
    }
    return Config.parse(settings, origin="the simulated field")


def _campaign(config, exports, lists, postings):
    """What a round would gather from the last of these `exports`, if entry were prompt."""
    as_of = max(exports)
    records = {name: kind.empty() for name, kind in KINDS.items()} | exports[as_of]
    people = records["enrollments"]
    added = records["candidates"]["candidate_id"][len(exports[START]["candidates"]) :]
    snapshot = Snapshot(
        as_of=as_of,
        people=people,
        ever_mailed=postings.ledger[["candidate_id", "mailed_on"]],
        ever_deceased=pd.Series([], dtype="str"),
        later_lists=(added,) if len(added) else (),
        **records | {"enrollments": people[people["enrolled_on"].notna()].reset_index(drop=True)},
    )
    plans = Plans.of(config.allocation)
    days = [s.released_on for s in lists if s.summary.id not in postings.read_back]
    days += [day.date() for day in postings.ledger["mailed_on"].tail(1)]
    last = max(filter(None, days), default=None)
    letters = Letters(
        plans=plans,
        lists=lists,
        reminder_lists=[],
        postings=postings,
        budget=Budget.of(config.allocation, config.mailing, plans, postings),
        window_closes=last and last + timedelta(config.allocation.response_window_days),
        next_list=1 + sum(stored.summary.gone_out for stored in lists),
        fingerprint="",
    )
    return Campaign(
        trial=config.trial,
        allocation=config.allocation,
        mailing=config.mailing,
        sources=frozenset(_SOURCES),
        snapshot=snapshot,
        letters=letters,
        population=POPULATION,
        look_back=False,
        entry=Entry(),
    )


def _entry(exports):
    versions = {source: _versions(exports, source) for source in KEYS}
    return estimate_entry(exports[max(exports)], max(exports), None, versions)


def _versions(exports, source):
    frames = [records[source] for records in exports.values()]
    ingest = np.repeat(np.arange(len(frames)), list(map(len, frames)))
    read = [Export(day, number) for number, day in enumerate(exports)]
    return Versions(pd.concat(frames, ignore_index=True), ingest, ingest + 1, read)


def run_spreadsheet(world):
    """A coordinator who aims 8% high, by group, and keeps the last two rounds for top-ups.

    They know how long the protocol should take, and count enrollments per letter of that age.
    """
    troubles, random = world.troubles, np.random.default_rng(0)
    usual = 21 + np.mean(troubles.days_to_visit) + troubles.run_in_days
    rounds = range(0, int(troubles.deadline - usual - 10), troubles.round_days)
    goal = 1.08 * troubles.target * POPULATION.shares
    for done, today in enumerate(rounds):
        mature = np.interp(today - world.mailed + 7, [usual - 21, usual + 21], [0, 1])
        counted, sent, enrolled = (
            np.bincount(world.cell, each, 6)
            for each in (mature, world.mailed < np.inf, world.enrolled + world.to_enter <= today)
        )
        pooled = (enrolled.sum() + 3) / (counted.sum() + 3 / troubles.expected_yield)
        rates = (enrolled + 8) / (counted + 8 / pooled)
        gaps = goal - enrolled - rates * (sent - counted)
        day, free = world.release_day(today), ~world.taken & (world.listed_on <= today)
        if day is None or gaps.sum() <= 0 or enrolled.sum() >= troubles.target or not free.any():
            continue
        wanted = gaps.sum() / max(len(rounds) - done - 2, 1)
        supply = rates * np.bincount(world.cell, free, 6)
        asked = np.minimum(supply, wanted * gaps.clip(0) / gaps.clip(0).sum())
        if spare := (supply - asked).sum():
            asked += (supply - asked) * min(1, (wanted - asked.sum()) / spare)
        people = np.concatenate(
            [
                random.permutation(np.flatnonzero(free & (world.cell == cell)))[: round(letters)]
                for cell, letters in enumerate(asked / rates)
            ]
        )
        world.release(people, day)

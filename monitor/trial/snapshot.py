"""The stored records and letters, as they stood at a cut-off."""

from datetime import date, timedelta

import pandas as pd
from sqlmodel import Session

from monitor.accrual.periods import as_known_on
from monitor.allocation.plans import Plans
from monitor.base.errors import InputError
from monitor.config.file import Config
from monitor.facts.records import KINDS, Snapshot, enrolled_by
from monitor.outreach.budget import Budget
from monitor.outreach.ledger import build_postings
from monitor.outreach.letters import Letters
from monitor.store import mailings, rounds
from monitor.store.audit import erasures
from monitor.store.barred import remembered
from monitor.store.erased import MARK
from monitor.store.records import read_additions, read_records, read_removed
from monitor.store.withheld import withheld_ids

# Candidates who come together are a list of their own if they add this share to those before.
_NEW_LIST = 0.2


def load_snapshot(session: Session, config: Config, ingest_id: int, as_of: date) -> Snapshot:
    records = records_known(session, ingest_id, as_of)
    return cut_at(session, config, ingest_id, as_of, records, rounds.next_number(session))


def records_known(session: Session, ingest_id: int, as_of: date) -> dict[str, pd.DataFrame]:
    if ingest_id == rounds.RECORDS_LOST:
        raise InputError(
            "That round was recovered without the records that it read.",
            "Run a new round, at the same cut-off if need be, and use that.",
        )
    records = {name: read_records(session, name, ingest_id) for name in KINDS}
    return records | {"enrollments": as_known_on(records["enrollments"], as_of)}


def cut_at(
    session: Session,
    config: Config,
    ingest_id: int,
    as_of: date,
    records: dict[str, pd.DataFrame],
    number: int,
) -> Snapshot:
    def ever(source: str, names: list[str]) -> pd.DataFrame:
        removed = read_removed(session, source, ingest_id, names)
        return pd.concat([records[source][names], removed], ignore_index=True)

    frames = {
        name: records[name] if name in config.sources.configured else kind.empty()
        for name, kind in KINDS.items()
    }
    lost = remembered(session, number, ever)
    opted_out = ever("do_not_contact", list(KINDS["do_not_contact"].columns))
    withheld = withheld_ids(session, ingest_id)
    if len(withheld := pd.concat([withheld, lost.opted_out]) if lost else withheld):
        opted_out = pd.concat([opted_out, KINDS["do_not_contact"].typed(withheld.to_frame())])
    frames["do_not_contact"] = opted_out.drop_duplicates(ignore_index=True)
    people, cutoff = frames["enrollments"].copy(), pd.Timestamp(as_of)
    # Why someone was lost is not yet known while a step of theirs lies ahead.
    ahead = people[list(KINDS["enrollments"].dates)].gt(cutoff)
    people.loc[ahead.any(axis=1), "loss_reason"] = ""
    for column in ahead.columns[ahead.any()]:
        people[column] = people[column].mask(ahead[column])
    frames["enrollments"] = people[enrolled_by(people, as_of)].reset_index(drop=True)
    for name, column in (("letters", "mailed_on"), ("responses", "responded_on")):
        if not (happened := frames[name][column] <= cutoff).all():
            frames[name] = frames[name][happened].reset_index(drop=True)
    listed = ever("candidates", ["candidate_id", "deceased"])
    deceased = listed.loc[listed["deceased"], "candidate_id"]
    mailed = ever("letters", ["candidate_id", "mailed_on"])
    spent = sum(erasure.letters for erasure in erasures(session))
    if lost:
        deceased, mailed = pd.concat([deceased, lost.deceased]), pd.concat([mailed, lost.mailed])
        spent += lost.nameless
    if spent:
        # Letters to people who were erased, or whose names were lost, stay spent.
        nameless = pd.DataFrame({"candidate_id": [f"{MARK} {n}" for n in range(spent)]})
        mailed = pd.concat([mailed, KINDS["letters"].typed(nameless)[list(mailed)]])
    return Snapshot(
        as_of=as_of,
        people=people,
        ever_mailed=mailed.drop_duplicates(ignore_index=True),
        ever_deceased=deceased.drop_duplicates(ignore_index=True),
        later_lists=tuple(read_additions(session, "candidates", ingest_id, _NEW_LIST)),
        **frames,
    )


def load_letters(
    session: Session, config: Config, snapshot: Snapshot, round: int, look_back: bool = False
) -> Letters | None:
    """The letters as they were known when round number `round` began."""
    if not config.allocation:
        return None
    plans, as_of = Plans.of(config.allocation), snapshot.as_of
    # A list from a void round can be dated after the cut-off, and has gone out all the same.
    until = as_of if look_back else date.max
    summaries = mailings.summaries(session, round, until)
    lists = [mailings.load_list(session, s) for s in summaries if s.state != "discarded"]
    lists = mailings.redated(session, lists, round, as_of, config.schedule.date_of)
    postings = build_postings(snapshot, plans, lists)
    reminder_lists = [stored for stored in lists if stored.summary.reminder]
    lists = [stored for stored in lists if not stored.summary.reminder]
    days = [
        s.released_on for s in lists if s.released_on and s.summary.id not in postings.read_back
    ]
    if len(postings.ledger):
        days.append(postings.ledger["mailed_on"].max().date())
    closes = max(days) + timedelta(config.allocation.response_window_days) if days else None
    return Letters(
        plans=plans,
        lists=lists,
        reminder_lists=reminder_lists,
        postings=postings,
        budget=Budget.of(config.allocation, config.mailing, plans, postings),
        window_closes=closes,
        next_list=mailings.next_id(session, round),
        fingerprint=str(mailings.decisions(session, round, until)),
    )

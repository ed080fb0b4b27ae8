"""Stored mailing lists, as they stand or as they stood when any round began."""

import csv
import io
import json
import zlib
from collections.abc import Callable
from datetime import date, datetime
from typing import Any, cast

import pandas as pd
import pyarrow as pa
import pyarrow.csv
from sqlmodel import Session, col, func, select

from monitor.allocation.plans import Plans
from monitor.outreach.lists import COLUMNS, FILE_COLUMNS, StoredList, list_file
from monitor.outreach.results import MailingList, MailingState, MailingStep
from monitor.store.audit import audit
from monitor.store.rounds import cutoffs_around_void, next_number
from monitor.store.tables.mailings import Mailing, StoredStep

_ROUND = "enrollwatch"


def summaries(
    session: Session, round: int | None = None, until: date = date.max
) -> list[MailingList]:
    """The lists drafted up to a date, as they stand, or stood when round number `round` began."""
    steps = _steps(session, round)
    query = select(
        col(Mailing.id), col(Mailing.cohort), col(Mailing.letters), col(Mailing.drafted_on)
    )
    found = []
    for id, cohort, letters, drafted_on in session.exec(query.order_by(col(Mailing.id))):
        if id in steps and drafted_on <= until:
            story = [_step(step) for step in steps[id]]
            state = story[-1].state
            found.append(
                MailingList(
                    id=id,
                    cohort=cohort,
                    state=state,
                    letters=letters - sum(sum(step.withheld.values()) for step in story),
                    drafted_on=drafted_on,
                    file=None if state == "discarded" else list_file(id, cohort, state),
                    steps=story,
                    posting_on=next((s.released_on for s in steps[id] if s.released_on), None),
                )
            )
    return found


def load_list(session: Session, summary: MailingList, features: bool = False) -> StoredList:
    """The rows have COLUMNS, and with `features` those of each plan and FILE_COLUMNS as well."""
    content = session.exec(select(Mailing.content).where(Mailing.id == summary.id)).one()
    content = zlib.decompress(content)
    names = next(csv.reader(io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")))
    rows = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(use_threads=False),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types={name: COLUMNS.get(name, "str") for name in names},
            include_columns=names if features else list(COLUMNS),
        ),
    ).to_pandas(use_threads=False)
    if not any(step.state == "released" for step in summary.steps):
        return StoredList(summary, rows, None)
    query = select(StoredStep).where(
        StoredStep.mailing_id == summary.id, StoredStep.state == "released"
    )
    release = session.exec(query).one()
    return StoredList(summary, rows.drop(release.withheld_rows), release.released_on)


def is_addressed(session: Session, id: int) -> bool:
    return session.exec(select(Mailing.addressed).where(Mailing.id == id)).one()


def release_steps(session: Session) -> list[StoredStep]:
    query = select(StoredStep).where(StoredStep.state == "released")
    return list(session.exec(query.order_by(col(StoredStep.id))))


def redated(
    session: Session,
    lists: list[StoredList],
    round: int,
    as_of: date,
    date_of: Callable[[datetime], date],
) -> list[StoredList]:
    """Date each released list that a void round put too late by when it was really handled.

    That day is kept between the cut-offs of the rounds that count on either side, since a
    simulation's days are not the clock's. Round number `round` has the cut-off `as_of`.
    """
    steps = _steps(session, round)

    def mended(stored: StoredList) -> StoredList:
        own = steps[stored.summary.id]
        around = stored.released_on and cutoffs_around_void(session, own[0].first_round, round)
        if not around or stored.summary.drafted_on <= (latest := around[1] or as_of):
            return stored
        earliest = around[0] or date.min
        day = {step.state: min(latest, max(earliest, date_of(step.at))) for step in own}
        summary = stored.summary.replace(drafted_on=day["draft"])
        return StoredList(summary, stored.rows, day["released"])

    return [mended(stored) for stored in lists]


def issued_codes(session: Session, discarded: bool = False) -> pd.DataFrame:
    """Return each row's `candidate_id` and `reply_code`, with or without the `discarded` lists."""
    columns = ["candidate_id", "reply_code"]
    lists = (s for s in summaries(session) if discarded or s.state != "discarded")
    rows = [load_list(session, summary.replace(steps=[])).rows[columns] for summary in lists]
    return pd.concat([pd.DataFrame(columns=columns, dtype="str"), *rows], ignore_index=True)


def drafted_from(session: Session, rounds: set[int]) -> list[int]:
    """Return the waiting lists that one of these rounds drafted, or a person straight after it."""
    steps = _steps(session)
    waiting = [summary.id for summary in summaries(session) if summary.waiting]
    return [id for id in waiting if steps[id][0].first_round - 1 in rounds]


def drafting_round(session: Session, id: int) -> int | None:
    """Return the round that drafted a list, or None if a person chose it."""
    first = _steps(session)[id][0]
    return first.first_round - 1 if first.by_round else None


def next_id(session: Session, round: int) -> int:
    return max(_steps(session, round), default=0) + 1


def decisions(session: Session, round: int, until: date) -> int:
    """How many steps people had taken. A round's own steps must not make its rerun a new round."""
    query = select(func.count()).select_from(StoredStep).join(Mailing)
    query = query.where(
        ~col(StoredStep.by_round), StoredStep.first_round <= round, Mailing.drafted_on <= until
    )
    return session.exec(query).one()


def add_list(
    session: Session, draft: StoredList, plans: Plans, by: str | None, reason: str = ""
) -> None:
    summary, features = draft.summary, plans.levels.set_axis(plans.names)
    added = [name for name in FILE_COLUMNS if name in draft.rows and name not in features]
    rows = draft.rows[[*COLUMNS, *added]].join(features, on="plan")
    content = rows.to_csv(index=False, lineterminator="\r\n").encode()
    fields = summary.model_dump(include={"id", "cohort", "drafted_on", "letters"})
    session.add(Mailing(**fields, content=zlib.compress(content, 1), addressed=bool(added)))
    session.flush()
    add_step(session, summary.id, "draft", by, reason=reason)


def add_step(
    session: Session, id: int, state: MailingState, by: str | None, **details: Any
) -> None:
    """`by` is None within a round that is being recorded, which only later rounds then see."""
    step = StoredStep(
        mailing_id=id,
        state=state,
        actor=by or _ROUND,
        by_round=by is None,
        first_round=next_number(session) + (by is None),
        **details,
    )
    if state == "released":
        drafted = session.exec(select(Mailing.letters).where(Mailing.id == id)).one()
        step.letters = drafted - len(step.withheld_rows)
    session.add(step)
    audit(session, "mailing", f"List {id}: {state}", by)


def _steps(session: Session, round: int | None = None) -> dict[int, list[StoredStep]]:
    """By list, the steps that a round knew of, or else those that the next one will."""
    query = select(StoredStep).where(StoredStep.first_round <= (round or next_number(session)))
    steps: dict[int, list[StoredStep]] = {}
    for step in session.exec(query.order_by(col(StoredStep.id))):
        steps.setdefault(step.mailing_id, []).append(step)
    return steps


def _step(step: StoredStep) -> MailingStep:
    withheld = {reason: len(rows) for reason, rows in json.loads(step.withheld).items()}
    return MailingStep(
        state=cast(MailingState, step.state),
        by=step.actor,
        at=step.at,
        reason=step.reason,
        withheld=withheld,
    )

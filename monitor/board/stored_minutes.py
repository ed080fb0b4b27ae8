"""Stored meetings and recommendations. Each row is dated by a round, so any can be reproduced."""

from datetime import date
from typing import TypeVar

from sqlmodel import Session, col, func, select

from monitor.results.minutes import Meeting, Minutes, Recommendation, Response, Status
from monitor.store.rounds import next_number
from monitor.store.tables.meetings import StoredMeeting, StoredRecommendation, StoredResponse
from monitor.store.tables.rounds import Round, StoredVoid

_Row = TypeVar("_Row", StoredMeeting, StoredRecommendation, StoredResponse)


def load_minutes(session: Session, number: int | None = None) -> Minutes:
    """Return all that was on record when round `number` began, or that is now."""
    number = number or next_number(session)
    rows = {row.id: row for row in _known(session, StoredMeeting, number)}
    if not rows:
        return Minutes()
    cutoffs = dict(session.exec(select(col(Round.number), col(Round.as_of))).all())
    void = set(session.exec(select(StoredVoid.round).where(StoredVoid.first_round <= number)))

    def stands(row: StoredMeeting) -> bool:
        return row.undone_in is None or row.undone_in > number

    def meeting(row: StoredMeeting) -> Meeting:
        while row.replaced_by and not stands(row):
            row = rows[row.replaced_by]
        return Meeting(
            round=row.round, as_of=cutoffs[row.round], held_on=row.held_on, void=row.round in void
        )

    responses: dict[int, list[Response]] = {}
    for said in _known(session, StoredResponse, number):
        response = Response(text=said.text, by=said.actor, on=said.given_on, status=said.status)
        responses.setdefault(said.recommendation, []).append(response)
    standing = map(meeting, filter(stands, rows.values()))
    return Minutes(
        meetings=sorted(standing, key=lambda each: (each.as_of, each.held_on or each.as_of)),
        recommendations=[
            Recommendation(
                id=row.id,
                text=row.text,
                meeting=meeting(rows[row.meeting]),
                alert=row.alert,
                status=responses[row.id][-1].status if row.id in responses else "open",
                responses=responses.get(row.id, []),
            )
            for row in _known(session, StoredRecommendation, number)
        ],
    )


def add_meeting(session: Session, meeting: Meeting, replaces: list[Meeting]) -> None:
    """Store a meeting, which takes over the recommendations of those that it `replaces`."""
    id, first = _next_id(session, StoredMeeting), next_number(session)
    for earlier in replaces:
        row = _standing(session, earlier)
        row.undone_in, row.replaced_by = first, id
    session.add(
        StoredMeeting(id=id, first_round=first, round=meeting.round, held_on=meeting.held_on)
    )


def remove_meeting(session: Session, meeting: Meeting) -> None:
    _standing(session, meeting).undone_in = next_number(session)


def add_recommendation(session: Session, meeting: Meeting, text: str, alert: int | None) -> int:
    """Store a recommendation, and return its number."""
    row = StoredRecommendation(
        id=_next_id(session, StoredRecommendation),
        first_round=next_number(session),
        meeting=_standing(session, meeting).id,
        alert=alert,
        text=text,
    )
    session.add(row)
    return row.id


def add_response(
    session: Session, recommendation: int, text: str, actor: str, on: date, status: Status
) -> None:
    session.add(
        StoredResponse(
            id=_next_id(session, StoredResponse),
            first_round=next_number(session),
            recommendation=recommendation,
            actor=actor,
            given_on=on,
            status=status,
            text=text,
        )
    )


def _known(session: Session, table: type[_Row], number: int) -> list[_Row]:
    query = select(table).where(table.first_round <= number)
    return list(session.exec(query.order_by(col(table.id))))


def _standing(session: Session, meeting: Meeting) -> StoredMeeting:
    query = select(StoredMeeting).where(
        StoredMeeting.round == meeting.round, StoredMeeting.held_on == meeting.held_on
    )
    return session.exec(query.where(col(StoredMeeting.undone_in).is_(None))).one()


def _next_id(session: Session, table: type[_Row]) -> int:
    return (session.exec(select(func.max(table.id))).one() or 0) + 1

"""The earlier rounds that a round builds on. All that reads the trial's history starts here."""

from dataclasses import dataclass
from datetime import date

from sqlmodel import Session

from monitor.results.round import RoundResult
from monitor.store import rounds
from monitor.trial.faulty_exports import Exports


@dataclass(frozen=True, repr=False)
class EarlierRounds:
    """The sound rounds with earlier cut-offs: the newest, and the `cutoffs` of them all.

    `set_aside` are those that would count, but read an export that has proved faulty.
    """

    previous: RoundResult | None
    cutoffs: list[date]
    set_aside: list[int]


def earlier_rounds(
    session: Session, ingest_id: int, as_of: date, number: int, lag: int | None
) -> EarlierRounds:
    """Return them as round `number` finds them, on the records of its ingest.

    It judges the newest rounds itself, and takes the word of the newest sound one for the rest.
    So whatever a faulty export made of the rounds before it goes when that export does.
    """
    entries = [entry for entry in rounds.counting(session, number) if entry.as_of < as_of]
    faulty = Exports(session, ingest_id).faulty(entries, as_of, lag or 0)
    kept = entries[: len(entries) - len(faulty)]
    previous = rounds.load_round(session, kept[-1].number) if kept else None
    set_aside = [*(previous.set_aside if previous else []), *faulty]
    cutoffs = {entry.as_of for entry in kept if entry.number not in set_aside}
    return EarlierRounds(previous, sorted(cutoffs), set_aside)

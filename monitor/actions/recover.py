"""Going on with a store that is behind its folder, with all that people had decided."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from sqlmodel import Session, delete

from monitor.actions.erase import finish_erasing
from monitor.actions.lists import follow_decision
from monitor.actions.typed_text import check_typed
from monitor.base.errors import InputError
from monitor.base.values import Frozen
from monitor.recovery.lost_lists import LostLists
from monitor.recovery.marks import restore_marks
from monitor.store import mailings
from monitor.store.audit import audit, erasures, head_of, load_entries
from monitor.store.database import Store
from monitor.store.erased import Erased
from monitor.store.erasure import Removed, erase_person
from monitor.store.journal import Journal, read_journal, supersede
from monitor.store.replay import refuse_another_history, replay
from monitor.store.rounds import next_number
from monitor.store.tables.base import now
from monitor.store.tables.mailings import GONE_OUT, StoredStep
from monitor.store.tables.review import Pass
from monitor.store.tables.rounds import AuditEntry, Round
from monitor.store.tables.safeguards import Erasure
from monitor.store.witness import SeenErasure, Traces
from monitor.trial.folder import Trial, lost_by, open_as_it_is


class Recovery(Frozen):
    """`lists` are the released lists taken back in, and `restored` counts the rest by kind.

    It is `complete` if the folder's journal told of all that was lost. If not, `minutes_lost`
    counts meetings, recommendations and responses, and `set_aside` holds lost rounds' reports.
    `known_until` is the day of the last act that the store or the journal knew of.
    """

    found: list[str]
    lists: list[int]
    erasures: int
    erased_left_in: list[str]
    restored: dict[str, int]
    complete: bool
    minutes_lost: int
    set_aside: str | None
    known_until: date | None


def recover(
    folder: Path,
    by: str,
    reason: str,
    files: Sequence[Path] = (),
    letters_complete: bool = False,
    on: date | None = None,
) -> Recovery:
    """Take back in, from the folder, all that the store has lost but the sources' records.

    `files` are released lists that have left mailings/. `letters_complete` states that any other
    lost letter is in the letters source. `on` dates the releases whose date the folder lacks.
    """
    trial = open_as_it_is(folder)
    check_typed(trial, by, reason=reason)
    _refuse_beside_a_whole_store(trial)
    with trial.store.lock():
        traces, journal = Traces.of(trial.folder), read_journal(trial.folder)
        with trial.store.transaction() as session:
            if not (found := traces.beyond(session)):
                raise InputError("The store is not behind its folder.", "Nothing was changed.")
            if journal and not journal.mark.is_beyond(session):
                journal = None
            if journal:
                refuse_another_history(session, journal)
            complete = journal is not None and _tells_of_all(journal, traces)
            entries = journal.rows[AuditEntry] if journal else load_entries(session)
            last = max((entry.at for entry in entries), default=None)
            stated = " The letters source is stated to be complete." * letters_complete
            audit(session, "recover", f"{' '.join(found)}{stated} {reason.strip()}", by)
            lost = LostLists(session, trial, traces, journal)
            lists = lost.take_back(files, letters_complete, by, on)
            erased = _erase_again(session, traces, journal, by)
            restored = Counter(replay(session, journal, by) if journal else {})
            if not complete:
                restored += restore_marks(session, trial, by)
            for summary in mailings.summaries(session):
                if summary.waiting:
                    why = "The store was recovered, and the list may have gone out meanwhile."
                    mailings.add_step(session, summary.id, "discarded", by, reason=why)
            # An older store would honor links that were used, and sessions that were ended.
            session.execute(delete(Pass))
            minutes_lost = traces.minutes_beyond(session)
            supersede(session, traces.journal)
            # Before the commit, so that a crash leaves the store behind and this to be run again.
            set_aside = _set_aside(session, trial, traces)
        finished = [finish_erasing(trial, person, removed) for person, removed in erased]
        follow_decision(trial)
    left = sorted({path for each in finished for path in each.left})
    left += ["the database's own files"] * any(each.in_database_files for each in finished)
    return Recovery(
        found=found,
        lists=lists,
        erasures=len(erased),
        erased_left_in=left,
        restored=dict(restored),
        complete=complete,
        minutes_lost=minutes_lost,
        set_aside=set_aside,
        known_until=trial.config.schedule.date_of(last) if last else None,
    )


def _tells_of_all(journal: Journal, traces: Traces) -> bool:
    """A backup that was laid over the folder brings an older journal, beside newer files."""
    released = {s.mailing_id for s in journal.rows[StoredStep] if s.state in GONE_OUT}
    return (
        journal.mark.entries >= (traces.seen.entries if traces.seen else 0)
        and set(traces.reports) <= {row.number for row in journal.rows[Round]}
        and traces.released_lists() <= released
        and not traces.erasures_beyond(journal.rows[Erasure])
    )


def _refuse_beside_a_whole_store(trial: Trial) -> None:
    """Recovering would lose the records that trial.db holds, and leave nowhere to move them."""
    if not trial.store.is_elsewhere or not (trial.folder / "trial.db").exists():
        return
    with trial.store.reading() as session:
        if head_of(session).entries:
            return
    left_behind = Store(trial.folder, None, witnessed=False)
    left_behind.migrate()
    if not lost_by(left_behind, trial.folder) and lost_by(trial.store, trial.folder):
        raise InputError(
            "trial.db holds the whole trial, and the store that trial.toml names is empty.",
            f'Nothing was changed. To move the trial, run: enrollwatch migrate "{trial.folder}"',
        )


def _erase_again(
    session: Session, traces: Traces, journal: Journal | None, by: str
) -> list[tuple[Erased, Removed]]:
    kept = map(SeenErasure.of, journal.rows[Erasure] if journal else [])
    known, erased = [SeenErasure.of(row).digests for row in erasures(session)], []
    for each in (*kept, *traces.erasures):
        if each.digests not in known:
            known.append(each.digests)
            person, why = Erased(each.secret, frozenset(each.digests)), "Repeated after a recovery."
            erased.append((person, erase_person(session, person, why, by, each.letters)))
    return erased


def _set_aside(session: Session, trial: Trial, traces: Traces) -> str | None:
    """Rounds that did not come back leave their numbers to others, which must overwrite nothing."""
    number = next_number(session)
    lost = [path for round, path in traces.reports.items() if round >= number]
    if not lost:
        return None
    aside = Path("reports", f"before-recovery-{now():%Y%m%d-%H%M%S-%f}")
    (trial.folder / aside).mkdir()
    for path in lost:
        path.rename(trial.folder / aside / path.name)
    return aside.as_posix()

"""A mailing's life: what people decide about a list, each under the trial's lock."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
from sqlmodel import Session

from monitor.actions.claim import refuse_if_moved
from monitor.actions.holds import refuse_while_held
from monitor.actions.typed_text import check_typed
from monitor.alerts.lifecycle import Occasion
from monitor.alerts.rules.mailing import review_lists
from monitor.base.errors import InputError
from monitor.base.files import without_guard, written_afterward
from monitor.mailings.closing import may_mail, refuse_if_closed
from monitor.mailings.list_csv import list_files, with_channel_files
from monitor.mailings.list_files import draft_was_edited, write_lists
from monitor.mailings.withdrawals import ALL_RECORDS
from monitor.mailings.withdrawn_files import set_aside
from monitor.outreach.caps import closed_caps
from monitor.outreach.eligibility import Pool, build_pool
from monitor.outreach.letters import Letters
from monitor.outreach.lists import StoredList, with_addresses, with_reply_codes
from monitor.outreach.reminders import Remindable
from monitor.outreach.results import MailingList, MailingOutlook, Mailings
from monitor.rounds.stages.ingest import ingest_sources
from monitor.sources.tables.table import read_table
from monitor.store import mailings
from monitor.store.rounds import latest_round, next_number
from monitor.store.tables import base
from monitor.trial.alerts import apply_reviews
from monitor.trial.folder import Trial, open_trial
from monitor.trial.snapshot import load_letters, load_snapshot

# A release is never undone, and the next cohort waits for its date.
_FURTHEST_RELEASE = timedelta(300)
_NEW_DRAFT = "The next round drafts a new one."


class EditedError(InputError):
    """A decision on a list whose file differs from it."""


class GoneOutError(InputError):
    """A decision on a list that has been released or posted."""


def list_mailings(folder: Path) -> Mailings:
    trial = open_trial(folder)
    standing = lists_as_they_stand(trial)
    with trial.store.reading() as session:
        return _with_effects(session, [with_channel_files(session, trial, s) for s in standing])


def _with_effects(session: Session, summaries: list[MailingList]) -> Mailings:
    waiting = [summary.id for summary in summaries if summary.waiting]
    latest = latest_round(session) if waiting else None
    known = latest.mailing.effects if latest and isinstance(latest.mailing, MailingOutlook) else {}
    return Mailings(mailings=summaries, effects={id: known[id] for id in waiting if id in known})


def lists_as_they_stand(trial: Trial) -> list[MailingList]:
    """Return every list. One whose file was edited after its approval is a draft again."""
    with trial.store.reading() as session:
        return [
            summary.replace(state="draft")
            if summary.state == "approved" and draft_was_edited(session, trial, summary)
            else summary
            for summary in mailings.summaries(session)
        ]


def is_recruiting(trial: Trial) -> bool:
    with trial.store.reading() as session:
        return may_mail(session, trial)


def approve(folder: Path, id: int, by: str) -> MailingList:
    with _deciding(folder, by) as trial:
        refuse_if_closed(trial)
        summary = _waiting_unedited(trial, id, by)
        with trial.store.transaction() as session:
            if summary.state == "draft":
                mailings.add_step(session, id, "approved", by)
            return find_list(session, id)


def discard(folder: Path, id: int, by: str, reason: str) -> MailingList:
    with _deciding(folder, by, reason=reason) as trial, trial.store.transaction() as session:
        _waiting(session, id)
        mailings.add_step(session, id, "discarded", by, reason=reason)
        return find_list(session, id)


def drop_edits(folder: Path, id: int, by: str) -> MailingList:
    """Put a draft's file back as it was drafted. The edited one is kept beside it, as .void."""
    with _deciding(folder, by) as trial, trial.store.transaction() as session:
        summary = _waiting(session, id)
        if draft_was_edited(session, trial, summary):
            mailings.add_step(session, id, "draft", by, reason="Edits to its file were dropped.")
            set_aside(trial.folder / str(summary.file))
        return find_list(session, id)


def override(folder: Path, id: int, file: Path, by: str, reason: str) -> MailingList:
    """Replace a draft by the list in `file`, which then needs its own approval."""
    with _deciding(folder, by, reason=reason) as trial:
        refuse_if_closed(trial)
        with trial.store.transaction() as session:
            old = _waiting(session, id)
        table = read_table(file, ["candidate_id", "plan"])
        now = _as_things_stand(trial, id, max(trial.config.schedule.today(), old.drafted_on))
        rows = pd.DataFrame({"candidate_id": without_guard(table.identifiers("candidate_id"))})
        plans = now.letters.plans
        given = {name: without_guard(table.text(name)) for name in plans.levels if table.has(name)}
        features = pd.DataFrame(given, index=rows.index)
        rows["plan"] = without_guard(table.text("plan")) if table.has("plan") else ""
        rows["plan"] = plans.identify(rows.join(features))
        if len(given) == plans.levels.shape[1]:
            spelled = plans.identify(features)
            table.refuse(
                spelled.ne("") & spelled.ne(rows["plan"]), "plan", "differs from its features"
            )
        table.refuse(rows["plan"].eq(""), "plan", "is blank")
        if now.remindable:
            rows = now.remindable.rows_for(rows)
        else:
            contacts = now.pool.people.set_index("candidate_id")["contact"]
            rows["contact"] = rows["candidate_id"].map(contacts).fillna(1).astype("int64")
        objections = now.objections(rows)
        for text in objections[objections.ne("")].unique():
            table.refuse(objections.eq(text), "candidate_id", f"cannot be mailed ({text})")
        now.check_size(rows["plan"])
        # Nothing about a list that a person chose is random, so it has no probabilities.
        rows = rows.assign(selection_probability=None, plan_probability=None)
        if not old.reminder:
            rows = with_reply_codes(rows, now.letters.next_list, trial.config.trial)
        rows = with_addresses(rows, now.candidates, old.reminder)
        new = old.replace(id=now.letters.next_list, letters=len(rows))
        with trial.store.transaction() as session:
            mailings.add_step(session, id, "discarded", by, reason=f"Replaced by list {new.id}.")
            mailings.add_list(session, StoredList(new, rows, None), plans, by, reason)
            return find_list(session, new.id)


def release(folder: Path, id: int, by: str, on: date | None = None) -> MailingList:
    """Read the sources again, withhold whoever may no longer be mailed, and write the file."""
    with _deciding(folder, by) as trial:
        refuse_if_closed(trial, on)
        summary = _waiting_unedited(trial, id, by)
        refuse_if_moved(trial)
        on = on or max(trial.config.schedule.today(), summary.drafted_on)
        withheld = _check_release(trial, summary, on)
        # The file is on disk before the store records the release, and gets its name only after.
        # So a full disk releases nothing, and no file goes out that the store does not know of.
        with ExitStack() as naming, trial.store.transaction() as session:
            mailings.add_step(session, id, "released", by, released_on=on, withheld=withheld)
            released = with_channel_files(session, trial, find_list(session, id))
            files = list_files(session, trial, released)
            paths = {trial.folder / name: content for name, content in files.items()}
            naming.enter_context(written_afterward(paths))
        return released


def _check_release(trial: Trial, summary: MailingList, on: date) -> str:
    """Refuse the release, or return the rows to withhold by reason, as JSON."""
    id = summary.id
    if summary.state != "approved":
        raise InputError(
            f"List {id} has not been approved.",
            command=f"Run: enrollwatch mailing {trial.folder} approve {id} --by NAME",
        )
    if on < summary.drafted_on:
        raise InputError(f"List {id} was drafted after {on}.", "Give a later date.")
    if on > max(trial.config.schedule.today(), summary.drafted_on) + _FURTHEST_RELEASE:
        raise InputError(f"A release on {on} cannot be meant.", "Check its year.")
    now = _as_things_stand(trial, id, on)
    if now.enrolled >= trial.config.trial.target:
        raise InputError("The target has been met.", f"Discard list {id}, or raise the target.")
    draft = now.letters.reminder_draft if summary.reminder else now.letters.draft
    assert draft
    objections = now.objections(draft.rows)
    now.check_size(draft.rows["plan"][objections.eq("")])
    groups = objections.groupby(objections).groups
    return json.dumps({text: rows.tolist() for text, rows in groups.items() if text})


@dataclass(frozen=True, repr=False)
class _Present:
    """`remindable` is there if the list in hand is one of reminders."""

    letters: Letters
    pool: Pool
    enrolled: int
    candidates: pd.DataFrame
    remindable: Remindable | None
    batch_limit: int | None

    def objections(self, rows: pd.DataFrame) -> pd.Series:
        return (self.remindable or self.pool).objections(rows)

    def check_size(self, plans: pd.Series) -> None:
        letters, budget = len(plans), self.letters.budget
        if not letters:
            raise InputError("The list has nobody who may be mailed.", f"Discard it. {_NEW_DRAFT}")
        if self.batch_limit and letters > self.batch_limit:
            raise InputError(
                f"The list has {letters:,} letters, and batch_limit is {self.batch_limit:,}.",
                "Shorten the list, or raise batch_limit under [mailing].",
            )
        if letters > (left := budget.left):
            raise InputError(
                f"The list has {letters:,} letters, and the budget has {left:,} left.",
                "Shorten the list, or raise letters under [allocation].",
            )
        if not budget.covers(plans):
            raise InputError(
                f"The list costs {budget.cost_of(plans):,.2f}, and the budget has "
                f"{budget.money_left:,.2f} left.",
                "Shorten the list, or raise budget under [mailing].",
            )


def require_mailing(trial: Trial) -> None:
    if not (trial.config.allocation and trial.config.sources.candidates):
        raise InputError("trial.toml lacks [allocation] or [sources.candidates].", "Restore it.")


def _as_things_stand(trial: Trial, id: int, on: date) -> _Present:
    require_mailing(trial)
    config, intake = trial.config, ingest_sources(trial)
    refuse_while_held(trial, intake.holds)
    with trial.store.transaction() as session:
        snapshot = load_snapshot(session, config, intake.ingest_id, ALL_RECORDS)
        letters = load_letters(session, config, snapshot, next_number(session))
    assert letters
    if id in letters.postings.read_back:
        raise InputError(f"The letters source shows list {id} as posted.", "Do not send it again.")
    closed = closed_caps(config.forecast.caps, replace(snapshot, as_of=on))
    pool = build_pool(snapshot, letters.postings, letters.plans, config.mailing, on, closed)
    remindable = None
    if any(stored.summary.id == id for stored in letters.reminder_lists):
        remindable = Remindable.of(snapshot, letters, pool, config.mailing.remind_after_days, on)
    enrolled, limit = len(snapshot.enrollments), config.mailing.batch_limit
    return _Present(letters, pool, enrolled, snapshot.candidates, remindable, limit)


@contextmanager
def _deciding(folder: Path, by: str, **texts: str) -> Iterator[Trial]:
    trial = open_trial(folder)
    check_typed(trial, by, **texts)
    with trial.store.lock():
        yield trial
        follow_decision(trial)


def follow_decision(trial: Trial) -> None:
    """Bring the files and their alerts up to the lists. The caller holds the lock."""
    write_lists(trial)
    with trial.store.transaction() as session:
        review = review_lists(_with_effects(session, mailings.summaries(session)))
        when = Occasion.outside_a_round(base.now(), trial.config)
        apply_reviews(session, trial.config, [review], when)


def find_list(session: Session, id: int) -> MailingList:
    for summary in mailings.summaries(session):
        if summary.id == id:
            return summary
    raise InputError(
        f"There is no list {id}.", command="`enrollwatch mailing DIR` shows the lists."
    )


def _waiting(session: Session, id: int) -> MailingList:
    summary = find_list(session, id)
    if summary.state == "discarded":
        raise InputError(
            f"List {id} was discarded.",
            command="`enrollwatch mailing DIR` shows why, and any newer list.",
        )
    if not summary.waiting:
        raise _gone_out(summary)
    return summary


def _waiting_unedited(trial: Trial, id: int, by: str) -> MailingList:
    """Someone who edits the draft's file means to change the list, which voids its approval."""
    with trial.store.transaction() as session:
        summary = _waiting(session, id)
        if not draft_was_edited(session, trial, summary):
            return summary
        if summary.state == "approved":
            mailings.add_step(session, id, "draft", by, reason="Its file changed after approval.")
    raise EditedError(
        f"{summary.file} has been changed, and approval belongs to the exact list.",
        command=f"To keep the changes, use `override {id} --file`. To drop them, delete the file.",
    )


def _gone_out(summary: MailingList) -> GoneOutError:
    step = next(step for step in summary.steps if step.state in ("released", "posted"))
    return GoneOutError(
        f"List {summary.id} was already {step.state}, by {step.by} on {step.at:%Y-%m-%d}.",
        "Do not send it again.",
        f"If its file is lost, `export {summary.id} --out` writes a copy.",
    )

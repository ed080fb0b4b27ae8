"""Letters of a stored list that must not go after all, since someone opted out or died.

The stored list keeps them. A withdrawn letter may have gone before anyone could stop it, so it
stays spent, and a reply to it is still credited.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import pandas as pd
from sqlmodel import Session

from monitor.base.errors import InputError
from monitor.base.files import without_guard
from monitor.base.text_columns import among
from monitor.base.values import EncodingError
from monitor.facts.person_ids import alike
from monitor.facts.records import Snapshot
from monitor.outreach.eligibility import opted_out
from monitor.outreach.lists import StoredList, withdrawn_file
from monitor.outreach.results import MailingList
from monitor.sources.tables.table import read_table
from monitor.store import mailings
from monitor.store.audit import erasures
from monitor.store.records import latest_ingest
from monitor.store.rounds import last_cutoff
from monitor.trial.folder import Trial
from monitor.trial.snapshot import load_snapshot

# A check must see every record, even one that is dated in the future.
ALL_RECORDS = date(2200, 1, 1)
# A list is posted once no more than this share of it is missing from the letters source.
_NEVER_POSTED = 0.1


@dataclass(frozen=True, repr=False)
class Unposted:
    """A released list that has yet to be posted, in whole or in part.

    `withdrawn` are the candidates who must not get its letter, and `to_stop` counts those of them
    whom the letters source does not show. `erased` counts the rows erased since its release.
    """

    summary: MailingList
    withdrawn: pd.Series
    to_stop: int
    erased: int


@dataclass(frozen=True, repr=False)
class Withdrawals:
    """Judges by the sources as they were last ingested."""

    session: Session
    trial: Trial

    def of(self, stored: StoredList) -> pd.Series:
        """Return the list's candidates who must not get its letter."""
        ids, snapshot = stored.rows["candidate_id"], self._snapshot
        # Among all the candidates, so that an opt-out which is exactly another's means only them.
        everyone = pd.concat([snapshot.candidates["candidate_id"], ids]).drop_duplicates()
        everyone = everyone.reset_index(drop=True)
        refused = everyone[opted_out(everyone, snapshot.do_not_contact["candidate_id"])]
        died = snapshot.people[snapshot.people["died_on"].notna()]
        died_ids = died["candidate_id"].mask(died["candidate_id"].eq(""), died["participant_id"])
        dead = alike(ids, pd.concat([snapshot.ever_deceased, died_ids]))
        return ids[among(ids, refused) | dead | self._withdrawn_before(stored)]

    def unposted(self) -> Iterator[Unposted]:
        config, session = self.trial.config, self.session
        if not config.allocation:
            return
        today = last_cutoff(session)
        window = timedelta(config.allocation.response_window_days)
        summaries = {s.id: s for s in mailings.summaries(session)}
        for release in mailings.release_steps(session):
            summary = summaries[release.mailing_id]
            # Once the replies are in, a list has gone unless a letters source says otherwise.
            is_old = today > (release.released_on or summary.drafted_on) + window
            if is_old and (summary.state == "posted" or not config.sources.letters):
                continue
            stored, letters = mailings.load_list(session, summary), self._snapshot.letters
            ids = stored.rows["candidate_id"]
            since = letters[letters["mailed_on"] >= pd.Timestamp(summary.drafted_on)]
            unseen = pd.Series(~alike(ids, since["candidate_id"]), ids.index)
            # It is shown whole, or was shown by an export that has since forgotten it.
            if (len(ids) and not unseen.any()) or (summary.state == "posted" and unseen.all()):
                continue
            withdrawn = self.of(stored)
            wanted = unseen.drop(withdrawn.index)
            if unseen.all() or wanted.sum() > _NEVER_POSTED * len(wanted):
                erased = (release.letters or summary.letters) - summary.letters
                # A recovery can also leave a list short, if its file was lost.
                erased *= erased <= sum(erasure.letters for erasure in erasures(session))
                yield Unposted(summary, withdrawn, int(unseen[withdrawn.index].sum()), erased)

    @cached_property
    def _snapshot(self) -> Snapshot:
        session = self.session
        return load_snapshot(session, self.trial.config, latest_ingest(session), ALL_RECORDS)

    def _withdrawn_before(self, stored: StoredList) -> pd.Series:
        """What the mail house was told to drop is not put back, whatever the store has lost."""
        ids = stored.rows["candidate_id"]
        path = self.trial.folder / withdrawn_file(stored.summary.id)
        try:
            if stored.released_on and path.exists():
                named = without_guard(read_table(path, ["candidate_id"]).text("candidate_id"))
                return pd.Series(among(ids, named), ids.index)
        except InputError as error:
            if isinstance(error, EncodingError):  # it still names them
                raise
        return pd.Series(False, ids.index)

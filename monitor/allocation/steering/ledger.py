"""Every letter that went out, with the reply and the enrollment that are credited to it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.allocation.plans import Plans
from monitor.allocation.steering.lists import StoredList, tidy_codes
from monitor.files import without_guard
from monitor.records import Snapshot

# Letters with no cohort number belong to one cohort when posted within this many days.
_SAME_COHORT_DAYS = 14
# A draft was posted without its release when this share of the letters since then are its own.
_FROM_THE_DRAFT = 0.9
_LETTER = ["candidate_id", "mailed_on", "plan", "cohort", "undelivered", "reply_code"]


@dataclass(frozen=True, repr=False)
class Postings:
    """What is known to have gone out, and what may have.

    `ledger` has a row for each letter, in order of posting: candidate_id, mailed_on, plan, cohort
    (from 1), contact (1 for a person's first letter), undelivered, reply_code, responded_on and
    enrolled_on (NaT if none), and the candidate's site and attributes. `held` has the released
    letters that are not in it. `read_back` has the IDs of the lists that the letters source shows.
    """

    ledger: pd.DataFrame
    held: pd.DataFrame
    read_back: set[int]


def build_postings(snapshot: Snapshot, plans: Plans, lists: list[StoredList]) -> Postings:
    """A released list counts as posted on its release date, until the letters source shows it."""
    posted = snapshot.letters.apply(without_guard)
    order = {"mailed_on": True, "cohort": True, "undelivered": False}
    posted = posted.sort_values(list(order), ascending=list(order.values()))
    posted = posted.drop_duplicates(["candidate_id", "mailed_on"]).reset_index(drop=True)
    posted = posted.assign(plan=plans.identify(posted), reply_code="")[_LETTER]
    unclaimed = np.ones(len(posted), dtype=bool)
    assumed, held, read_back = [], [posted.iloc[:0]], set()
    for stored in reversed(lists):
        rows = _as_letters(stored)
        since = unclaimed & (posted["mailed_on"] >= pd.Timestamp(stored.summary.drafted_on))
        places = pd.Index(rows["candidate_id"]).get_indexer(posted.loc[since, "candidate_id"])
        ours, found = posted.index[since][places >= 0], rows.iloc[places[places >= 0]]
        if stored.summary.waiting:
            alike = posted.loc[ours, "plan"].to_numpy() == found["plan"].to_numpy()
            if alike.sum() <= _FROM_THE_DRAFT * since.sum():
                continue
        if len(ours):
            read_back.add(stored.summary.id)
            unclaimed[ours] = False
            posted.loc[ours, "plan"] = _or_else(posted.loc[ours, "plan"], plans.identify(found))
            posted.loc[ours, "reply_code"] = found["reply_code"].to_numpy()
            posted.loc[ours, "cohort"] = posted.loc[ours, "cohort"].fillna(-stored.summary.id)
            held.append(rows.drop(found.index))
        elif stored.released_on and stored.released_on <= snapshot.as_of:
            assumed.append(rows.assign(plan=plans.identify(rows)))
        else:
            held.append(rows)
    letters = pd.concat([posted, *assumed]).sort_values("mailed_on", kind="stable")
    ledger = _with_outcomes(letters.reset_index(drop=True), snapshot)
    return Postings(ledger, pd.concat(held, ignore_index=True), read_back)


def _as_letters(stored: StoredList) -> pd.DataFrame:
    """The cohort is only a label here, negative so as to differ from the source's."""
    day = np.datetime64(stored.released_on or stored.summary.drafted_on, "s")
    rows = stored.rows.assign(mailed_on=day, cohort=-float(stored.summary.id), undelivered=False)
    return rows[_LETTER]


def _or_else(texts: pd.Series, others: pd.Series) -> pd.Series:
    return texts.mask(texts.eq(""), others.to_numpy())


def _with_outcomes(letters: pd.DataFrame, snapshot: Snapshot) -> pd.DataFrame:
    letters["cohort"] = _cohorts(letters)
    person, everyone = pd.factorize(letters["candidate_id"])
    letters["contact"] = letters.groupby(person).cumcount() + 1
    for column, events in (
        ("responded_on", snapshot.responses),
        ("enrolled_on", snapshot.enrollments.assign(reply_code="")),
    ):
        letters[column] = _credit(letters, person, everyone, events, column)
    listed = snapshot.candidates.drop(columns=["household_id", "deceased"])
    ledger = letters.merge(listed, on="candidate_id", how="left", suffixes=("", "_listed"))
    return ledger.fillna(dict.fromkeys(listed.columns, ""))


def _cohorts(letters: pd.DataFrame) -> np.ndarray:
    """Number the cohorts as they were posted. A letter without one joins those around it."""
    starts: list[pd.Timestamp] = []
    for day in letters["mailed_on"].drop_duplicates():
        if not starts or (day - starts[-1]).days > _SAME_COHORT_DAYS:
            starts.append(day)
    burst = pd.Series(pd.DatetimeIndex(starts).searchsorted(letters["mailed_on"], side="right"))
    labels = letters["cohort"].fillna(letters["cohort"].groupby(burst).transform("first"))
    return np.asarray(pd.factorize(labels.fillna(burst + 0.5))[0] + 1)


def _credit(
    letters: pd.DataFrame, person: np.ndarray, everyone: pd.Index, events: pd.DataFrame, column: str
) -> pd.Series:
    """Put each person's first event on the letter whose code it has, or else the last before it."""
    events = pd.DataFrame(
        {
            "person": everyone.get_indexer(without_guard(events["candidate_id"])),
            "reply_code": tidy_codes(events["reply_code"]),
            "on": events[column],
        }
    )
    sent = pd.DataFrame({"person": person, "letter": letters.index, "sent": letters["mailed_on"]})
    quoted = letters["reply_code"].isin(events["reply_code"]) & letters["reply_code"].ne("")
    by_code = sent.assign(reply_code=letters["reply_code"])[quoted]
    by_code = by_code.drop_duplicates("reply_code").merge(events[["reply_code", "on"]])
    by_id = events[~events["reply_code"].isin(by_code["reply_code"])].merge(sent, on="person")
    credits = pd.concat([by_code, by_id[by_id["sent"] <= by_id["on"]]])
    credits = credits.sort_values(["on", "letter"], ascending=[True, False])
    credits = credits.drop_duplicates("person").set_index("letter")
    return credits["on"].clip(lower=credits["sent"]).reindex(letters.index)

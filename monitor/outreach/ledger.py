"""Every letter that went out, with the reply and the enrollment that are credited to it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from monitor.allocation.plans import Plans
from monitor.base.files import without_guard
from monitor.base.text_columns import among, each_text, labels_at, places_in
from monitor.counts.screening import is_known_lost
from monitor.facts.person_ids import as_known
from monitor.facts.records import FUNNEL_DATES, Snapshot, is_misdated
from monitor.outreach.lists import StoredList, tidy_codes

# Letters with no cohort number belong to one cohort when posted within this many days.
_SAME_COHORT_DAYS = 14
# A draft was posted without its release when this share of the letters since then are its own.
_FROM_THE_DRAFT = 0.9
_LETTER = ["candidate_id", "mailed_on", "plan", "cohort", "undelivered", "reply_code"]


@dataclass(frozen=True, repr=False)
class Postings:
    """What is known to have gone out, and what may have.

    `ledger` has a row for each letter, in order of posting: candidate_id, mailed_on, plan (as a
    category), cohort (from 1), contact (1 for a person's first letter), undelivered, reply_code,
    responded_on, screened_on, eligible_on, enrolled_on and reminded_on (NaT if none), and lost (the
    enrollments source gives a reason why the person will not enroll).
    `attributes` has, row for row, the candidate's site and attributes. `reminders` has a row for
    each reminder, posted or released: candidate_id, mailed_on, plan and undelivered.
    `held` has the released letters that are not in the ledger, and `read_back` the
    IDs of the lists that the letters source shows. `vanished` has the candidate of each letter that
    has left its source or is dated after the cut-off, and went out all the same.
    """

    ledger: pd.DataFrame
    attributes: pd.DataFrame
    held: pd.DataFrame
    read_back: set[int]
    vanished: pd.Series
    reminders: pd.DataFrame

    @property
    def plans(self) -> list[pd.Series]:
        """The plans of everything that was paid for, with "" where one is not known."""
        unknown = pd.Series("", range(self.vanished.nunique()))
        return [self.ledger["plan"], self.held["plan"], self.reminders["plan"], unknown]


def build_postings(snapshot: Snapshot, plans: Plans, lists: list[StoredList]) -> Postings:
    """A released list counts as posted on its release date, until the letters source shows it."""
    lists = [replace(stored, rows=_as_listed(stored.rows, snapshot)) for stored in lists]
    posted = _posted(_as_listed(snapshot.letters, snapshot), plans)
    posted, reminders, read_back = _part_reminders(posted, lists)
    plan, cohort = posted["plan"].array.copy(), posted["cohort"].to_numpy(copy=True)
    # Where each letter's code is, among those of the lists. The first, "", is for all the others.
    listed, codes = np.zeros(len(posted), "int64"), [pd.Series([""], dtype="str")]
    assumed, held = [], [posted.iloc[:0].astype({"plan": "str"})]
    for stored in reversed([stored for stored in lists if not stored.summary.reminder]):
        rows = _as_letters(stored)
        drafted_on = pd.Timestamp(stored.summary.drafted_on)
        since = np.flatnonzero((listed == 0) & (posted["mailed_on"] >= drafted_on))
        places = places_in(posted["candidate_id"].iloc[since], rows["candidate_id"])
        ours, found = since[places >= 0], rows.iloc[places[places >= 0]]
        if stored.summary.waiting:
            alike = np.asarray(plan[ours]) == found["plan"].to_numpy()
            if alike.sum() <= _FROM_THE_DRAFT * len(since):
                continue
        if len(ours):
            read_back.add(stored.summary.id)
            blank = plan[ours] == ""
            plan[ours[blank]] = plans.label(found).array[blank]
            cohort[ours[np.isnan(cohort[ours])]] = -stored.summary.id
            listed[ours] = sum(map(len, codes)) + np.arange(len(ours))
            codes.append(found["reply_code"])
            held.append(rows.drop(found.index))
        elif stored.released_on and stored.released_on <= snapshot.as_of:
            assumed.append(rows.assign(plan=plans.label(rows)))
        else:
            held.append(rows)
    reply_code = pd.concat(codes).array.take(listed)
    letters = posted.assign(plan=plan, cohort=cohort, reply_code=reply_code)
    if assumed:
        letters = pd.concat([letters, *assumed]).sort_values("mailed_on", kind="stable")
    ledger = _with_outcomes(letters.reset_index(drop=True), snapshot)
    ledger["reminded_on"], reminders = _credit_reminders(ledger, reminders)
    unseen = pd.concat(held, ignore_index=True)
    mailed = _as_listed(snapshot.ever_mailed, snapshot)["candidate_id"]
    known = pd.concat([ledger["candidate_id"], unseen["candidate_id"]])
    places = places_in(ledger["candidate_id"], snapshot.candidates["candidate_id"])
    attributes = pd.DataFrame(
        {name: labels_at(column, places) for name, column in snapshot.candidate_attributes.items()}
    )
    return Postings(ledger, attributes, unseen, read_back, mailed[~among(mailed, known)], reminders)


def first_replies(snapshot: Snapshot, ledger: pd.DataFrame) -> pd.Series:
    """The day of each person's first reply, credited or not. One that names nobody is a person."""
    replies = _as_listed(snapshot.responses, snapshot).sort_values("responded_on")
    ids, codes = replies["candidate_id"], tidy_codes(replies["reply_code"])
    answered = ledger[ledger["responded_on"].notna() & ledger["reply_code"].ne("")]
    owners = np.append(answered["candidate_id"], "")[places_in(codes, answered["reply_code"])]
    who = ids.where(ids.ne(""), codes).where(owners == "", owners)
    return replies.loc[who.eq("") | ~who.duplicated(), "responded_on"]


def _as_listed(rows: pd.DataFrame, snapshot: Snapshot) -> pd.DataFrame:
    """Spell each ID as the list of candidates does today, which may have been saved anew."""
    ids = without_guard(rows["candidate_id"])
    return rows.assign(candidate_id=as_known(ids, snapshot.candidates["candidate_id"]))


def _posted(letters: pd.DataFrame, plans: Plans) -> pd.DataFrame:
    """The letters source in order of posting, with one letter for a person on a day."""
    letters = pd.DataFrame({name: each_text(letters[name], without_guard) for name in letters})
    order = {"mailed_on": True, "reminder": True, "cohort": True, "undelivered": False}
    letters = letters.sort_values(list(order), ascending=list(order.values()))
    letters = letters.drop_duplicates(["candidate_id", "mailed_on"], ignore_index=True)
    return letters.assign(plan=plans.label(letters), reply_code="")[[*_LETTER, "reminder"]]


def _part_reminders(
    posted: pd.DataFrame, lists: list[StoredList]
) -> tuple[pd.DataFrame, pd.DataFrame, set[int]]:
    """Return the letters, the reminders, and the IDs of the reminders' lists that were posted.

    A row that follows a letter is a reminder if the source says so, or a list of them has it. A
    released reminder that the source lacks counts as posted on its release date.
    """
    lists = [stored for stored in lists if stored.summary.reminder]
    reminder, assumed, read_back = posted["reminder"].to_numpy(copy=True), [], set()
    if lists or reminder.any():
        follows = posted["candidate_id"].duplicated().to_numpy(copy=True)
        reminder &= follows
    for stored in lists:
        rows = _as_letters(stored)
        since = posted[follows & (posted["mailed_on"] >= pd.Timestamp(stored.summary.drafted_on))]
        since = since.drop_duplicates("candidate_id")
        places = places_in(since["candidate_id"], rows["candidate_id"])
        same_plan = since["plan"].astype("str") == np.append(rows["plan"], "")[places]
        ours = (places >= 0) & (since["reminder"] | same_plan | since["plan"].eq(""))
        reminder[since.index[ours]] = True
        if ours.sum() > _FROM_THE_DRAFT * len(rows) * stored.summary.waiting:
            read_back.add(stored.summary.id)
        if stored.released_on or stored.summary.id in read_back:
            assumed.append(rows[~among(rows["candidate_id"], since["candidate_id"][ours])])
    letters = posted.loc[~reminder, _LETTER].reset_index(drop=True)
    return letters, pd.concat([posted.loc[reminder, _LETTER], *assumed]), read_back


def _credit_reminders(
    ledger: pd.DataFrame, reminders: pd.DataFrame
) -> tuple[pd.Series, pd.DataFrame]:
    """The day of each letter's first reminder, and the reminders with their letters' plans."""
    letters = ledger.loc[among(ledger["candidate_id"], reminders["candidate_id"])]
    letters = letters[["candidate_id", "mailed_on", "plan"]].reset_index(names="letter")
    reminders = reminders[["candidate_id", "mailed_on", "undelivered"]].sort_values("mailed_on")
    reminders = pd.merge_asof(reminders, letters, on="mailed_on", by="candidate_id")
    first = reminders.groupby("letter")["mailed_on"].min()
    return first.reindex(ledger.index), reminders.drop(columns="letter")


def _as_letters(stored: StoredList) -> pd.DataFrame:
    """The cohort is only a label here, negative so as to differ from the source's."""
    day = np.datetime64(stored.released_on or stored.summary.drafted_on, "s")
    rows = stored.rows.assign(mailed_on=day, cohort=-float(stored.summary.id), undelivered=False)
    return rows[_LETTER]


def _with_outcomes(letters: pd.DataFrame, snapshot: Snapshot) -> pd.DataFrame:
    letters["cohort"] = _cohorts(letters)
    person = pd.factorize(letters["candidate_id"])[0]
    letters["contact"] = letters.groupby(person).cumcount() + 1
    responses = _as_listed(snapshot.responses, snapshot)
    letters["responded_on"] = _credit(letters, person, responses, "responded_on")
    people = _as_listed(snapshot.people, snapshot).assign(reply_code="")
    for column in ("screened_on", "eligible_on", "enrolled_on"):
        letters[column] = _credit(letters, person, people[people[column].notna()], column)
    # The misdated are in no letter's yield, and are not on their way either.
    lost = people[(is_known_lost(people) | is_misdated(people)) & people["enrolled_on"].isna()]
    # A loss has no date of its own, so it goes to the last letter before the person's last step.
    last = lost[list(FUNNEL_DATES)].max(axis=1).fillna(pd.Timestamp(snapshot.as_of))
    lost = lost.assign(lost_on=last.astype("datetime64[s]"))
    letters["lost"] = _credit(letters, person, lost, "lost_on").notna()
    letters["lost"] &= letters["enrolled_on"].isna()
    return letters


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
    letters: pd.DataFrame, person: np.ndarray, events: pd.DataFrame, column: str
) -> pd.Series:
    """Put each person's first event on the letter whose code it has, or else the last before it."""
    if events.empty:
        return pd.Series(np.datetime64("NaT", "s"), letters.index)
    ids, codes = events["candidate_id"], tidy_codes(events["reply_code"])
    quoted = among(letters["reply_code"], codes[codes.ne("")])
    # Few letters are answered, and only those need be looked at.
    rows = np.flatnonzero(quoted | among(letters["candidate_id"], ids))
    few = letters[["candidate_id", "mailed_on", "reply_code"]].iloc[rows]
    whose = np.append(person[rows], -1)[places_in(ids, few["candidate_id"])]
    events = pd.DataFrame({"person": whose, "reply_code": codes, "on": events[column]})
    sent = pd.DataFrame({"person": person[rows], "letter": few.index, "sent": few["mailed_on"]})
    by_code = sent.assign(reply_code=few["reply_code"])[quoted[rows]]
    by_code = by_code.drop_duplicates("reply_code").merge(events[["reply_code", "on"]])
    by_id = events[~among(codes, by_code["reply_code"])].merge(sent, on="person")
    credits = pd.concat([by_code, by_id[by_id["sent"] <= by_id["on"]]])
    credits = credits.sort_values(["on", "letter"], ascending=[True, False])
    credits = credits.drop_duplicates("person").set_index("letter")
    return credits["on"].clip(lower=credits["sent"]).reindex(letters.index)

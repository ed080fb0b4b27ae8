"""Who may be written to, and why not. Drafts, overrides and releases all ask here."""

from dataclasses import dataclass
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd

from monitor.allocation.plans import Plans
from monitor.allocation.steering.ledger import Postings
from monitor.config.mailing import MailingSettings
from monitor.files import without_guard
from monitor.records import KINDS, Snapshot

WAITING = "written to recently"
_END = "\x1f"


@dataclass(frozen=True, repr=False)
class Pool:
    """`people` is the candidates source with four more columns.

    `barred` is the reason against a letter, or "". `contact` numbers the person's next letter.
    `household` is a number. `had` holds the household's plans so far, for `plans_had` to
    read. `spent` counts every letter that was posted or released, and `offered` the open plans.
    """

    people: pd.DataFrame
    spent: int
    offered: list[str]

    def objections(self, rows: pd.DataFrame) -> pd.Series:
        """The reason against each of a list's letters (candidate_id, plan, contact), or ""."""
        places = pd.Index(self.people["candidate_id"]).get_indexer(rows["candidate_id"])
        people = self.people[["barred", "contact", "household", "had"]].reindex(places)
        people.index = rows.index
        reason = people["barred"].fillna("not on the list of candidates")
        clash = [
            isinstance(had, str) and _clashes(plan, contact, plans_had(had))
            for plan, contact, had in zip(rows["plan"], rows["contact"], people["had"], strict=True)
        ]
        for text, applies in (
            ("written to already", people["contact"] != rows["contact"]),
            ("not an open plan", ~rows["plan"].isin(self.offered)),
            ("listed twice", rows["candidate_id"].duplicated()),
            ("the plan is wrong for the household", np.array(clash, dtype=bool)),
        ):
            reason = reason.mask(reason.eq("") & applies, text)
        first = rows["plan"].where(reason.eq("")).groupby(people["household"]).transform("first")
        return reason.mask(reason.eq("") & rows["plan"].ne(first), "a second plan in one household")


def plans_had(had: str) -> list[str]:
    """Oldest first."""
    return had.split(_END)[:-1]


def _clashes(plan: str, contact: int, had: list[str]) -> bool:
    """A first letter keeps its household's plan, and a repeat tries a new one."""
    return plan in had if contact > 1 else bool(had) and plan != had[-1]


def build_pool(
    snapshot: Snapshot, postings: Postings, plans: Plans, settings: MailingSettings, on: date
) -> Pool:
    people, ledger = snapshot.candidates.reset_index(drop=True), postings.ledger
    ids, size = pd.Index(people["candidate_id"]), len(people)

    def among(*columns: pd.Series) -> np.ndarray:
        places = ids.get_indexer(without_guard(pd.concat(columns)))
        return np.bincount(places[places >= 0], minlength=size) > 0

    homes = pd.factorize(people["household_id"].mask(people["household_id"].eq("")))[0]
    household = np.where(homes >= 0, size + homes, np.arange(size))
    letters = pd.concat([ledger[postings.held.columns], postings.held], ignore_index=True)
    letters = letters.assign(person=ids.get_indexer(letters["candidate_id"]))
    ever = snapshot.ever_mailed.assign(
        candidate_id=without_guard(snapshot.ever_mailed.candidate_id)
    )
    # A letter that has since left its source, or is dated after the cut-off, still went out.
    vanished = ever.loc[~ever["candidate_id"].isin(letters["candidate_id"]), "candidate_id"]
    spent = len(letters) + vanished.nunique()
    recent = pd.Timestamp(on) - pd.Timedelta(days=settings.repeat_after_days)
    letters = letters[letters["person"] >= 0].sort_values("mailed_on", kind="stable")
    letters["household"] = household[letters["person"]]
    contacts = np.bincount(letters["person"], minlength=size)
    seen = snapshot.people[snapshot.people[list(KINDS["enrollments"].dates)].notna().any(axis=1)]
    codes = ledger["responded_on"].notna()
    quoted = postings.held["reply_code"].isin(snapshot.responses["reply_code"])
    reasons = {
        "do not contact": _opted_out(
            people["candidate_id"], snapshot.do_not_contact["candidate_id"]
        ),
        "deceased": among(snapshot.ever_deceased),
        # Without a link to the list, a participant's own ID is the only way to know them.
        "enrolled or in screening": among(
            seen["candidate_id"].mask(seen["candidate_id"].eq(""), seen["participant_id"])
        ),
        "responded": among(
            snapshot.responses["candidate_id"],
            ledger.loc[codes, "candidate_id"],
            postings.held.loc[quoted, "candidate_id"],
        ),
        "written to already": (contacts >= settings.max_contacts)
        | among(vanished, postings.held["candidate_id"]),
        "undeliverable address": np.isin(household, letters.loc[letters.undelivered, "household"]),
        "site not open": people["site"].isin(_sites_not_open(snapshot.sites, on)).to_numpy(),
        WAITING: among(*(f.loc[f["mailed_on"] > recent, "candidate_id"] for f in (letters, ever))),
    }
    had, offered = _had(letters, household), list(compress(plans.names, plans.open))
    histories = pd.DataFrame({"contact": contacts + 1, "had": had}).groupby(["contact", "had"])
    stuck = [all(_clashes(p, n, plans_had(h)) for p in offered) for n, h in histories.size().index]
    reasons["no plan is left for the household"] = np.array(stuck, dtype=bool)[histories.ngroup()]
    # First letters and repeats take different plans, so a household gets one kind at a time.
    unwritten = household[~np.any(list(reasons.values()), axis=0) & (contacts == 0)]
    reasons[WAITING] |= (contacts > 0) & np.isin(household, unwritten)
    texts = pd.array([*reasons, ""], dtype="str")
    barred = texts.take(np.select(list(reasons.values()), range(len(reasons)), len(reasons)))
    people = people.assign(barred=barred, contact=contacts + 1, household=household, had=had)
    return Pool(people, spent, offered)


def _opted_out(ids: pd.Series, opt_outs: pd.Series) -> np.ndarray:
    """An opt-out that matches nobody may have lost its case or leading zeros in a spreadsheet."""
    opt_outs = without_guard(opt_outs)
    found = ids.isin(opt_outs)
    if len(strays := opt_outs[~opt_outs.isin(ids[found])]):
        found |= ids.str.lower().str.lstrip("0").isin(strays.str.lower().str.lstrip("0"))
    return np.asarray(found)


def _had(letters: pd.DataFrame, household: np.ndarray) -> pd.Series:
    turns = letters[letters["plan"].ne("")].drop_duplicates(["household", "plan"], keep="last")
    had = pd.Series("", index=pd.RangeIndex(len(household)), dtype="str")
    for _, turn in turns.groupby(turns.groupby("household").cumcount()):
        plans = (turn.set_index("household")["plan"] + _END).reindex(household, fill_value="")
        had += plans.reset_index(drop=True)
    return had


def _sites_not_open(sites: pd.DataFrame, on: date) -> pd.Series:
    day = pd.Timestamp(on)
    resumed = (sites["resumed_on"] <= day) & (sites["resumed_on"] >= sites["paused_on"])
    paused = (sites["paused_on"] <= day) & ~resumed
    return sites.loc[(sites["opened_on"] > day) | (sites["closed_on"] <= day) | paused, "site"]

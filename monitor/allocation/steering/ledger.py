"""Every letter that went out, with the reply and the enrollment that are credited to it."""

import pandas as pd

from monitor.allocation.plans import Plans
from monitor.records import KINDS, Snapshot

# Letters with no cohort number belong to one cohort when posted within this many days.
_SAME_COHORT_DAYS = 14


def build_ledger(snapshot: Snapshot, plans: Plans) -> pd.DataFrame:
    """A row for each letter, in order of posting.

    Columns: candidate_id, mailed_on, plan, cohort (from 1), contact (1 for a person's first
    letter), undelivered, responded_on and enrolled_on (NaT if none), and the candidate's site
    and attributes.
    """
    letters = snapshot.letters.assign(plan=plans.identify(snapshot.letters))
    letters = letters[list(KINDS["letters"].columns)].drop_duplicates(["candidate_id", "mailed_on"])
    letters = letters.sort_values("mailed_on", kind="stable").reset_index(drop=True)
    if letters["cohort"].isna().any():
        letters["cohort"] = (letters["mailed_on"].diff().dt.days > _SAME_COHORT_DAYS).cumsum() + 1
    letters["cohort"] = letters["cohort"].rank(method="dense").astype("int64")
    letters["contact"] = letters.groupby("candidate_id").cumcount() + 1
    letters["responded_on"] = _credit(letters, snapshot.responses, "responded_on")
    letters["enrolled_on"] = _credit(letters, snapshot.enrollments, "enrolled_on")
    candidates = snapshot.candidates.drop(columns=["household_id", "deceased"])
    ledger = letters.merge(candidates, on="candidate_id", how="left", suffixes=("", "_listed"))
    return ledger.fillna(dict.fromkeys(candidates.columns, ""))


def _credit(letters: pd.DataFrame, events: pd.DataFrame, column: str) -> pd.Series:
    """Put each person's first event on the last letter that was posted before it."""
    first = events.groupby("candidate_id")[column].min()
    dates = pd.Series(first.reindex(letters["candidate_id"]).to_numpy(), index=letters.index)
    before = letters[letters["mailed_on"] <= dates].drop_duplicates("candidate_id", keep="last")
    return dates.where(letters.index.isin(before.index))

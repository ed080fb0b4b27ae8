"""When the next list is due, and how long lists take to go out."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from monitor.base.text_columns import among
from monitor.outreach.campaign import Campaign

# Until the trial shows its own: days from a draft to the post, and from round to round.
_USUAL_LAG, _USUAL_LOOK = 7, 28
_ANSWERS = ["responded_on", "screened_on", "enrolled_on"]


@dataclass(frozen=True)
class Schedule:
    """A list may be drafted from `due_on`, and is expected `first` days from the cut-off.

    `gap`, `lag`, `look` and `hurry` are those of `Terms`. `unposted` gives the day, from the
    cut-off, on which each cohort at the mail house should go out.
    """

    due_on: date
    first: int
    gap: int
    lag: int
    look: int
    hurry: int
    unposted: dict[int, int]


def schedule_of(campaign: Campaign) -> Schedule:
    letters, as_of, every = campaign.letters, campaign.snapshot.as_of, campaign.mailing.every_days
    window, ledger = campaign.allocation.response_window_days, letters.ledger
    read_back = letters.postings.read_back
    gone = [s for s in letters.lists if not s.summary.waiting or s.summary.id in read_back]
    # A few reply codes are enough to find a list's letters in the ledger.
    lists = {code: stored for stored in gone for code in stored.rows["reply_code"][:5]}
    found = ledger[among(ledger["reply_code"], pd.Series(list(lists), dtype="str"))]
    lags, unposted, shown = [], {}, _shows_posting(campaign)
    for row in found.drop_duplicates("cohort").to_dict("records"):
        summary = lists[row["reply_code"]].summary
        if summary.id in read_back or not shown:
            lags.append((row["mailed_on"].date() - summary.drafted_on).days)
        elif ledger.loc[ledger["cohort"].eq(row["cohort"]), _ANSWERS].isna().all(axis=None):
            unposted[row["cohort"]] = (summary.drafted_on - as_of).days
    lag = round(float(np.median([_USUAL_LAG, *lags])))
    unposted = {cohort: max(1, drafted + lag) for cohort, drafted in unposted.items()}
    rounds = [day.toordinal() for day in (*campaign.cutoffs[-4:], as_of)]
    look = round(np.median([min(_USUAL_LOOK, every or _USUAL_LOOK), *np.diff(rounds)]))
    if every:
        posted = ledger.groupby("cohort")["mailed_on"].min()
        starts = [_cadence_from(s.summary.drafted_on, s.released_on, every) for s in gone]
        starts += [day.date() for day in posted[~posted.index.isin(found["cohort"])]]
        due_on = max([as_of, *(day + timedelta(every) for day in starts)])
        gap, hurry, first = every, 0, (due_on - as_of).days
    else:
        due_on = max(as_of, letters.window_closes or as_of)
        gap, hurry, first = window + lag, window // 2, (due_on - as_of).days
        if first:
            first = max([first, *(day + window for day in unposted.values())])
    first = max(first, (campaign.trial.start - as_of).days - lag)
    return Schedule(due_on, first, gap, lag, look, hurry, unposted)


def _cadence_from(drafted_on: date, released_on: date | None, every: int) -> date:
    """A list that is released a little after its draft does not shift the cadence."""
    return max(drafted_on, (released_on or drafted_on) - timedelta(every // 2))


def _shows_posting(campaign: Campaign) -> bool:
    """Whether a released list that has no reply, and is not in the letters source, is unposted.

    Taken as posted, its silence would read as a collapse.
    """
    traced = campaign.letters.ledger["responded_on"].count()
    return "letters" in campaign.sources and 2 * traced >= len(campaign.snapshot.responses)

"""Whether each participant is on study, and if not, how and when that ended."""

from datetime import date

import numpy as np
import pandas as pd

from monitor.base.text_columns import each_distinct
from monitor.base.values import canonical
from monitor.facts.deaths import means_death
from monitor.facts.records import enrolled_by

# Of two on one day, the first counts.
ENDINGS = ("died", "completed", "withdrawn")
_COMPLETION = {"completed", "complete", "completed_study", "study_completed", "completion"}


def endings(people: pd.DataFrame, as_of: date) -> pd.DataFrame:
    """Return each participant's `state` at the cut-off, the day it `ended_on`, and `days` on study.

    The earliest ending counts. A date of leaving whose reason is a death or a completion is no
    withdrawal. An ending before enrollment, which is a data query, is taken as on that day.
    The misdated have no `days`.
    """
    cutoff = pd.Timestamp(as_of)
    people = people[enrolled_by(people, as_of)]
    left, reason = people["withdrawn_on"], people["loss_reason"]
    died = each_distinct(reason, means_death, "bool")
    completed = each_distinct(reason, lambda text: canonical(text) in _COMPLETION, "bool")
    dates = {
        "died": people["died_on"].fillna(left.where(died)),
        "completed": people["completed_on"].fillna(left.where(completed)),
        "withdrawn": left.mask(died | completed),
    }
    states, which = ["on_study", *reversed(ENDINGS)], np.zeros(len(people), int)
    last = pd.Series(cutoff, people.index)
    for number, name in enumerate(states[1:], 1):
        earlier = (dates[name] <= last).to_numpy()
        which[earlier], last = number, last.mask(earlier, dates[name])
    state = pd.Series(states).take(which).set_axis(people.index)
    days = (last - people["enrolled_on"]).dt.days.clip(lower=0)
    return pd.DataFrame({"state": state, "ended_on": last.where(which > 0), "days": days})


def withdrawal_dates(people: pd.DataFrame, as_of: date) -> pd.Series:
    """Return the day of withdrawal of each participant who had withdrawn by the cut-off."""
    ended = endings(people, as_of)
    return ended.loc[ended["state"] == "withdrawn", "ended_on"]

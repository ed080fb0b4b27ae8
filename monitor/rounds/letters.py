"""The letters that a trial has sent, as the later stages see them."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd
from sqlmodel import Session

from monitor.allocation.plans import Plans
from monitor.allocation.steering.ledger import build_ledger
from monitor.config.file import Config
from monitor.records import Snapshot


@dataclass(frozen=True, repr=False)
class Letters:
    """`ledger` is as build_ledger describes. `window_closes` is None before the first cohort."""

    plans: Plans
    ledger: pd.DataFrame
    window_closes: date | None
    cohort_due: bool
    # Whatever else about the mailings should make a new round when it changes.
    fingerprint: str = ""


def load_letters(
    session: Session, config: Config, snapshot: Snapshot, round: int
) -> Letters | None:
    """The letters as they were known when round number `round` began."""
    if not config.allocation:
        return None
    plans = Plans.of(config.allocation)
    ledger = build_ledger(snapshot, plans)
    if ledger.empty:
        return Letters(plans, ledger, None, cohort_due=True)
    closes = ledger["mailed_on"].max().date() + timedelta(config.allocation.response_window_days)
    return Letters(plans, ledger, closes, cohort_due=snapshot.as_of >= closes)

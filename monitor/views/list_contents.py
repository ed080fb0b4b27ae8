"""What a stored list holds, in sums: whom it goes to, which letters, and at what cost."""

from pathlib import Path

import pandas as pd

from monitor.allocation.plans import Plans
from monitor.base.values import Frozen
from monitor.config.file import Config
from monitor.mailings.list_csv import with_channel_files
from monitor.mailings.list_files import draft_was_edited
from monitor.outreach.budget import Budget
from monitor.outreach.channels import plan_costs
from monitor.outreach.results import MailingList
from monitor.store import mailings
from monitor.trial.folder import Trial


class ListContents(Frozen):
    """`round` drafted the list, unless a person chose it. `cost` is at today's prices, if any.

    `repeats` are letters to people who have had one. `by_feature` counts the letters at each level
    of each feature, most first. `channel_files` names a released list's files by channel.
    """

    round: int | None
    edited: bool
    by_site: dict[str, int]
    by_feature: dict[str, dict[str, int]]
    plans: int
    repeats: int
    cost: float | None
    channel_files: list[str]


def list_contents(trial: Trial, summary: MailingList) -> ListContents:
    with trial.store.reading() as session:
        rows = mailings.load_list(session, summary, features=True).rows
        addressed = mailings.is_addressed(session, summary.id)
        number = mailings.drafting_round(session, summary.id)
        edited = summary.waiting and draft_was_edited(session, trial, summary)
        files = with_channel_files(session, trial, summary).channel_files
    allocation = trial.config.allocation
    features = [name for name in (allocation.features if allocation else ()) if name in rows]
    return ListContents(
        round=number,
        edited=edited,
        by_site=_counts(rows["site"]) if addressed else {},
        by_feature={name: _counts(rows[name]) for name in features},
        plans=rows["plan"].nunique(),
        repeats=rows["contact"].gt(1).sum(),
        cost=_cost(rows["plan"], trial.config),
        channel_files=[Path(path).name for path in files],
    )


def _counts(column: pd.Series) -> dict[str, int]:
    return {str(label): int(n) for label, n in column.fillna("").value_counts().items()}


def _cost(letters: pd.Series, config: Config) -> float | None:
    plans = Plans.of(config.allocation) if config.allocation else None
    if plans is None or (prices := plan_costs(plans, config.mailing)) is None:
        return None
    costs = dict(zip(plans.names, prices.tolist(), strict=True))
    return Budget(letters=len(letters), spent=0, costs=costs).cost_of(letters)

"""Retention in all, by site and by subgroup, and whether those who remain are representative."""

import math
from datetime import date

import numpy as np
import pandas as pd

from monitor.accrual.distribution import Array
from monitor.base.wording import heading
from monitor.config.retention import RetentionSettings
from monitor.config.sources import SourceSettings
from monitor.counts.endings import ENDINGS, endings
from monitor.entry.days_seen import days_seen
from monitor.entry.delay import Delay
from monitor.equity.evidence import log_e_value
from monitor.equity.results import Equity
from monitor.quality.query import DataQuery
from monitor.retention import loss
from monitor.retention.outliers import compare_sites
from monitor.retention.results import Remaining, Retention, RetentionRow, SiteComparison
from monitor.retention.screening import tables

_SUBGROUP_ALPHA = 0.05


def time_on_study(people: pd.DataFrame, as_of: date, delay: Delay) -> pd.DataFrame:
    """Return `days` and `left`. With no withdrawal on record, a day counts for F(its age).

    The misdated have no time on study, and are left out.
    """
    ended = endings(people, as_of).dropna(subset="days")
    left, days = ended["state"] == "withdrawn", ended["days"].astype(float)
    staying = people.loc[ended.index[~left]]
    for site, own in staying.groupby(staying["site"].where(staying["site"].isin(delay.sites), "")):
        began = (pd.Timestamp(as_of) - own["enrolled_on"]).dt.days
        whole, since = days_seen(delay, [began, began - days[own.index]], str(site))
        days[own.index] = (whole - since).round()
    return pd.DataFrame({"days": days, "left": left})


def review_retention(
    people: pd.DataFrame,
    as_of: date,
    groups: pd.DataFrame,
    plan: RetentionSettings | None,
    *,
    delay: Delay,
    target: int,
    by_deadline: Array | None,
    equity: tuple[Equity, Equity] | None,
    queries: list[DataQuery],
    level: float,
    seed: int,
    recruiting: bool = True,
) -> Retention:
    """`people` are those enrolled. `equity` reviews them all, and then those not withdrawn."""
    ended, times = endings(people, as_of), time_on_study(people, as_of, delay)
    state, days, left = ended["state"], times["days"].to_numpy(), times["left"].to_numpy()
    state_of = state.to_numpy()

    def counts(states: np.ndarray) -> dict[str, int]:
        return {name: (states == name).sum() for name in ("on_study", *ENDINGS)}

    total, analyzable = counts(state_of), None
    if plan:
        model, on_study = loss.LossModel(days, left, plan), state == "on_study"
        lost = (state == "withdrawn") & ~(ended["days"] > plan.follow_up_days)
        sure_for = times["days"].reindex(state.index[on_study], fill_value=0).to_numpy()
        safe, random = int((~on_study & ~lost).sum()), np.random.default_rng(seed)
        analyzable = model.analyzable(
            sure_for, safe, len(state), target, by_deadline, level, random, recruiting
        )
        test = model.test()
    else:
        test = loss.against_convention(total["withdrawn"], len(state))
    return Retention(
        **total,
        level=level,
        assumption=plan,
        rows=[
            RetentionRow(by=by, label=label, enrolled=len(members), **counts(state_of[members]))
            for by, label, members in tables(people["site"], groups)
        ],
        curve=loss.curve(days, left, level, plan) if left.any() else [],
        test=test,
        analyzable=analyzable,
        remaining=_remaining(times, groups, equity),
        queries=queries,
    )


def compare_withdrawals(site: pd.Series, times: pd.DataFrame) -> SiteComparison | None:
    days, left = times["days"].to_numpy(), times["left"].to_numpy()
    if not left.any():
        return None
    expected = loss.expected_withdrawals(days, left)
    return compare_sites("withdrawal", site[times.index], left, expected)


def _remaining(
    times: pd.DataFrame, groups: pd.DataFrame, equity: tuple[Equity, Equity] | None
) -> Remaining:
    still, newly = [], []
    if equity:
        everyone, rest = equity
        before = {s.key for s in everyone.subgroups if s.signal != "none"}
        # Fewer people give less evidence, which is no sign that a shortfall has closed.
        below = {s.key for s in rest.subgroups if s.enrolled < s.lower or s.signal != "none"}
        still = [c.label for c in everyone.concerns if c.key in before & below]
        newly = [c.label for c in rest.concerns if c.signal != "none" and c.key not in before]
    return Remaining(
        compared=equity is not None,
        still_short=still,
        newly_short=newly,
        leaving_faster=_leaving_faster(times, groups.loc[times.index]),
    )


def _leaving_faster(times: pd.DataFrame, groups: pd.DataFrame) -> list[str]:
    """Name the subgroups whose withdrawals are clearly over what everyone else's would give."""
    left = times["left"].to_numpy()
    if not left.any():
        return []
    times = times.assign(expected=loss.expected_withdrawals(times["days"].to_numpy(), left))
    total = left.sum()
    evidence = {}
    for name, labels in groups.items():
        for label, own in times.groupby(labels)[["left", "expected"]].sum().iterrows():
            # Given the total, each withdrawal falls outside the group with this probability.
            if label and 0 < (outside := 1 - own["expected"] / total) < 1:
                found = log_e_value(total - own["left"], total, outside)
                evidence[f"{label} ({heading(name).lower()})"] = found
    return [
        label for label, e in evidence.items() if e >= math.log(len(evidence) / _SUBGROUP_ALPHA)
    ]


def records_endings(source: SourceSettings, records: pd.DataFrame) -> bool:
    """Say whether the source could tell of anyone's leaving. If not, nobody is known to stay."""
    columns = [f"{name}_on" for name in ENDINGS]
    mapped = source.dispositions or source.columns.keys() & set(columns)
    return bool(mapped or records[columns].notna().any(axis=None))

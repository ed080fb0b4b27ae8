"""Enrollment by site and month, and the records that a site should look at again."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from monitor.counts.activation import activations
from monitor.counts.endings import withdrawal_dates
from monitor.counts.labels import share
from monitor.facts.plan import Closure
from monitor.facts.records import Snapshot
from monitor.facts.regions import regions_of
from monitor.facts.site_calendar import SiteCalendar, closed_spell
from monitor.facts.tally import CheckCount, Month, SiteTally
from monitor.quality.codes import Code
from monitor.quality.site_checks import Check, failed_checks, label_of

RECENT_DAYS = 90
_DAY = pd.Timedelta(days=1)


def months(snapshot: Snapshot, start: date, closed_on: date | None = None) -> list[Month]:
    """Every month from the start to the cut-off or the close, and any other with an enrollment."""
    counts = month_of(snapshot.enrollments).value_counts()
    end = min(snapshot.as_of, closed_on or date.max)
    span = pd.date_range(start.replace(day=1), end, freq="MS", unit="s")
    counts = counts.reindex(span.union(counts.index).sort_values(), fill_value=0)
    after = pd.Timestamp(snapshot.as_of) + _DAY
    return [
        Month(
            month=month.date(),
            enrolled=count,
            cumulative=total,
            complete=month + pd.offsets.MonthBegin() <= after or end == closed_on,
        )
        for (month, count), total in zip(counts.items(), counts.cumsum(), strict=True)
    ]


def running_totals(enrolled: pd.DataFrame, as_of: date) -> list[tuple[date, int]]:
    """The total on each day of enrollment. The misdated are only in the total at the cut-off."""
    totals = enrolled["enrolled_on"].dropna().dt.date.value_counts().sort_index().cumsum().to_dict()
    if enrolled["enrolled_on"].hasnans:
        totals[as_of] = len(enrolled)
    return list(totals.items())


def month_of(enrolled: pd.DataFrame) -> pd.Series:
    firsts = enrolled["enrolled_on"].to_numpy().astype("datetime64[M]").astype("datetime64[s]")
    return pd.Series(firsts, index=enrolled.index)


def queries(
    snapshot: Snapshot,
    groups: pd.DataFrame,
    start: date,
    closed_on: date | None,
    closures: Sequence[Closure],
) -> dict[Check, pd.Series]:
    people, listed = snapshot.enrollments, snapshot.sites["site"]
    # By the given dates alone, since enrolling before the start is a check of its own.
    dates = SiteCalendar.of(listed, snapshot.sites, None, date.min)
    was_open = np.ones(len(people), bool)
    if len(listed):
        was_open = dates.could_enroll(people["site"], people["enrolled_on"])
    failed = failed_checks(people, groups, listed, was_open, start)
    spells = [(each.closed_on, each.reopened_by - timedelta(1)) for each in closures]
    if closed_on:
        spells.append((closed_on, snapshot.as_of))
    check = Code.ENROLLED_AFTER_CLOSE, ""
    for since, until in spells:
        within = people["enrolled_on"].between(pd.Timestamp(since), pd.Timestamp(until), "right")
        failed[check] = within | failed.get(check, False)
    return failed


def check_counts(failures: dict[Check, int]) -> list[CheckCount]:
    return [
        CheckCount(code=check[0], label=label_of(*check), count=n) for check, n in failures.items()
    ]


def site_tallies(
    snapshot: Snapshot,
    known: pd.DataFrame,
    calendar: list[Month],
    failed: dict[Check, pd.Series],
    start: date,
    closed_on: date | None,
    closures: Sequence[Closure],
) -> list[SiteTally]:
    """Every site that any source names, with or without an enrollment."""
    enrolled, cutoff = snapshot.enrollments, pd.Timestamp(snapshot.as_of)
    names = list(snapshot.by_site)
    site, first_recent = enrolled["site"], cutoff - (RECENT_DAYS - 1) * _DAY
    counts = pd.DataFrame(
        {
            "on_record": known["site"].value_counts(),
            "enrolled": site.value_counts(),
            "withdrawn": site[withdrawal_dates(enrolled, snapshot.as_of).index].value_counts(),
            "recent": site[enrolled["enrolled_on"] >= first_recent].value_counts(),
        }
    )
    counts = counts.reindex(names).fillna(0).astype("int64").to_dict("index")
    rows = snapshot.sites.set_index("site").reindex(names)
    rows["last"] = enrolled.groupby("site")["enrolled_on"].max().reindex(names)
    dates = SiteCalendar.of(names, snapshot.sites, enrolled, start).closed_by(closed_on)
    statuses, end = dates.statuses(snapshot.as_of), dates.day(snapshot.as_of) + 1
    open_days = dates.paused_for(closed_spell(closures)).open_days(end - RECENT_DAYS, end)[:, 0]
    activation = activations(dates, enrolled, snapshot.as_of)
    monthly = site.groupby([site, month_of(enrolled).dt.date]).size().to_dict()
    by_site = {check: site[rows].value_counts().to_dict() for check, rows in failed.items()}
    tallies, regions = [], regions_of(names, snapshot.sites)
    for n, (name, row) in enumerate(rows.to_dict("index").items()):
        target = None if pd.isna(row["target"]) else round(row["target"])
        failures = {check: at.get(name, 0) for check, at in by_site.items()}
        tallies.append(
            SiteTally(
                site=name,
                region=regions[n],
                status=statuses[n],
                opened_on=_day(row["opened_on"]),
                target=target,
                planned_per_month=None if pd.isna(row["per_month"]) else row["per_month"],
                max=None if pd.isna(row["max"]) else int(row["max"]),
                share_of_target=share(counts[name]["enrolled"], target),
                last_enrolled_on=_day(row["last"]),
                pace=share(30 * counts[name]["recent"], open_days[n]),
                by_month=[monthly.get((name, month.month), 0) for month in calendar],
                queries=check_counts(failures),
                query_total=sum(failures.values()),
                planned_opening_on=_day(row["planned_opening_on"]),
                **activation[n],
                **counts[name],
            )
        )
    return tallies


def _day(moment: pd.Timestamp) -> date | None:
    return None if pd.isna(moment) else moment.date()

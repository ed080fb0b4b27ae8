"""Putting the counts together."""

import pandas as pd

from monitor.config.trial import TrialSettings
from monitor.counts.amendments import PlanHistory
from monitor.counts.demographics import demographics, groups_of
from monitor.counts.funnel import funnel, on_record, withdrawals
from monitor.counts.restatements import Earlier, comparable, restatements, since
from monitor.counts.screening import in_screening, records_screening
from monitor.counts.sites import (
    RECENT_DAYS,
    check_counts,
    months,
    queries,
    running_totals,
    site_tallies,
)
from monitor.equity.population import Population
from monitor.facts.records import Snapshot, has_news, is_misdated
from monitor.facts.tally import SourceState, Tally
from monitor.quality.query import DataQuery


def count(
    trial: TrialSettings,
    snapshot: Snapshot,
    people: pd.DataFrame,
    labels: dict[str, list[str]],
    population: Population | None,
    earlier: Earlier | None,
    plan: PlanHistory,
    sources: list[SourceState],
    rejections: list[DataQuery],
) -> Tally:
    """`people` is the enrollments source with all its dates, those past the cut-off too."""
    enrolled, as_of = snapshot.enrollments, snapshot.as_of
    groups = groups_of(enrolled, labels, population)
    span = trial.start, None if trial.recruits_on(as_of) else trial.closed_on
    calendar = months(snapshot, *span)
    closures = plan.protocol.closures
    failed = queries(snapshot, groups, *span, closures)
    sites = site_tallies(snapshot, on_record(people, as_of), calendar, failed, *span, closures)
    reasons = labels.get("loss_reason", [])
    now = people
    if earlier:
        earlier, now = comparable(earlier, people, snapshot.sites)
    corrections = restatements(earlier, now, sources) if earlier else []
    # A rerun of the first cut-off is no new period, so it is compared only to show corrections.
    if earlier and earlier.result.as_of == as_of and not corrections:
        earlier = None
    return Tally(
        enrolled=len(enrolled),
        by_site={site.site: site.enrolled for site in sites},
        without_site=enrolled["site"].eq("").sum(),
        after_cutoff=(people["enrolled_on"] > pd.Timestamp(as_of)).sum(),
        undated=(~has_news(people)).sum(),
        misdated=is_misdated(enrolled).sum(),
        cumulative=running_totals(enrolled, as_of),
        months=calendar,
        recent_days=RECENT_DAYS,
        sites=sites,
        funnel=funnel(people, as_of, reasons),
        withdrawals=withdrawals(people, as_of, reasons),
        in_screening=in_screening(people, as_of).sum() if records_screening(people) else None,
        demographics=demographics(groups, labels, population),
        queries=check_counts({check: rows.sum() for check, rows in failed.items()}),
        since=since(earlier.result, now, as_of, sites) if earlier else None,
        restatements=corrections,
        protocol=plan.protocol,
        amendments=plan.amendments,
        sources=sources,
        rejected_rows=sum(source.rejected for source in sources),
        rejections=rejections,
    )

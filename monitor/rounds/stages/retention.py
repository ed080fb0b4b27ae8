"""Stage: review who is lost in screening and after enrollment, and compare the sites."""

from dataclasses import replace

from monitor.accrual.distribution import Array
from monitor.accrual.projection import Projection
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.counts.demographics import groups_of
from monitor.counts.endings import withdrawal_dates
from monitor.counts.funnel import on_record
from monitor.equity.results import Equity
from monitor.facts.records import enrolled_by
from monitor.results.round import Assessment
from monitor.retention.review import (
    compare_withdrawals,
    records_endings,
    review_retention,
    time_on_study,
)
from monitor.retention.screening import compare_screen_failures, outcomes, review_screening
from monitor.rounds.inputs import Inputs
from monitor.rounds.old_criteria import with_old_criteria
from monitor.rounds.stages.equity import assess_equity


@step("Reviewing losses")
def review_losses(
    inputs: Inputs, assessment: Assessment, projection: Projection | Unavailable
) -> Assessment:
    """Return the assessment with `screening`, `retention`, `site_comparisons` and old verdicts."""
    config, as_of = inputs.config, inputs.snapshot.as_of
    people = on_record(inputs.records["enrollments"], as_of)
    labels = inputs.readings["enrollments"].labels
    enrolled = people[enrolled_by(people, as_of)]
    equity = assessment.equity if isinstance(assessment.equity, Equity) else None
    screening, retention, comparisons = None, None, []
    was_screened = assessment.in_screening is not None or people["loss_reason"].ne("").any()
    if was_screened and len(people) > len(enrolled):
        outcome, groups = outcomes(people, as_of), groups_of(people, labels, inputs.population)
        if inputs.population and "site" in inputs.population.attributes:
            groups["site"] = inputs.population.classify(people)["site"].fillna("")
        reasons = labels.get("loss_reason", [])
        screening = review_screening(people, outcome, groups, reasons, equity)
        comparisons.append(compare_screen_failures(people, outcome, as_of, inputs.entry.enrollment))
    recorded = records_endings(config.sources.enrollments, inputs.records["enrollments"])
    if recorded or config.retention or inputs.death_queries:
        retention = review_retention(
            enrolled,
            as_of,
            groups_of(enrolled, labels, inputs.population),
            config.retention,
            delay=inputs.entry.withdrawal,
            target=config.trial.target,
            recruiting=not inputs.closed,
            by_deadline=_more_by_deadline(inputs, projection) if config.retention else None,
            equity=_with_those_who_remain(inputs, equity) if equity else None,
            queries=inputs.death_queries,
            level=config.forecast.level,
            seed=inputs.seed,
        )
        times = time_on_study(enrolled, as_of, inputs.entry.withdrawal)
        comparisons.append(compare_withdrawals(enrolled["site"], times))
    return assessment.replace(
        screening=screening,
        retention=retention,
        site_comparisons=list(filter(None, comparisons)),
        protocol=with_old_criteria(inputs, projection),
    )


def _more_by_deadline(inputs: Inputs, projection: Projection | Unavailable) -> Array | None:
    deadline = inputs.config.trial.deadline
    if inputs.closed or deadline <= inputs.snapshot.as_of or isinstance(projection, Unavailable):
        return None
    return projection.totals(projection.premises.history.ahead(deadline))[:, 0]


def _with_those_who_remain(inputs: Inputs, equity: Equity) -> tuple[Equity, Equity] | None:
    snapshot = inputs.snapshot
    gone = withdrawal_dates(snapshot.enrollments, snapshot.as_of).index
    if gone.empty:
        return equity, equity
    remaining = replace(snapshot, enrollments=snapshot.enrollments.drop(index=gone))
    review = assess_equity(replace(inputs, snapshot=remaining))
    return (equity, review) if isinstance(review, Equity) else None

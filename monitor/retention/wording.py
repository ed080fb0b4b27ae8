"""The sentences that alerts and reports share. None of them counts a death."""

from monitor.accrual.results import CountInterval
from monitor.base.wording import chance_text
from monitor.retention.results import Retention, SiteComparison, SitePoint

MEASURES = {"screen_failure": "screen failure", "withdrawal": "withdrawal"}


def loss_figures(retention: Retention) -> str:
    test, plan = retention.test, retention.assumption
    if plan:
        return (
            f"The protocol assumes that {plan.assumed_loss:.0%} withdraw within "
            f"{plan.follow_up_days:,} days. That would give about {test.expected:,.0f} so far, "
            f"against the {test.observed:,} who did so within that time."
        )
    enrolled = retention.on_study + retention.completed + retention.died + retention.withdrawn
    return (
        f"Of {enrolled:,} enrolled, {test.observed:,} have withdrawn "
        f"({test.observed / max(enrolled, 1):.0%}). The protocol's assumed loss is not on "
        "record, so this is judged by the convention that losing over a fifth threatens a trial's "
        "validity."
    )


def analyzable_sentences(retention: Retention) -> list[str]:
    if not (forecast := retention.analyzable):
        return []

    def about(count: CountInterval) -> str:
        return (
            f"about {count.median:,} ({retention.level:.0%} interval {count.lower:,} to "
            f"{count.upper:,})"
        )

    sentences = [
        f"About {forecast.loss:.0%} are expected to withdraw before their follow-up ends.",
        f"With enrollment complete, {about(forecast.at_target)} can be analyzed. The protocol "
        f"counts on {forecast.planned:,}, and the chance of that many is "
        f"{chance_text(forecast.probability)}.",
    ]
    if forecast.at_deadline and forecast.at_deadline.median < forecast.at_target.median - 1:
        sentences.append(f"If enrollment stops at the deadline, {about(forecast.at_deadline)} can.")
    if forecast.recruiting and forecast.at_target.median < forecast.planned:
        sentences.append(
            f"Enrolling {forecast.to_enroll:,} in all would give an even chance of that number, "
            "but would not remove any bias from the loss."
        )
    return sentences


def site_figures(comparison: SiteComparison, point: SitePoint) -> str:
    if comparison.measure == "screen_failure":
        return (
            f"Of {point.size:,.0f} screened there, {point.count:,} did not enroll "
            f"({point.count / point.size:.0%}), against {comparison.overall:.0%} at all sites."
        )
    return (
        f"It has had {point.count:,} withdraw, where the rate at all sites would give "
        f"{point.size:,.1f} for the same time on study."
    )

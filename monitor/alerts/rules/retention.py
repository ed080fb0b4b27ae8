"""Loss beyond the protocol's assumption, and sites that stand out."""

from monitor.alerts.private_queries import review_queries
from monitor.findings import Eased, Finding, Review
from monitor.results.round import Assessment
from monitor.retention.results import Retention, SiteComparison
from monitor.retention.wording import MEASURES, analyzable_sentences, loss_figures, site_figures

_LOOKS = "Chance is an unlikely cause, even allowing for repeated looks."


def review(assessment: Assessment) -> list[Review]:
    reviews = [_of_sites(comparison) for comparison in assessment.site_comparisons]
    retention = assessment.retention
    queries = retention.queries if retention else []
    headline = "Some dates of death are in doubt"
    reviews.append(review_queries("retention", "deaths", headline, queries))
    return [_of_loss(retention), *reviews] if retention else reviews


def _of_loss(retention: Retention) -> Review:
    signal, figures = retention.test.signal, loss_figures(retention)
    if signal == "none":
        return Review(kind="retention", topic="loss")
    if signal == "undecided":
        return Review(kind="retention", topic="loss", eased={"loss": Eased(figures=figures)})
    advice = "Find out why people leave, and whether the trial still has enough to analyze."
    if retention.assumption:
        headline = "Participants are withdrawing faster than the protocol assumed"
    else:
        headline = "Many participants have withdrawn"
    finding = Finding(
        kind="retention",
        topic="loss",
        subject="loss",
        severity=signal,
        headline=headline,
        figures=" ".join([figures, *analyzable_sentences(retention)]),
        explanation=_LOOKS,
        advice=advice,
    )
    return Review(kind="retention", topic="loss", findings=[finding])


def _of_sites(comparison: SiteComparison) -> Review:
    prefix, measure = f"{comparison.measure}:", MEASURES[comparison.measure]
    findings = [
        Finding(
            kind="site_outlier",
            topic=comparison.measure,
            subject=prefix + point.site,
            severity="alert",
            sites=[point.site],
            headline=f"Site {point.site} stands out in {measure}",
            figures=site_figures(comparison, point),
            explanation="Neither chance nor the usual differences between sites are likely to "
            "explain it.",
            advice=f"Go through the site's reasons for {measure}, and how it records them.",
        )
        for point in comparison.sites
        if point.signal == "alert"
    ]
    eased = {
        prefix + point.site: Eased(figures=site_figures(comparison, point))
        for point in comparison.sites
        if point.signal == "undecided"
    }
    return Review(kind="site_outlier", topic=comparison.measure, findings=findings, eased=eased)

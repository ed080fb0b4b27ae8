"""Data queries that tell of a death or an event, and so are for the statistician alone."""

from monitor.findings import Finding, Review, Step
from monitor.quality.query import DataQuery


def review_queries(kind: str, subject: str, headline: str, queries: list[DataQuery]) -> Review:
    finding = Finding(
        kind=kind,
        topic="query",
        subject=f"query:{subject}",
        severity="watch",
        headline=headline,
        facts=[query.key for query in queries],
        explanation=" ".join(query.sentence for query in queries),
        advice="Correct the source.",
        step=Step(job="see_private_queries"),
    )
    return Review(kind=kind, topic="query", findings=[finding] if queries else [])

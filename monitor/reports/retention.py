"""The sentences of the sections on screening, retention and sites that stand out."""

from itertools import groupby

from monitor.audience.suppression import WITHHELD
from monitor.base.wording import heading
from monitor.results.round import RoundResult
from monitor.retention.results import (
    Remaining,
    Retention,
    RetentionRow,
    Screening,
    Shortfall,
    SiteComparison,
)
from monitor.retention.wording import MEASURES, analyzable_sentences, loss_figures, site_figures

STATES = {
    "on_study": "On study",
    "completed": "Completed",
    "died": "Died",
    "withdrawn": "Withdrew",
}
_STEPS = {
    "not_reached": ("too few are reached", "Direct outreach to them."),
    "not_eligible": ("they are less often eligible", "Review the criteria that exclude them."),
    "not_consenting": ("they less often consent", "Ask what puts them off, and ease it."),
    "other": ("they are more often lost in screening", "Record the reasons, to learn why."),
}
_VERDICTS = {
    "alert": "That is clearly too many.",
    "watch": "That is clearly too many.",
    "undecided": "That is high, but may yet be chance.",
    "none": "That is no clear excess.",
}


def loss_sentences(result: RoundResult) -> dict[str, list[str]]:
    """Return each section's paragraphs, for a result that is already cut down to its audience."""
    screening, retention, closed = result.screening, result.retention, result.recruitment.is_closed
    return {
        "screening": _screening(screening, result.in_screening, closed) if screening else [],
        "retention": _retention(retention, closed) if retention else [],
        "outliers": _outliers(result.site_comparisons),
    }


def retention_tables(result: RoundResult) -> list[tuple[list[RetentionRow], bool]]:
    """Return the rows of each site or attribute, and whether hidden ones were put together."""
    if not (retention := result.retention):
        return []
    tables = []
    for _, group in groupby(retention.rows, lambda row: row.by):
        rows = list(group)
        pooled = any(row.withdrawn is WITHHELD for row in rows)
        tables.append((_with_hidden_together(rows, retention) if pooled else rows, pooled))
    return tables


def standing_sentence(retention: Retention, enrolled: int) -> str:
    """Say where those enrolled stand, as n (%)."""
    counts = (
        f"{label} {with_share(getattr(retention, n), enrolled)}" for n, label in STATES.items()
    )
    return "; ".join(counts).capitalize() + "."


def with_share(count: int, whole: int) -> str:
    return f"{count:,}" if count is WITHHELD or not whole else f"{count:,} ({count / whole:.0%})"


def _screening(screening: Screening, in_screening: int | None, closed: bool) -> list[str]:
    sentences, overall = [], screening.overall
    if in_screening is not None and (in_screening or not closed):
        sentences.append(f"Still in screening: {in_screening:,}.")
    if overall and overall.pass_rate is not None:
        sentences.append(
            f"Of the {overall.enrolled + overall.lost:,} whose screening has ended, "
            f"{with_share(overall.enrolled, overall.enrolled + overall.lost)} enrolled."
        )
    sentences += [
        f"Pass rate by {heading(by).lower()}: not recorded, since the records of those who failed "
        "screening too often lack it."
        for by in dict.fromkeys(row.by for row in screening.rows or [] if not row.recorded)
    ]
    return [s for s in (" ".join(sentences), *_shortfalls(screening.shortfalls, closed)) if s]


def _shortfalls(shortfalls: list[Shortfall], closed: bool) -> list[str]:
    """Say why groups are below their range, with a sentence for each cause that is clear."""
    sentences = []
    for step, (cause, remedy) in _STEPS.items():
        of = "their share" if step == "not_reached" else "everyone’s rate of passing"
        names = [
            f"{s.label} ({s.ratios[step]:.0%} of {of})" if step in s.ratios else s.label
            for s in shortfalls
            if s.step == step
        ]
        if names:
            why = f"Below range mainly because {cause}: {'; '.join(names)}."
            sentences.append(why if closed else f"{why} {remedy}")
    if untold := [s.label for s in shortfalls if not s.known]:
        sentences.append(
            "The records of those not enrolled seldom give their group, so they cannot say why "
            f"these are below range: {'; '.join(untold)}."
        )
    return sentences


def _retention(retention: Retention, closed: bool) -> list[str]:
    signal = retention.test.signal
    if retention.test.observed is not WITHHELD:
        verdict = f"{loss_figures(retention)} {_VERDICTS[signal]}"
    elif signal in ("watch", "alert"):
        verdict = "Clearly too many have withdrawn."
    else:
        verdict = "Withdrawals show no clear excess."
    outlook = " ".join(analyzable_sentences(retention))
    queries = " ".join(retention.query_sentences)
    return [s for s in (verdict, outlook, _remaining(retention.remaining, closed), queries) if s]


def _with_hidden_together(rows: list[RetentionRow], total: Retention) -> list[RetentionRow]:
    """Put one row in place of the hidden ones. It is what the others leave of the total."""
    shown = [row for row in rows if row.withdrawn is not WITHHELD]

    def rest(state: str) -> int | None:
        counts = [getattr(row, state) for row in shown]
        return (
            WITHHELD
            if WITHHELD in counts or None in counts
            else getattr(total, state) - sum(counts)
        )

    together = rows[0].replace(
        label="All other sites" if shown else "All sites",
        enrolled=sum(row.enrolled for row in rows if row.withdrawn is WITHHELD),
        **{state: rest(state) for state in STATES},
    )
    return [*shown, together]


def _remaining(remaining: Remaining, closed: bool) -> str:
    sentences = []
    if remaining.newly_short:
        sentences.append(
            "Those who remain are less representative than those who enrolled. Now "
            f"under-represented: {'; '.join(remaining.newly_short)}."
        )
    if remaining.still_short:
        names = "; ".join(remaining.still_short)
        sentences.append(f"Still under-represented among those who remain: {names}.")
    # A final report judges the groups by how they ended, which this would seem to contradict.
    if remaining.compared and not sentences and not closed:
        sentences.append("Among those who remain, no subgroup is under-represented.")
    if remaining.leaving_faster:
        sentences.append(f"Withdrawing faster than others: {'; '.join(remaining.leaving_faster)}.")
    return " ".join(sentences)


def _outliers(comparisons: list[SiteComparison]) -> list[str]:
    sentences = []
    for comparison in comparisons:
        measure = MEASURES[comparison.measure]
        figures = {point.site: site_figures(comparison, point) for point in comparison.sites}
        sentences += [
            f"Site {site} stands out in {measure}. {figures.get(site, '')}".strip()
            for site in comparison.standing_out
        ]
    if usual := [MEASURES[c.measure] for c in comparisons if not c.standing_out]:
        sentences.append(f"No site stands out in {' or '.join(usual)}.")
    return sentences

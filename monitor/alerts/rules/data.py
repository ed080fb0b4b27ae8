"""Rules about the quality of the data."""

from collections.abc import Iterator

from monitor.alerts.rules.closing import enrolled_after_close
from monitor.config.file import Config
from monitor.findings import Finding, Review, Step
from monitor.quality.codes import DRIFT, Code
from monitor.quality.query import findings_of
from monitor.results.round import Assessment

_KIND = "data_quality"


def review(assessment: Assessment, config: Config) -> list[Review]:
    findings = [
        Finding(
            kind=_KIND,
            subject=f"stale:{source.source}",
            severity="watch",
            headline=f"The {source.source} source may be stale",
            explanation=f"{source.warning} Either nothing happened, or the counts are out of date.",
            advice="Check that the export still runs, and that the monitor reads the new one.",
        )
        for source in assessment.sources
        if source.warning
    ]
    findings += [
        Finding(
            kind=_KIND,
            subject=f"query:{query.source}:{query.key}",
            severity="watch",
            headline=f"The {query.source} source has a new sheet"
            if query.code is Code.NEW_SHEET
            else f"Column {query.column} of the {query.source} source is in doubt",
            explanation=findings_of([query])[0],
            advice=query.code.action,
            step=Step(job="answer_drift" if query.code in DRIFT else "see_queries"),
        )
        for query in assessment.kept_queries
        if query.code.action
    ]
    findings += enrolled_after_close(assessment)
    if assessment.rejected_rows:
        where = ", ".join(f"{s.rejected:,} in {s.source}" for s in assessment.sources if s.rejected)
        findings.append(
            Finding(
                kind=_KIND,
                subject="rejected_rows",
                severity="watch",
                headline="Some rows could not be read",
                facts=[f"{s.source} {f.column}" for s in assessment.sources for f in s.faults],
                explanation=f"Rows left out of the counts: {where}.",
                advice="Correct the source.",
                step=Step(job="see_queries"),
            )
        )
    return [Review(kind=_KIND, findings=[*findings, *doubts(assessment, config)])]


def doubts(assessment: Assessment, config: Config) -> Iterator[Finding]:
    """Settings that may be mistaken, and with them every comparison with the plan."""
    if caveat := assessment.trial.guess_caveat:
        yield Finding(
            kind=_KIND,
            subject="guessed",
            severity="watch",
            headline=f"The {' and the '.join(assessment.trial.guesses)} must still be set",
            explanation=caveat,
            advice="Correct trial.toml. If a guess was right, delete the line `guessed`.",
            step=Step(job="set_plan"),
            prompt=True,
        )
    if caveat := assessment.trial.question_caveat:
        yield Finding(
            kind=_KIND,
            subject="questions",
            severity="watch",
            headline="Who counts as enrolled is still an open question",
            explanation=caveat,
            advice="Answer it in trial.toml, and delete its line under [trial.questions].",
            step=Step(job="answer_questions"),
            prompt=True,
        )
    source = next(state for state in assessment.sources if state.source == "enrollments")
    if (where := config.sources.enrollments.where) and source.records and not source.any_enrolled:
        yield Finding(
            kind=_KIND,
            subject="where",
            severity="watch",
            headline="Nobody on record counts as enrolled",
            explanation=f"No record both has a date and meets the condition on "
            f"{', '.join(where)}, which may be set wrongly.",
            advice="Unless nobody has enrolled yet, correct `where` in trial.toml.",
            step=Step(job="set_filter"),
            prompt=True,
        )

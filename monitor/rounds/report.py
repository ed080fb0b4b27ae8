"""Stage: write a round's reports. One that exists is never written again."""

from monitor.files import write_whole
from monitor.reports.pages import render_reports, report_path
from monitor.results import RoundResult
from monitor.rounds.trial import Trial


def write_reports(trial: Trial, result: RoundResult) -> None:
    if missing := [path for path in result.reports if not (trial.folder / path).exists()]:
        pages = render_reports(result, trial.config)
        for path in missing:
            write_whole(trial.folder / path, pages[path].encode())


def report_for(trial: Trial, result: RoundResult, role: str, site: str | None) -> bytes:
    """The report that goes to one audience, exactly as it was first written."""
    write_reports(trial, result)
    return (trial.folder / report_path(result.round, role, site)).read_bytes()

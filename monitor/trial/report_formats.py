"""A round's stored report as a Word file or a PDF."""

from typing import Literal

from monitor.results import RoundResult
from monitor.sources.tables.table import read_document
from monitor.trial.folder import Trial
from monitor.trial.reports import report_for
from monitor.wording import day

Format = Literal["docx", "pdf"]
_LONGEST_NAME = 70


def report_as(
    trial: Trial,
    result: RoundResult,
    role: str,
    site: str | None,
    format: Format,
    paper: str | None = None,
) -> bytes:
    """Convert the report that goes to one audience. `paper` is "letter" or "a4"."""
    page = report_for(trial, result, role, site)
    if format == "pdf":
        from monitor.reports.pdf import to_pdf

        return to_pdf(page, paper or "letter")
    from monitor.reports.word.document import to_docx

    styles, name = trial.config.reports.word_styles, result.trial.name
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    footer = f"{short} · Round {result.round} · Cut-off {day(result.as_of)}"
    return to_docx(page, footer, paper, read_document(trial.folder / styles) if styles else None)

"""A round's stored report as a Word file or a PDF, and its tables as a workbook."""

from typing import Literal

from monitor.base.errors import InputError
from monitor.results.round import RoundResult
from monitor.sources.tables.table import read_document
from monitor.trial.folder import Trial
from monitor.trial.reports import report_for
from monitor.trial.void_copies import word_footer
from monitor.trial.workbooks import workbook_for

Format = Literal["docx", "pdf", "xlsx"]


def report_as(
    trial: Trial,
    result: RoundResult,
    role: str,
    site: str | None,
    format: Format,
    paper: str | None = None,
) -> bytes:
    """Convert the report that goes to one audience. `paper` is "letter" or "a4"."""
    if format == "xlsx":
        if role == "coordinator" and site:
            raise InputError(
                "Only a report of the whole trial has a workbook.",
                "The report of a site or a region holds all of its tables.",
            )
        return workbook_for(trial, result.round, role)
    page = report_for(trial, result, role, site)
    if format == "pdf":
        from monitor.reports.pdf import to_pdf

        return to_pdf(page, paper or "letter")
    from monitor.reports.word.document import to_docx

    styles, footer = trial.config.reports.word_styles, word_footer(result)
    return to_docx(page, footer, paper, read_document(trial.folder / styles) if styles else None)

"""The workbook that goes with a report. It is made from the stored round, and not itself stored."""

import logging

from monitor.base.errors import InputError
from monitor.reports.outputs import save
from monitor.reports.pages import report_path, result_for
from monitor.reports.sites import too_many_to_show
from monitor.reports.void_mark import VOID_NOTICE
from monitor.results.round import RoundResult
from monitor.store import rounds
from monitor.trial.folder import Trial

log = logging.getLogger("enrollwatch")

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def needs_workbook(result: RoundResult, role: str) -> bool:
    """Say whether this role's report leaves sites out of its tables."""
    return role == "dsmb" and too_many_to_show(result.sites)


def workbook_for(trial: Trial, number: int, role: str) -> bytes:
    """Return the tables by site that the role's report of the whole trial may show."""
    from monitor.reports.workbook import workbook  # openpyxl is slow to import

    with trial.store.reading() as session:
        stored, basis = rounds.load_round(session, number), rounds.load_basis(session, number)
    assert stored is not None
    signature = stored.signed.sentence if stored.signed and role == "dsmb" else ""
    mark = VOID_NOTICE if stored.void else signature
    return workbook(result_for(stored, basis.config, role), mark)


def write_workbook(trial: Trial, result: RoundResult, afresh: bool) -> None:
    """Put it beside the board's report if it is missing, or `afresh`, but never over edits."""
    path = (trial.folder / report_path(result.round, "dsmb", None)).with_suffix(".xlsx")
    if needs_workbook(result, "dsmb") and (afresh or not path.exists()):
        try:
            save({path: workbook_for(trial, result.round, "dsmb")}, trial.folder, result.round)
        except (OSError, InputError):
            log.warning("%s is not written, because it has been edited or is open.", path)

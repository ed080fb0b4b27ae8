"""Getting a round's report again."""

from collections.abc import Sequence
from pathlib import Path

from monitor.base.values import Frozen
from monitor.board.narrative import read_narrative, without_participants
from monitor.board.sign_off import report_lacks, rerun_command
from monitor.config.narrative import narrative_faults
from monitor.config.recipients import region_in
from monitor.reports.outputs import refuse_a_trials_place, save
from monitor.results.round import RoundResult
from monitor.store import rounds
from monitor.store.audit import audit
from monitor.trial.folder import Trial, open_trial
from monitor.trial.report_formats import Format, report_as
from monitor.trial.reports import page_path, stored_reports, write_reports
from monitor.trial.status import chosen_round


class Report(Frozen):
    """`restored` lists the round's files that were missing or altered, and are written again.

    `notes` tell of narrative and minutes that this report does not have.
    """

    round: int
    void: bool = False
    path: Path
    pdf: Path | None = None
    docx: Path | None = None
    xlsx: Path | None = None
    restored: list[Path]
    notes: list[str] = []


def fetch_report(
    folder: Path,
    number: int | None = None,
    role: str = "dsmb",
    site: str | None = None,
    formats: Sequence[Format] = (),
    paper: str | None = None,
    out: Path | None = None,
) -> Report:
    """Find one report of a round, by default the latest, and put all of its files right.

    Each of `formats` is written beside the HTML, or to `out`.
    """
    trial = open_trial(folder)
    with trial.store.transaction() as session:
        result = chosen_round(session, folder, number)
    name = page_path(stored_reports(trial, result.round), result, role, site)
    path, restored = trial.folder / name, write_reports(trial, result, name)
    copies = {format: (out or path.with_suffix(f".{format}")).resolve() for format in formats}
    for copy in copies.values():  # before the conversion, which is slow and reads the Word styles
        refuse_a_trials_place(copy, trial.folder)
    files = {copy: report_as(trial, result, role, site, f, paper) for f, copy in copies.items()}
    save(files, trial.folder, None if result.void else result.round)
    return Report(
        round=result.round,
        void=bool(result.void),
        path=path,
        pdf=copies.get("pdf"),
        docx=copies.get("docx"),
        xlsx=copies.get("xlsx"),
        restored=restored,
        notes=[] if role == "coordinator" else _notes(trial, result),
    )


def download_report(
    trial: Trial, result: RoundResult, role: str, site: str | None, format: Format, by: str
) -> bytes:
    """Convert one report for someone to take away, and audit that."""
    content = report_as(trial, result, role, site, format)
    whose = f"{role} report" + (
        f" for {region_in(site) or site}" if site and role == "coordinator" else ""
    )
    with trial.store.transaction() as session:
        audit(session, "export", f"A download of round {result.round}'s {whose}, as {format}", by)
    return content


def _notes(trial: Trial, result: RoundResult) -> list[str]:
    """Tell of narrative that reaches no report, and of changes that a new round would bring in."""
    documents = read_narrative(trial.folder)
    with trial.store.reading() as session:
        notes = narrative_faults(trial.folder) + without_participants(session, documents)[1]
        latest = rounds.latest_round(session)
        is_latest = latest is not None and latest.round == result.round
        lacks = report_lacks(session, trial.folder, result) if is_latest else ""
    if lacks:
        unsigned = ", and needs its own sign-off" if result.signed else ""
        notes.append(
            f"{lacks} A new round at the same cut-off brings it in{unsigned}: "
            + rerun_command(trial.folder, result)
        )
    return notes

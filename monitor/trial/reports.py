"""Writing a round's reports. They are rendered once; every later copy is the store's."""

import logging
from pathlib import Path

from sqlmodel import select

from monitor.base.errors import InputError
from monitor.base.files import unused_name, write_whole
from monitor.base.progress import step
from monitor.base.values import canonical
from monitor.config.recipients import region_in
from monitor.reports.pages import render_reports, report_path
from monitor.reports.void_mark import void_page
from monitor.results.round import RoundResult
from monitor.store import rounds
from monitor.store.audit import audit
from monitor.store.reports import keep_reports, kept_reports, pack
from monitor.store.tables.rounds import AuditEntry
from monitor.trial.folder import Trial
from monitor.trial.void_copies import mark_copies
from monitor.trial.workbooks import write_workbook

log = logging.getLogger("enrollwatch")


@step("Writing the reports")
def write_reports(trial: Trial, result: RoundResult, asked_for: str | None = None) -> list[Path]:
    """Return the files that were missing or altered. An altered one is kept under another name.

    The report of a site with no recipient stays in the store until it is `asked_for`, by its path.
    """
    written, altered, with_readers = [], 0, {Path(path).name for path in result.reports}
    void, pages = _is_void(trial, result.round), stored_reports(trial, result.round)
    for name, signed in _signed_reports(trial, result.round).items():
        path, page = trial.folder / name, void_page(signed) if void else signed
        found = path.read_bytes() if path.is_file() else None
        if found is None and path.name not in with_readers:
            if name == asked_for:
                write_whole(path, page)
        elif found != page:
            if found not in (None, pages[name], signed, void_page(pages[name])):
                altered += 1
                kept = path.rename(unused_name(path.with_suffix(".edited.html")))
                log.warning("%s had been altered. That version is kept as %s.", name, kept.name)
            write_whole(path, page)
            written.append(path)
    if altered:
        with trial.store.transaction() as session:
            audit(session, "report", f"Altered reports of round {result.round} restored: {altered}")
    if not void:
        write_workbook(trial, result, afresh=bool(written))  # as when the report has been signed
    for path, cause in mark_copies(trial.folder, result).items() if void else ():
        _tell_of_unmarked(trial, f"{path} is not marked as void, because {cause}.")
    return written


def _tell_of_unmarked(trial: Trial, sentence: str) -> None:
    """Audit it too, once, since a void on the review site or in a round has no terminal."""
    log.warning("%s", sentence)
    with trial.store.transaction() as session:
        if not session.exec(select(AuditEntry).where(AuditEntry.detail == sentence)).first():
            audit(session, "report", sentence)


def report_for(trial: Trial, result: RoundResult, role: str, site: str | None) -> bytes:
    """Return one audience's report as first written, with its signature and any void mark."""
    pages = _signed_reports(trial, result.round)
    page = pages[page_path(pages, result, role, site)]
    return void_page(page) if _is_void(trial, result.round) else page


def _signed_reports(trial: Trial, number: int) -> dict[str, bytes]:
    from monitor.board.sign_off import stamp_of, stamped  # it brings pandas

    pages, board = stored_reports(trial, number), report_path(number, "dsmb", None)
    with trial.store.reading() as session:
        stamp = stamp_of(session, number)
    return pages | {board: stamped(pages[board], stamp)} if stamp else pages


def _is_void(trial: Trial, number: int) -> bool:
    with trial.store.reading() as session:
        return any(e.void for e in rounds.round_entries(session) if e.number == number)


def page_path(pages: dict[str, bytes], result: RoundResult, role: str, site: str | None) -> str:
    if region := region_in(site):
        if (path := report_path(result.round, role, site)) in pages:
            return path
        raise InputError(
            f"Round {result.round} has no report for the region {region}.",
            "A round writes one for each region that [[recipients]] gives a coordinator.",
        )
    alike = [name for name in result.by_site if site and canonical(name) == canonical(site)]
    for name in (site, *alike):
        if (path := report_path(result.round, role, name)) in pages:
            return path
    raise InputError(
        f"Round {result.round} has no report for the site {site}.",
        "Write the site as the statistician's report does.",
    )


def stored_reports(trial: Trial, number: int) -> dict[str, bytes]:
    with trial.store.reading() as session:
        if pages := kept_reports(session, number):
            return pages
        result, basis = rounds.load_round(session, number), rounds.load_basis(session, number)
    assert result is not None
    packed = pack(render_reports(result, basis.config, basis.documents))
    with trial.store.transaction() as session:
        keep_reports(session, number, packed)
    return stored_reports(trial, number)

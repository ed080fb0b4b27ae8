"""report."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import Args, Commands, add_command, add_folder, show
from monitor.errors import InputError
from monitor.files import write_whole

if TYPE_CHECKING:
    from monitor.actions.reports import Report


def register(commands: Commands) -> None:
    add = add_folder(add_command(commands, "report", _report)).add_argument
    add("--round", type=int, metavar="N", help="which round (default: the latest)")
    roles = ("dsmb", "statistician", "coordinator")
    add("--role", choices=roles, help="whose report (default: dsmb, the board's)")
    add("--site", help="the site, for its coordinator's report")
    add("--pdf", action="store_true", help="also write it as a PDF")
    add(
        "--paper",
        choices=("letter", "a4"),
        type=str.lower,
        help="the PDF's paper (default: letter)",
    )
    add("--out", type=Path, metavar="FILE", help="where to write the PDF (default: beside it)")


def _report(args: Args) -> None:
    """Find a report exactly as it was written, restoring it if need be, or print it to PDF."""
    from monitor.actions.reports import fetch_report
    from monitor.reports.pdf import to_pdf

    role = args.role or ("coordinator" if args.site else "dsmb")
    if args.site and role != "coordinator":
        raise InputError("Only a coordinator's report is of one site.", "Drop --site or --role.")
    if (args.out or args.paper) and not args.pdf:
        raise InputError("--out and --paper are for a PDF.", "Add --pdf.")
    if args.out and args.out.suffix.lower() != ".pdf":
        raise InputError(f"{args.out} is not the name of a PDF.", "End it with .pdf.")
    report = fetch_report(args.folder, args.round, role, args.site)
    if args.pdf:
        pdf = (args.out or report.path.with_suffix(".pdf")).resolve()
        write_whole(pdf, to_pdf(report.path.read_bytes(), args.paper or "letter"))
        report = report.replace(pdf=pdf)
    show(args, report, _describe)


def _describe(report: "Report") -> Iterator[str]:
    if report.restored:
        yield f"Missing or altered files restored from the store: {len(report.restored):,}"
    yield f"Round {report.round}{' (void)' if report.void else ''}: {report.path}"
    if report.pdf:
        yield f"Wrote {report.pdf}"

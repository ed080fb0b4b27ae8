"""report."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import Args, Commands, add_command, add_folder, show
from monitor.base.errors import InputError
from monitor.config.recipients import region_place

if TYPE_CHECKING:
    from monitor.actions.reports import Report
    from monitor.trial.report_formats import Format

_FORMATS: "dict[Format, str]" = {"pdf": "a PDF", "docx": "a Word file", "xlsx": "a workbook"}


def register(commands: Commands) -> None:
    add = add_folder(add_command(commands, "report", _report)).add_argument
    add("--round", type=int, metavar="N", help="which round (default: the latest)")
    roles = ("dsmb", "statistician", "coordinator")
    add("--role", choices=roles, help="whose report (default: dsmb, the board's)")
    add("--site", help="the site, for its coordinator's report")
    add("--region", help="the region, for its coordinator's report")
    add("--pdf", action="store_true", help="also write it as a PDF")
    add("--docx", action="store_true", help="also write it as a Word file")
    add("--xlsx", action="store_true", help="also write its tables of every site as a workbook")
    add(
        "--paper",
        choices=("letter", "a4"),
        type=str.lower,
        help="the paper of the PDF or Word file (default: letter)",
    )
    add("--out", type=Path, metavar="FILE", help="where to write that file (default: beside it)")


def _report(args: Args) -> None:
    """Find a report as it was written, restore it if need be, or copy it to PDF, Word or Excel."""
    from monitor.actions.reports import fetch_report

    if args.site and args.region:
        raise InputError("A report is of one site or one region.", "Drop --site or --region.")
    place, what = (region_place(args.region), "region") if args.region else (args.site, "site")
    role = args.role or ("coordinator" if place else "dsmb")
    if place and role != "coordinator":
        raise InputError(
            f"Only a coordinator's report is of one {what}.", f"Drop --{what} or --role."
        )
    formats = [format for format in _FORMATS if getattr(args, format)]
    if (args.out or args.paper) and not formats:
        raise InputError("--out and --paper are for a PDF or a Word file.", "Add --pdf or --docx.")
    if args.out and formats[1:]:
        raise InputError(
            "--out names one file.", "Drop --out, or give one of --pdf, --docx and --xlsx."
        )
    if args.out and args.out.suffix.lower() != f".{formats[0]}":
        kind = _FORMATS[formats[0]]
        raise InputError(f"{args.out} is not the name of {kind}.", f"End it with .{formats[0]}.")
    report = fetch_report(args.folder, args.round, role, place, formats, args.paper, args.out)
    show(args, report, _describe)


def _describe(report: "Report") -> Iterator[str]:
    if report.restored:
        yield f"Missing or altered files restored from the store: {len(report.restored):,}"
    yield f"Round {report.round}{' (void)' if report.void else ''}: {report.path}"
    for copy in filter(None, (report.pdf, report.docx, report.xlsx)):
        yield f"Wrote {copy}"
    yield from report.notes

"""export."""

from pathlib import Path

from enrollwatch.commands.shared import Args, Commands, add_command, show


def register(commands: Commands) -> None:
    add = add_command(commands, "export", _export).add_argument
    add("folder", type=Path, metavar="DIR", help="the trial folder")
    add("--round", type=int, metavar="N", help="which round (default: the latest)")
    add("--out", type=Path, metavar="DIR", help="where to write (default: exports/round-NNN)")


def _export(args: Args) -> None:
    """Write NIH's inclusion enrollment report and participant-level file."""
    from monitor.actions.nih_export import export_round

    export = export_round(args.folder, args.round, args.out)
    show(args, export, lambda e: [*(f"Wrote {path}" for path in e.files), *e.notes])

"""NIH's forms for one round, from the records and settings as that round had them."""

from pathlib import Path

from monitor.config.equity import NihSettings
from monitor.equity.nih import NO_CATEGORIES, cumulative_table, participant_rows
from monitor.equity.results import EnrollmentPlan
from monitor.errors import InputError
from monitor.files import spreadsheet_csv, write_whole
from monitor.reports.nih import write_form
from monitor.rounds.stages.snapshot import load_snapshot
from monitor.store import rounds
from monitor.store.audit import audit
from monitor.trial.folder import open_trial
from monitor.values import Frozen, Unavailable


class Export(Frozen):
    round: int
    participants: int
    files: list[Path]
    notes: list[str]


def export_round(folder: Path, number: int | None = None, out: Path | None = None) -> Export:
    trial = open_trial(folder)
    with trial.store.transaction() as session:
        result = (
            rounds.latest_round(session) if number is None else rounds.load_round(session, number)
        )
        if result is None:
            if number is not None:
                raise InputError(
                    f"{folder} has no round {number}.", "Leave out --round for the latest."
                )
            raise InputError(f"{folder} has no round yet.", f"Run: enrollwatch round {folder}")
        if result.void:
            raise InputError(f"Round {number} is void.", "Leave out --round for the latest.")
        basis = rounds.load_basis(session, result.round)
        people = load_snapshot(session, basis.config, basis.ingest_id, result.as_of).enrollments
        audit(session, "export", f"NIH forms for round {result.round}")
    settings = basis.config.equity.nih if basis.config.equity else NihSettings()
    plan = result.replan
    planned = (plan.nih_planned if isinstance(plan, EnrollmentPlan) else plan) or NO_CATEGORIES
    tables = {"Planned": planned, "Cumulative": cumulative_table(people, settings)}
    rows, notes = participant_rows(people, settings)
    out = out or trial.folder / "exports" / f"round-{result.round:03}"
    subtitle = f"{result.trial.name}, round {result.round}, cut-off {result.as_of}."
    files = [*write_form(out, subtitle, tables), out / "nih-participants.csv"]
    write_whole(files[-1], spreadsheet_csv(rows))
    if isinstance(planned, Unavailable):
        notes.append(f"There is no planned table, because {planned.unavailable}.")
    notes.append(
        "Check the participant file's header against NIH's current template; "
        "equity.nih.csv_header sets it."
    )
    return Export(round=result.round, participants=len(rows), files=files, notes=notes)

"""NIH's forms for one round, from the records and settings as that round had them."""

from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.files import spreadsheet_csv
from monitor.base.values import Frozen, Unavailable
from monitor.config.equity import FORMER_NIH_HEADER, NihSettings
from monitor.equity.nih import NO_CATEGORIES, assumptions, cumulative_table, participant_rows
from monitor.equity.nih_progress import progress_against, with_target
from monitor.equity.results import EnrollmentPlan, NihTable
from monitor.reports.nih import form_files
from monitor.reports.outputs import save
from monitor.results.closeout import Closeout
from monitor.results.round import RoundResult
from monitor.sources.inputs.funded_table import read_funded_table
from monitor.sources.inputs.population import read_population
from monitor.store import rounds
from monitor.store.audit import audit
from monitor.trial.folder import open_trial
from monitor.trial.snapshot import load_snapshot
from monitor.trial.status import chosen_round
from monitor.trial.void_copies import export_folder


class Export(Frozen):
    round: int
    participants: int
    files: list[Path]
    notes: list[str]


def export_round(folder: Path, number: int | None = None, out: Path | None = None) -> Export:
    trial = open_trial(folder)
    with trial.store.transaction() as session:
        result = chosen_round(session, folder, number)
        if result.void:
            raise InputError(f"Round {number} is void.", "Leave out --round for the latest.")
        basis = rounds.load_basis(session, result.round)
        people = load_snapshot(session, basis.config, basis.ingest_id, result.as_of).enrollments
        first_format, own_format = (rounds.format_of(session, n) for n in (1, result.round))
        audit(session, "export", f"NIH forms for round {result.round}")
    settings = basis.config.equity.nih if basis.config.equity else NihSettings()
    if first_format == 1 and not settings.csv_header:
        settings = settings.replace(csv_header=FORMER_NIH_HEADER)
    planned, cumulative = _planned(result, basis, own_format), cumulative_table(people, settings)
    tables, progress = {"Planned": planned, "Cumulative": cumulative}, []
    if settings.planned and isinstance(planned, NihTable):
        progress = progress_against(planned, cumulative)
    rows, notes = participant_rows(people, settings)
    out = out or export_folder(trial.folder, result.round)
    subtitle = f"{result.trial.name}, round {result.round}, cut-off {result.as_of}."
    files = form_files(out, subtitle, tables, progress)
    files[out / "nih-participants.csv"] = spreadsheet_csv(rows)
    save(files, trial.folder, result.round)
    if isinstance(planned, Unavailable):
        notes.append(f"There is no planned table, because {planned.unavailable}.")
    else:
        notes += planned.notes
    if "Gender" in rows.columns:
        notes.append("The header says Gender. NIH has asked for sex since 16 August 2025.")
    notes.append(
        "Check the participant file's header against NIH's current template; "
        "equity.nih.csv_header sets it."
    )
    return Export(round=result.round, participants=len(rows), files=list(files), notes=notes)


def _planned(result: RoundResult, basis: rounds.Basis, format: int) -> NihTable | Unavailable:
    """Return the table that was funded, or else the round's own with what it assumed."""
    if not (equity := basis.config.equity):
        return NO_CATEGORIES
    if path := equity.nih.planned:
        return with_target(read_funded_table(basis.documents[path.as_posix()]), result.trial.target)
    plan = result.closeout or result.replan
    table = (
        plan.nih_planned if isinstance(plan, EnrollmentPlan | Closeout) else plan
    ) or NO_CATEGORIES
    if isinstance(table, Unavailable) or format > 1:
        return table
    # Format 1 has no notes, and working them out takes the round's population file.
    population = read_population(basis.documents[equity.population.as_posix()])
    return table.replace(notes=assumptions(population, equity.nih))

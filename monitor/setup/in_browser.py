"""Making a trial of what was uploaded and chosen, and changing how a running one is read."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import pandas as pd

from monitor.actions.first_settings import first_settings
from monitor.actions.settings import Edit, save_settings
from monitor.actions.typed_text import one_line, refuse_taken_name
from monitor.base.errors import BlockedSourceError, InputError
from monitor.base.files import write_whole
from monitor.config.edit import edited
from monitor.config.file import FILE_NAME, load_config
from monitor.config.trial import TrialSettings
from monitor.counts.site_names import unknown_sites
from monitor.rounds.rehearsal import rehearse_round
from monitor.setup.init import NewTrial, write_trial
from monitor.setup.proposal import Proposal, propose_reading
from monitor.setup.unfinished import Unfinished, changing
from monitor.sources.inputs.population import read_population
from monitor.sources.mapping import bands_for
from monitor.sources.records import SIDE_FILES
from monitor.sources.tables.table import read_document
from monitor.sources.uploads import UPLOADS
from monitor.store.audit import audit
from monitor.trial.folder import Trial, locked, open_trial

_PLAN = ("name", "target", "start", "deadline")
_UPLOADED = {"sites": "sources.sites.file", "population": "equity.population"}
_NOT_READY = "The export has a question that is not answered.", "Go back to how it is read."


def first_reading(unfinished: Unfinished, chosen: Mapping[str, str]) -> Proposal:
    files = unfinished.files
    beside = {key: files[key].name for key in SIDE_FILES if key in files}
    return propose_reading(files["export"], chosen, beside)


def make_trial(
    unfinished: Unfinished, chosen: Mapping[str, str], by: str, trial_names: Sequence[str]
) -> Trial:
    """Make the trial from what was last typed, once, or raise an error and change nothing."""
    with changing:
        if made := unfinished.desk.made:
            return open_trial(unfinished.root / made)
        typed, proposal = unfinished.desk.typed, first_reading(unfinished, chosen)
        if not proposal.ready:
            raise InputError(*_NOT_READY)
        plan = TrialSettings.parse({key: one_line(typed.get(key, "")) or None for key in _PLAN})
        refuse_taken_name(plan.name, trial_names)
        kept = set(unfinished.files.values())
        try:
            _write(unfinished, proposal, plan)
        except Exception:
            for path in {p for p in unfinished.folder.rglob("*") if p.is_file()} - kept:
                path.unlink()
            raise
        trial = open_trial(unfinished.finish(plan.name))
        with trial.store.transaction() as session:
            told = f"Set up from an uploaded export, with {proposal.enrolled:,} enrolled."
            audit(session, "settings", told, by)
    return trial


def _write(unfinished: Unfinished, proposal: Proposal, plan: TrialSettings) -> None:
    """Write the settings, and try a round by them."""
    folder, files, edit = unfinished.folder, unfinished.files, first_settings(unfinished.desk.typed)
    values = dict(edit.values)
    for kind in _UPLOADED.keys() & files.keys():
        if unfinished.desk.typed.get(kind, "").strip():
            raise InputError(f"The {kind} came both typed and as a file.", "Remove one of them.")
        values[_UPLOADED[kind]] = f"{UPLOADS}/{files[kind].name}"
    maker = {"email": unfinished.maker, "role": "statistician"}
    if unfinished.maker and maker not in values.get("recipients", []):
        values["recipients"] = [maker, *values.get("recipients", [])]
    read = proposal.model_dump(include={"source", "questions", "enrolled", "first", "last"})
    new = NewTrial(path=folder / FILE_NAME, **read)
    write_trial(new, files["export"], plan.model_dump(include=set(_PLAN)))
    write_whole(new.path, edited(new.path.read_text("utf-8"), values).encode())
    for name, content in edit.files.items():
        write_whole(folder / name, content or b"", private=True)
    if (config := load_config(folder)).equity:
        population = read_population(read_document(folder / config.equity.population))
        if bands := bands_for(population, config.sources.enrollments):
            values = {"sources.enrollments.bands": bands}
            write_whole(new.path, edited(new.path.read_text("utf-8"), values).encode())
            config = load_config(folder)
    frames: list[pd.DataFrame] = []
    with suppress(BlockedSourceError):  # which can be accepted once the trial exists
        rehearse_round(folder, config, None, lambda _, records, *__: frames.append(records.frame))
    sites = pd.concat(frame.filter(["site", "former_names"]) for frame in frames)
    unknown = unknown_sites([entry.site for entry in config.recipients if entry.site], sites)
    if unknown and sites["site"].ne("").any():  # its coordinator would hear of nothing
        raise InputError(
            f"Recipients: There is no site “{min(unknown)}”.",
            "Spell it as the export does, or add it under Sites.",
        )


def present_reading(trial: Trial, chosen: Mapping[str, str]) -> Proposal:
    settings = trial.config.sources.enrollments
    if not settings.file:
        raise InputError("The records come from a database or REDCap.", "Ask whoever set that up.")
    in_force = settings.model_dump(exclude_unset=True, exclude_none=True, exclude={"file"})
    named = {key: in_force[key] for key in SIDE_FILES if key in in_force}
    in_force |= {key: str(trial.folder / name) for key, name in named.items()}
    unsettled = trial.config.trial.questions
    proposal = propose_reading(trial.folder / settings.file, chosen, None, in_force, unsettled)
    return proposal.replace(source={"file": settings.file} | proposal.source | named)


def change_reading(trial: Trial, chosen: Mapping[str, str], by: str) -> bool:
    """Save what was chosen, and say whether that changed anything."""
    with locked(trial) as trial:
        if not (proposal := present_reading(trial, chosen)).ready:
            raise InputError(*_NOT_READY)
        still = {question.code: question.text for question in proposal.questions}
        values = {"sources.enrollments": proposal.source, "trial.questions": still or None}
        return save_settings(trial, by, Edit(values))

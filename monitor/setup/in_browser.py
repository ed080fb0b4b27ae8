"""Making a trial of what was uploaded and chosen in a browser."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import pandas as pd

from monitor.actions.first_settings import first_settings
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
from monitor.trial.folder import Trial, open_trial

_PLAN = ("name", "target", "start", "deadline")
_UPLOADED = {"sites": "sources.sites.file", "population": "equity.population"}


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
        typed, proposal = unfinished.desk.typed, first_reading(unfinished, chosen).require_ready()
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
    for name, content in edit.files.items():
        write_whole(folder / name, content or b"", private=True)
    if file := values.get("equity.population"):
        population = read_population(read_document(folder / file))
        bands = bands_for(population, load_config(folder).sources.enrollments)
        values["sources.enrollments.bands"] = bands or None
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

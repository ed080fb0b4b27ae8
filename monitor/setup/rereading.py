"""Changing how a running trial's export is read, or the next export before it is confirmed."""

from collections.abc import Mapping

from monitor.actions import uploads
from monitor.actions.settings import Edit, save_settings
from monitor.base.errors import InputError
from monitor.setup.choices import Keys
from monitor.setup.export import stated_keys
from monitor.setup.proposal import Proposal, propose_reading
from monitor.sources.records import SIDE_FILES
from monitor.trial.folder import Trial, locked


def present_reading(trial: Trial, chosen: Mapping[str, str]) -> Proposal:
    return _reading(trial, chosen, trial.config.trial.questions)[0]


def change_reading(trial: Trial, chosen: Mapping[str, str], by: str) -> bool:
    """Save what was chosen, and say whether that changed anything."""
    with locked(trial) as trial:
        proposal = present_reading(trial, chosen).require_ready()
        files = trial.config.sources.enrollments.model_dump(
            include={"file", *SIDE_FILES}, exclude_none=True
        )
        still = {question.code: question.text for question in proposal.questions}
        values = {"sources.enrollments": proposal.source | files, "trial.questions": still or None}
        return save_settings(trial, by, Edit(values))


def staged_reading(trial: Trial, by: str, chosen: Mapping[str, str]) -> tuple[Proposal, Keys]:
    """Return set-up's form for the enrollments as they would be, and the keys that it changes."""
    then = uploads.as_it_would_be(trial, uploads.pending_of(trial, by))
    proposal, old = _reading(then, chosen, {})
    new = proposal.source
    keys = sorted({*old, *new} - {*SIDE_FILES})
    return proposal, {key: new.get(key) for key in keys if old.get(key) != new.get(key)}


def _reading(
    trial: Trial, chosen: Mapping[str, str], unsettled: Mapping[str, str]
) -> tuple[Proposal, Keys]:
    """Return the proposal, and the keys in force."""
    settings = trial.config.sources.enrollments
    if not settings.file:
        raise InputError("The records come from a database or REDCap.", "Ask whoever set that up.")
    keys = stated_keys(settings, trial.folder)
    return propose_reading(trial.folder / settings.file, chosen, None, keys, unsettled), keys

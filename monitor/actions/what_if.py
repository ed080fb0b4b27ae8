"""Comparing options for a trial, from its latest round."""

from pathlib import Path

from monitor.accrual.what_if import WhatIf
from monitor.audience.options import visible_options
from monitor.audience.policy import Reader
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.config.options import Option, Options
from monitor.facts.recruitment import closed_by
from monitor.mailings.closing import present
from monitor.options.compare import OptionError
from monitor.results.round import RoundResult
from monitor.rounds.stages.cohort import propose_cohort
from monitor.rounds.stages.options import compare_options
from monitor.rounds.stages.projection import project_trial
from monitor.rounds.stages.refit import refit_plans
from monitor.rounds.stages.snapshot import regather
from monitor.store.audit import audit
from monitor.trial.folder import Trial, open_trial
from monitor.trial.status import chosen_round


@step("Comparing options")
def what_if(folder: Path, options: Options) -> WhatIf | Unavailable:
    """Project each option from what the latest round read. Nothing is stored or sent."""
    return _compare(open_trial(folder), options)[1]


def what_if_for(reader: Reader, trial: Trial, option: Option) -> WhatIf | Unavailable:
    """Compare one option with the trial, as far as a reader may see, and audit the question."""
    try:
        latest, compared = _compare(trial, Options(options=[option]))
    except OptionError as error:
        raise error.fault from None
    with trial.store.transaction() as session:
        asked = option.model_dump_json(exclude_defaults=True, exclude={"name"})
        audit(session, "what-if", f"From round {latest.round}: {asked}", reader.address)
    return visible_options(reader, latest, option, compared)


def _compare(trial: Trial, options: Options) -> tuple[RoundResult, WhatIf | Unavailable]:
    folder = trial.folder
    with trial.store.reading() as session:
        latest = chosen_round(session, folder)
        if closed := closed_by(present(session, trial), trial.config.trial):
            return latest, closed
        inputs = regather(session, latest)
    if closed := inputs.closed:  # it has been reopened, but no round has run since
        return latest, closed
    allocation = refit_plans(inputs)
    projection = project_trial(inputs, propose_cohort(inputs, allocation, latest.replan))
    return latest, compare_options(inputs, allocation, projection, options, inputs.config.events)

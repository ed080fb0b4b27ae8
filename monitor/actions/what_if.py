"""Comparing options for a trial, from its latest round."""

from pathlib import Path

from monitor.accrual.what_if import WhatIf
from monitor.audience.options import visible_options
from monitor.audience.policy import Reader
from monitor.config.options import Option, Options
from monitor.errors import InputError
from monitor.outreach.next_cohort import CohortProposal
from monitor.results import RoundResult
from monitor.rounds.inputs import Intake
from monitor.rounds.stages.cohort import propose_cohort
from monitor.rounds.stages.options import compare_options
from monitor.rounds.stages.snapshot import gather
from monitor.store import rounds
from monitor.store.audit import audit
from monitor.trial.folder import Trial, open_trial
from monitor.values import Unavailable


def what_if(folder: Path, options: Options) -> WhatIf | Unavailable:
    """Project each option from what the latest round read. Nothing is stored or sent."""
    return _compare(open_trial(folder), options)[1]


def what_if_for(reader: Reader, trial: Trial, option: Option) -> WhatIf | Unavailable:
    """Compare one option with the trial, as far as a reader may see, and audit the question."""
    latest, compared = _compare(trial, Options(options=[option]))
    with trial.store.transaction() as session:
        asked = option.model_dump_json(exclude_defaults=True, exclude={"name"})
        audit(session, "what-if", f"From round {latest.round}: {asked}", reader.address)
    return visible_options(reader, latest, option, compared)


def _compare(trial: Trial, options: Options) -> tuple[RoundResult, WhatIf | Unavailable]:
    folder = trial.folder
    with trial.store.reading() as session:
        if (latest := rounds.latest_round(session)) is None:
            raise InputError(
                f"{folder} has no round to start from.", f"Run: enrollwatch round {folder}"
            )
        basis = rounds.load_basis(session, latest.round)
        intake = Intake(basis.ingest_id, latest.rejections, basis.documents)
        inputs = gather(session, basis.config, intake, latest.as_of, latest.round, look_back=False)
    allocation, proposal = None, CohortProposal(None)
    if inputs.campaign:
        from monitor.rounds.stages.refit import refit_plans

        allocation = refit_plans(inputs)
        proposal = propose_cohort(inputs, allocation, latest.replan)
    return latest, compare_options(inputs, allocation, proposal, options, inputs.config.events)

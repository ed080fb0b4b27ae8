"""Stage: compare the options that the trial keeps. `what-if` does the same for any others."""

from dataclasses import replace

from monitor.accrual.projection import Projection
from monitor.accrual.what_if import WhatIf
from monitor.allocation.results import Allocation
from monitor.base.errors import InputError
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.config.events import EventSettings
from monitor.config.options import Options
from monitor.options.compare import Comparison
from monitor.options.letters import letter_cost, refuse_more_letters, with_more_letters
from monitor.rounds.inputs import Inputs
from monitor.rounds.stages.cohort import propose_cohort
from monitor.rounds.stages.equity import replan
from monitor.rounds.stages.projection import project_trial
from monitor.sources.inputs.options import read_options


@step("Comparing options")
def compare_kept_options(
    inputs: Inputs,
    allocation: Allocation | Unavailable | None,
    projection: Projection | Unavailable,
) -> WhatIf | Unavailable | None:
    """A mistake in the file of options is reported in their place, and stops no round."""
    if not (path := inputs.config.forecast.options):
        return None
    if closed := inputs.closed:
        return closed
    if path.as_posix() not in inputs.intake.documents:
        return Unavailable(unavailable=f"{path} cannot be read")
    try:
        return compare_options(inputs, allocation, projection, read_options(inputs.document(path)))
    except InputError as error:
        return Unavailable(unavailable=f"the options have a mistake. {error.message.rstrip('.')}")


def compare_options(
    inputs: Inputs,
    allocation: Allocation | Unavailable | None,
    projection: Projection | Unavailable,
    options: Options,
    events: EventSettings | None = None,
) -> WhatIf | Unavailable:
    if not inputs.campaign:
        refuse_more_letters(options)
    if isinstance(projection, Unavailable):
        return projection
    cost = letter_cost(inputs.letters, allocation)

    def replanned(changed: Projection, more: int) -> Projection:
        goal, sites = changed.premises.goal, changed.premises.history.site_list
        config, letters = with_more_letters(inputs.config, inputs.letters, goal, more, cost)
        caps = changed.premises.settings.caps
        trial = config.trial.replace(closed_on=changed.premises.closes_on)
        config = config.replace(trial=trial, forecast=config.forecast.replace(caps=caps))
        snapshot = replace(inputs.snapshot, sites=sites)
        edited = replace(inputs, config=config, snapshot=snapshot, letters=letters)
        planned = project_trial(edited, propose_cohort(edited, allocation, replan(edited, None)))
        assert isinstance(planned, Projection), "the unchanged trial has a forecast"
        return planned

    as_of, population = inputs.snapshot.as_of, inputs.population
    comparison = Comparison(inputs.config, as_of, population, projection, events, cost, replanned)
    return comparison.of(options)

"""Stage: fit the projection. Only here is one made from a round's inputs."""

import numpy as np
import pandas as pd

from monitor.accrual.at_rest import at_rest
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, Projection, project
from monitor.base.progress import step
from monitor.base.values import Unavailable
from monitor.facts.caps import attributes_of, check_groups
from monitor.facts.regions import with_regions
from monitor.facts.site_calendar import closed_spell
from monitor.outreach.expected import expected_mail
from monitor.outreach.next_cohort import CohortProposal
from monitor.quality.query import reason_not_to_forecast
from monitor.rounds.inputs import Inputs
from monitor.sources.inputs.site_tables import read_site_mixes


@step("Projecting enrollment")
def project_trial(inputs: Inputs, proposal: CohortProposal) -> Projection | Unavailable:
    """Fit the projection, which the later stages share."""
    trial, snapshot, population = inputs.config.trial, inputs.snapshot, inputs.population
    settings = inputs.config.forecast
    check_groups(
        [*settings.milestones, *settings.caps], snapshot.people, snapshot.sites, _levels(inputs)
    )
    goal = inputs.goal
    if reason := reason_not_to_forecast(inputs.readings["enrollments"].doubts):
        return Unavailable(unavailable=reason)
    people, attributes, shares, mixes, mail = snapshot.enrollments, [], None, None, None
    if population:
        # In the population's spelling, so that subgroups match those of the equity section.
        known = population.classify(people).fillna("")
        people, attributes = people.assign(**known), list(known)
        shares = pd.Series(population.shares, pd.MultiIndex.from_frame(population.cells))
        if stated := stated_mixes(inputs):
            mixes = pd.DataFrame(stated, shares.index)
    if (campaign := inputs.campaign) and not inputs.closed:
        mail = expected_mail(campaign, proposal.future, proposal.strata)
    pause = closed_spell(inputs.plan.protocol.closures)
    history = build_history(
        people, snapshot.sites, trial.start, snapshot.as_of, inputs.entry, pause
    )
    listed = with_regions(snapshot.candidates[:0], snapshot.sites).columns
    return (at_rest if inputs.closed else project)(
        Premises(
            history,
            goal,
            settings,
            attributes,
            mail,
            shares,
            seed=inputs.seed,
            site_mixes=mixes,
            lists_heed_caps=set(attributes_of(settings.caps)) <= set(listed),
            closes_on=trial.closed_on,
            lifted_caps=inputs.lifted_caps,
        )
    )


def _levels(inputs: Inputs) -> dict[str, list[str]]:
    """Return the values of each attribute of which all are known."""
    cells = inputs.population.cells if inputs.population else pd.DataFrame()
    levels = {str(name): cells[name].unique().tolist() for name in cells}
    if len(inputs.snapshot.sites):
        levels["site"] = list(inputs.snapshot.by_site)
    return inputs.config.sources.enrollments.bands | levels


def stated_mixes(inputs: Inputs) -> dict[str, np.ndarray]:
    """Return each site's shares of the population's cells, as `equity.site_mix` gives them."""
    settings, population = inputs.config.equity, inputs.population
    if not (settings and settings.site_mix and population):
        return {}
    return read_site_mixes(inputs.document(settings.site_mix), population, inputs.snapshot.by_site)

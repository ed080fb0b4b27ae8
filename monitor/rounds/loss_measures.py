"""The milestones' measures that read everyone on record, and not the enrollments alone."""

from functools import partial

from monitor.accrual.milestones import Measures
from monitor.counts.funnel import on_record
from monitor.facts.regions import with_regions
from monitor.retention.milestones import retained, screen_pass
from monitor.retention.review import records_endings
from monitor.rounds.inputs import Inputs


def loss_measures(inputs: Inputs) -> Measures:
    """Return those of screening and retention that the records can give."""
    config, records = inputs.config, inputs.records["enrollments"]
    if not {"screen_pass", "retained"} & {m.measure for m in config.forecast.milestones}:
        return {}
    people = on_record(records, inputs.snapshot.as_of)
    if inputs.population:
        people = people.assign(**inputs.population.classify(people).fillna(""))
    people = with_regions(people, inputs.snapshot.sites)
    measures: Measures = {"screen_pass": partial(screen_pass, people=people)}
    if not records_endings(config.sources.enrollments, records):
        return measures
    return {**measures, "retained": partial(retained, people=people, plan=config.retention)}

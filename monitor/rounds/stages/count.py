"""Stage: count the records, and compare them with those of the last earlier cut-off."""

from monitor.base.progress import step
from monitor.counts.against_plan import against_plan
from monitor.counts.count import count
from monitor.counts.staleness import source_states
from monitor.facts.tally import Tally
from monitor.rounds.inputs import Inputs


@step("Counting")
def count_records(inputs: Inputs) -> Tally:
    """Count who has enrolled, where and when."""
    trial, snapshot, earlier = inputs.config.trial, inputs.snapshot, inputs.earlier
    read = inputs.readings["enrollments"]
    private = [*inputs.event_queries, *inputs.death_queries]
    doubts = [query for query in read.doubts if query not in private]
    readings = inputs.readings | {"enrollments": read.replace(doubts=doubts)}
    closures = inputs.plan.protocol.closures
    tally = count(
        trial,
        snapshot,
        inputs.records["enrollments"],
        inputs.readings["enrollments"].labels,
        inputs.population,
        earlier,
        inputs.plan,
        source_states(
            trial, snapshot, inputs.records, readings, inputs.previous, inputs.entry, closures
        ),
        inputs.intake.rejections,
    )
    return against_plan(tally, snapshot, trial, inputs.goal)

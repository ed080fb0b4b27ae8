"""Milestones that were amended after their date, but before any round had judged them."""

from monitor.accrual.milestones import judge_milestone
from monitor.accrual.projection import Projection
from monitor.base.values import Unavailable
from monitor.config.forecast import Milestone
from monitor.counts.amendments import as_now_named, kept_verdicts
from monitor.facts.plan import Protocol
from monitor.rounds.inputs import Inputs
from monitor.rounds.loss_measures import loss_measures


def with_old_criteria(inputs: Inputs, projection: Projection | Unavailable) -> Protocol:
    """Add the verdict that each has by the criterion that the last round knew."""
    plan = inputs.plan
    if isinstance(projection, Unavailable) or not plan.unjudged:
        return plan.protocol
    criteria = [
        Milestone.model_construct(
            name=m.name,
            on=m.on,
            measure=m.measure,
            group=m.group,
            value=m.goal,
            red=m.red_below,
            stop=m.stop,
        )
        for m in plan.unjudged
    ]
    judged = [judge_milestone(each, projection, loss_measures(inputs)) for each in criteria]
    new = [each for each in plan.amendments if each.round == inputs.number]
    kept = kept_verdicts(judged, inputs.number, new)
    kept = as_now_named(kept, new, inputs.config.forecast)
    return plan.protocol.replace(verdicts=[*plan.protocol.verdicts, *kept])

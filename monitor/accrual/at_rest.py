"""The projection of a trial whose recruitment has closed."""

from dataclasses import replace

from monitor.accrual.goal import Goal
from monitor.accrual.models import AccrualFit
from monitor.accrual.models.constant_rate import constant
from monitor.accrual.projection import Premises, Projection


def at_rest(premises: Premises) -> Projection:
    """Return the future in which nobody more enrolls."""
    return Projection(premises, AccrualFit(constant(0), "Recruitment has closed."))


def complete(premises: Premises) -> Projection:
    """Return that future for follow-up, to which the trial's size is the one that it reached."""
    return at_rest(replace(premises, goal=Goal(premises.history.enrolled, premises.goal.start)))

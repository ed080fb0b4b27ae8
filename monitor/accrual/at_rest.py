"""The projection of a trial whose recruitment has closed."""

from monitor.accrual.models import AccrualFit
from monitor.accrual.models.constant_rate import constant
from monitor.accrual.projection import Premises, Projection


def at_rest(premises: Premises) -> Projection:
    """Return the future in which nobody more enrolls."""
    return Projection(premises, AccrualFit(constant(0), "Recruitment has closed."))

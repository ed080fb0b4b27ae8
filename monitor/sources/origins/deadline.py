"""The deadline, as the sources import it."""

from monitor.deadline import Deadline, Overdue

__all__ = ["Deadline", "Overdue"]

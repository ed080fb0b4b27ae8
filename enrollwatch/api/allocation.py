"""Letter allocation from plain files."""

from collections.abc import Sequence
from pathlib import Path

from monitor.allocation import policy
from monitor.allocation.results import Allocation
from monitor.errors import InputError
from monitor.sources.plan_counts import read_plan_counts


def allocate(
    file: str | Path, *, letters: int, features: Sequence[str] | None = None, seed: int = 0
) -> Allocation:
    """Split the next `letters` among the plans in `file`, by their responses so far."""
    if letters < 1:
        raise InputError("The number of letters must be 1 or more.")
    plans, counts = read_plan_counts(Path(file), features)
    no_last_cohort = len(counts) + 2
    return policy.allocate(plans, counts, letters, no_last_cohort, seed, letters=letters)

"""Stage: refit the ensemble and prune the letter plans."""

from monitor.allocation.policy import allocate
from monitor.allocation.results import Allocation
from monitor.rounds.snapshot import Inputs
from monitor.values import Unavailable


def refit(inputs: Inputs) -> Allocation | Unavailable | None:
    settings, letters = inputs.config.allocation, inputs.letters
    if not settings or not letters:
        return None
    delivered = letters.ledger[~letters.ledger["undelivered"]]
    counts = delivered.groupby(["cohort", "plan"], as_index=False)["responded_on"].agg(
        sent="size", responded="count"
    )
    allocation = allocate(letters.plans, counts, settings.letters, settings.cohorts, inputs.seed)
    before = inputs.previous and inputs.previous.allocation
    if isinstance(before, Allocation) and before.stop:
        frozen = [
            old.replace(sent=new.sent, responded=new.responded)
            for old, new in zip(before.plans, allocation.plans, strict=False)
        ]
        return allocation.replace(stop=before.stop, plans=frozen)
    # While replies are still coming in, the shares are provisional and end nothing.
    return allocation if letters.cohort_due else allocation.replace(stop=None)

"""CohortPosition: refit the ensemble and prune the letter plans."""

from monitor.allocation.allocate import allocate
from monitor.allocation.cohort_size import CohortPosition
from monitor.allocation.results import Allocation
from monitor.errors import InputError
from monitor.rounds.inputs import Inputs
from monitor.values import Unavailable


def refit_plans(inputs: Inputs) -> Allocation | Unavailable | None:
    settings, letters = inputs.config.allocation, inputs.letters
    if not settings or not letters:
        return None
    ledger, attributes = letters.ledger, letters.postings.attributes
    if missing := [name for name in settings.by if name not in attributes]:
        raise InputError(
            f"[allocation] by names {missing[0]}, which the candidates source does not have.",
            "Add or map that column, or take it out of by.",
        )
    keys = ["cohort", "plan", "repeat", *settings.by]
    sent = ledger[["cohort", "plan", "responded_on"]].assign(repeat=ledger["contact"] > 1)
    sent = sent.join(attributes[settings.by])
    cells = sent[~ledger["undelivered"]].groupby(keys, as_index=False)
    counts = cells["responded_on"].agg(sent="size", responded="count")
    stage = CohortPosition(
        cohort=ledger["cohort"].nunique() + 1,
        cohorts=settings.cohorts,
        budget=settings.letters,
        left=letters.budget.left,
    )
    previous = inputs.previous and inputs.previous.allocation
    return allocate(
        letters.plans,
        counts.astype(dict.fromkeys(counts.select_dtypes("category"), "str")),
        settings,
        stage,
        inputs.seed,
        waiting=bool(letters.window_closes and inputs.snapshot.as_of < letters.window_closes),
        previous=previous if isinstance(previous, Allocation) else None,
    )

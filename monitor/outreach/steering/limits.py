"""Which of its limits keeps a trial from the chance that it aims for."""

import math
from typing import Literal

from monitor.outreach.pipeline.future import MATERIAL, Future

Term = Literal["budget", "candidates", "cohorts", "batch", "schedule", "deadline"]
_MORE_COHORTS, _AS_TIGHT = 30, 1.1


def binding_terms(future: Future) -> list[Term]:
    """Return the terms that must be lifted, by playing the future forward without them.

    One binds if the chance is lower with it than with no limit at all. Where either of two would
    do, both are named. If lifting them all gains nothing, it is time that is short.
    """
    terms = future.terms
    lifted: dict[Term, dict[str, object]] = {
        "budget": {"budget": 1e9},
        "candidates": {"candidates": math.inf},
        "cohorts": {"cohorts": terms.cohorts + _MORE_COHORTS},
    }
    if math.isfinite(terms.batch):
        lifted["batch"] = {"batch": math.inf}
    if terms.scheduled:
        lifted["schedule"] = {"scheduled": ()}

    def chance_without(names: list[Term]) -> float:
        changes = {key: value for name in names for key, value in lifted[name].items()}
        return future.under(drafted=None, **changes).chance

    best = chance_without(list(lifted))
    gain = best - future.chance
    if gain < MATERIAL:
        return ["deadline"]
    enough = max(MATERIAL, gain / 4)
    needed = [n for n in lifted if chance_without([m for m in lifted if m != n]) < best - enough]
    # A limit that a tighter one keeps the trial from reaching is not yet in the way.
    letters: dict[Term, float] = {
        "budget": terms.budget,
        "candidates": terms.candidates + terms.listed * max(0, future.last_days[0]),
        "batch": terms.batch * max(terms.cohorts, 1),
    }
    tightest = min((letters[n] for n in needed if n in letters), default=0)
    needed = [n for n in needed if letters.get(n, 0) <= _AS_TIGHT * tightest]
    return needed or [n for n in lifted if chance_without([n]) > future.chance + gain / 4]

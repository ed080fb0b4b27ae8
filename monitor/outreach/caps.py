"""The caps whose groups get no more letters. See docs/methods.md, "Caps"."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from monitor.base.text_columns import among
from monitor.config.caps import Cap
from monitor.counts.caps import expected_from_screening
from monitor.counts.screening import LEAST_PATIENCE_DAYS
from monitor.facts.groups import members
from monitor.facts.records import Snapshot
from monitor.facts.regions import with_regions


def closed_caps(
    caps: Sequence[Cap], snapshot: Snapshot, from_letters: Mapping[str, float] | None = None
) -> list[Cap]:
    """Return the caps that are full, or that those on the way are expected to fill.

    Those expected `from_letters` include any in screening whom a letter brought.
    """
    enrolled = with_regions(snapshot.enrollments, snapshot.sites) if caps else snapshot.enrollments
    screening, letters = expected_from_screening(caps, snapshot), from_letters or {}
    coming = {name: round(max(count, letters.get(name, 0))) for name, count in screening.items()}
    return [cap for cap in caps if members(enrolled, cap.group).sum() + coming[cap.name] >= cap.max]


def candidates_under(caps: Sequence[Cap], snapshot: Snapshot) -> np.ndarray:
    """Mark the candidates who are known to be in the group of any of these caps."""
    marks = np.zeros(len(snapshot.candidates), dtype=bool)
    for cap in caps:
        marks |= members(with_regions(snapshot.candidates, snapshot.sites), cap.group)
    return marks


def expected_from_letters(
    caps: Sequence[Cap],
    snapshot: Snapshot,
    ledger: pd.DataFrame,
    strata: np.ndarray,
    on_the_way: np.ndarray,
) -> dict[str, float]:
    """Return, by cap, Σ those `on_the_way` in a stratum × the group's share of its recent letters.

    `strata` has that of each letter in the `ledger`.
    """
    since = pd.Timestamp(snapshot.as_of) - pd.Timedelta(days=LEAST_PATIENCE_DAYS)
    recent, expected = ledger["mailed_on"].ge(since).to_numpy(), {}
    each = on_the_way / np.bincount(strata[recent], minlength=len(on_the_way)).clip(1)
    for cap in caps:
        ids = snapshot.candidates["candidate_id"][candidates_under([cap], snapshot)]
        expected[cap.name] = float(each[strata[recent & among(ledger["candidate_id"], ids)]].sum())
    return expected

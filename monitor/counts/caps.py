"""Those in screening who are expected to join a cap's group. See docs/methods.md, "Caps"."""

from collections.abc import Sequence

import pandas as pd

from monitor.config.caps import Cap
from monitor.counts.screening import began_on, in_screening
from monitor.facts.caps import lacks_value
from monitor.facts.groups import has_value
from monitor.facts.records import Snapshot, enrolled_by
from monitor.facts.regions import with_regions


def expected_from_screening(caps: Sequence[Cap], snapshot: Snapshot) -> dict[str, float]:
    """Return, by cap, (members in screening + unknown × the group's share) × the share who pass.

    That is (passed + 1) / (decided + 1), so everyone counts until some have failed.
    """
    if not caps:
        return {}
    people, as_of = with_regions(snapshot.people, snapshot.sites), snapshot.as_of
    waiting, enrolled = in_screening(people, as_of), enrolled_by(people, as_of)
    decided = (began_on(people) <= pd.Timestamp(as_of)) & ~waiting
    passing = ((decided & enrolled).sum() + 1) / (decided.sum() + 1)
    expected = {}
    for cap in caps:
        chances = waiting.to_numpy().astype(float)
        for name, values in cap.group.items():
            if name not in people:
                chances *= 0
                continue
            fits, unknown = has_value(people[name], values), lacks_value(people[name], caps)
            # A column with one value is a tick box, whose blanks count among the answers.
            answered = enrolled & (~unknown | (people[name][~unknown].nunique() < 2))
            chances *= fits + unknown * (fits & enrolled).sum() / max(answered.sum(), 1)
        expected[cap.name] = float(passing * chances.sum())
    return expected

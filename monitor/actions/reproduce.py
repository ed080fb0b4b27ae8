"""Recomputing a stored round."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from pydantic import BaseModel

from monitor.base.values import Frozen
from monitor.results.round import Assessment
from monitor.store import rounds
from monitor.trial.folder import open_trial
from monitor.trial.status import chosen_round

# Whether someone who has gone no further is lost or still in screening is an estimate.
_COUNTS = re.compile(
    r"(enrolled|by_site|without_site|after_cutoff|undated|misdated|cumulative|months|withdrawals"
    r"|funnel(?!\[\d+\]\.(lost|reasons|in_progress))"
    r"|demographics|(sites|equity\.subgroups)\[\d+\]\.enrolled)\b"
)


class Difference(Frozen):
    key: str
    stored: object
    recomputed: object


class Reproduction(Frozen):
    """`versions` lists the packages that have changed since, which may explain `differences`.

    So may `erasures`, the number made since the round. `made_by` is the release that made it, if
    that is not this one. `counts_match` is about who had enrolled, where and when.
    """

    round: int
    as_of: date
    identical: bool
    differences: list[Difference]
    versions: list[Difference]
    erasures: int = 0
    made_by: str | None = None
    counts_match: bool = True


def reproduce(folder: Path, number: int | None = None) -> Reproduction:
    """Recompute a round from the store alone, and compare. Nothing is written or sent."""
    from monitor.rounds.run import assess
    from monitor.rounds.stages.snapshot import regather
    from monitor.store.audit import erasures

    with open_trial(folder).store.transaction() as session:
        newest = rounds.next_number(session) - 1
        stored = chosen_round(session, folder, newest if number is None else number)
        erased = sum(erasure.first_round > stored.round for erasure in erasures(session))
        inputs = regather(session, stored)
    # Through JSON, as the stored one went.
    again = Assessment.model_validate_json(assess(inputs)[0].model_dump_json())
    # A field that an earlier release did not have is unset in its rounds, and is not compared.
    then, now = (
        result.model_dump(mode="json", include=set(Assessment.model_fields), exclude_unset=True)
        for result in (stored, again)
    )
    versions = list(_differences(*(side["provenance"].pop("versions") for side in (then, now))))
    made_by = next((str(v.stored) for v in versions if v.key == "enrollwatch"), None)
    differences = list(_differences(then, _as_far_as(stored, now)))
    return Reproduction(
        round=stored.round,
        as_of=stored.as_of,
        identical=not differences,
        differences=differences,
        versions=versions,
        erasures=erased,
        made_by=made_by,
        counts_match=not any(_COUNTS.match(difference.key) for difference in differences),
    )


def _as_far_as(stored: object, again: object) -> object:
    """Return the dump `again` without the fields that the `stored` result was made without."""
    if isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        return list(map(_as_far_as, stored, again))
    if not (isinstance(stored, BaseModel) and isinstance(again, dict)):
        return again
    unset = type(stored).model_fields.keys() - stored.model_fields_set
    return {
        name: _as_far_as(getattr(stored, name, None), value)
        for name, value in again.items()
        if name not in unset
    }


def _differences(stored: object, again: object, key: str = "") -> Iterator[Difference]:
    if isinstance(stored, dict) and isinstance(again, dict):
        for name in stored | again:
            yield from _differences(stored.get(name), again.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        for place, pair in enumerate(zip(stored, again, strict=True)):
            yield from _differences(*pair, f"{key}[{place}]")
    elif stored != again:
        yield Difference(key=key, stored=stored, recomputed=again)

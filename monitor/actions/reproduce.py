"""Recomputing a stored round."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from monitor.results import Assessment
from monitor.store import rounds
from monitor.trial.folder import open_trial
from monitor.trial.status import chosen_round
from monitor.values import Frozen


class Difference(Frozen):
    key: str
    stored: object
    recomputed: object


class Reproduction(Frozen):
    """`versions` lists the packages that have changed since, which may explain `differences`.

    So may `erasures`, the number made since the round.
    """

    round: int
    as_of: date
    identical: bool
    differences: list[Difference]
    versions: list[Difference]
    erasures: int = 0


def reproduce(folder: Path, number: int | None = None) -> Reproduction:
    """Recompute a round from the store alone, and compare. Nothing is written or sent."""
    from monitor.rounds.run import assess
    from monitor.rounds.stages.snapshot import regather
    from monitor.store.erased import erasures

    with open_trial(folder).store.transaction() as session:
        newest = rounds.next_number(session) - 1
        stored = chosen_round(session, folder, newest if number is None else number)
        erased = sum(erasure.first_round > stored.round for erasure in erasures(session))
        inputs = regather(session, stored)
    # Through JSON, as the stored one went.
    again = Assessment.model_validate_json(assess(inputs)[0].model_dump_json())
    then, now = (
        result.model_dump(mode="json", include=set(Assessment.model_fields))
        for result in (stored, again)
    )
    versions = list(_differences(*(side["provenance"].pop("versions") for side in (then, now))))
    differences = list(_differences(then, now))
    return Reproduction(
        round=stored.round,
        as_of=stored.as_of,
        identical=not differences,
        differences=differences,
        versions=versions,
        erasures=erased,
    )


def _differences(stored: object, again: object, key: str = "") -> Iterator[Difference]:
    if isinstance(stored, dict) and isinstance(again, dict):
        for name in stored | again:
            yield from _differences(stored.get(name), again.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        for place, pair in enumerate(zip(stored, again, strict=True)):
            yield from _differences(*pair, f"{key}[{place}]")
    elif stored != again:
        yield Difference(key=key, stored=stored, recomputed=again)

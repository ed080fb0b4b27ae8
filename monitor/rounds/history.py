"""Looking into the past: recomputing a round, and reading and verifying the audit trail."""

from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path

from monitor.errors import InputError
from monitor.results import Assessment
from monitor.rounds.trial import open_trial
from monitor.store import rounds
from monitor.store.audit import alterations, load_entries
from monitor.values import Frozen


class Difference(Frozen):
    key: str
    stored: object
    recomputed: object


class Reproduction(Frozen):
    """`versions` lists the packages that have changed since, which may explain `differences`."""

    round: int
    as_of: date
    identical: bool
    differences: list[Difference]
    versions: list[Difference]


class Entry(Frozen):
    id: int
    at: datetime
    actor: str
    action: str
    detail: str
    digest: str


class Trail(Frozen):
    """`intact` is None unless the trail was verified."""

    entries: list[Entry]
    intact: bool | None
    problems: list[str]


class Version(Frozen):
    source: str
    learned_at: datetime
    superseded_at: datetime | None
    values: dict[str, str | date | float | bool | None]


class RecordHistory(Frozen):
    versions: list[Version]


def reproduce(folder: Path, number: int | None = None) -> Reproduction:
    """Recompute a round from the store alone, and compare. Nothing is written or sent."""
    from monitor.rounds.assess import assess
    from monitor.rounds.ingest import Intake
    from monitor.rounds.snapshot import gather

    with open_trial(folder).store.transaction() as session:
        newest = rounds.next_number(session) - 1
        stored = rounds.load_round(session, newest if number is None else number)
        if stored is None:
            hint = f"Name a round from 1 to {newest}." if newest else "Run a round first."
            raise InputError(f"{folder} has no such round.", hint)
        basis = rounds.load_basis(session, stored.round)
        intake = Intake(basis.ingest_id, stored.rejections, basis.documents)
        inputs = gather(session, basis.config, intake, stored.as_of, stored.round)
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
    )


def audit_trail(folder: Path, verify: bool = False, expect: str | None = None) -> Trail:
    """`expect` is an entry's digest that was noted elsewhere, which a rewritten trail lacks."""
    verify = verify or expect is not None
    with open_trial(folder).store.transaction() as session:
        entries = load_entries(session)
        problems = list(alterations(session, entries)) if verify else []
    if expect is not None and all(entry.digest != expect.strip().lower() for entry in entries):
        problems.append("No entry has the expected digest.")
    return Trail(
        entries=[Entry.model_validate(entry, from_attributes=True) for entry in entries],
        intact=not problems if verify else None,
        problems=problems,
    )


def record_history(folder: Path, identifier: str) -> RecordHistory:
    """Every stored version of the records of a participant, a candidate or a site."""
    from monitor.records import KINDS
    from monitor.store.records import ingest_times, read_versions

    with open_trial(folder).store.transaction() as session:
        times = ingest_times(session)
        versions = [
            Version(
                source=source,
                learned_at=times[added_in],
                superseded_at=times.get(removed_in),
                values=values,
            )
            for source, kind in KINDS.items()
            for added_in, removed_in, values in read_versions(
                session, source, kind.key or "candidate_id", identifier
            )
        ]
    if not versions:
        raise InputError("No stored record has that ID.", "Write it exactly as the source does.")
    return RecordHistory(versions=versions)


def _differences(stored: object, again: object, key: str = "") -> Iterator[Difference]:
    if isinstance(stored, dict) and isinstance(again, dict):
        for name in stored | again:
            yield from _differences(stored.get(name), again.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(again, list) and len(stored) == len(again):
        for place, pair in enumerate(zip(stored, again, strict=True)):
            yield from _differences(*pair, f"{key}[{place}]")
    elif stored != again:
        yield Difference(key=key, stored=stored, recomputed=again)

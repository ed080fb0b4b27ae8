"""Sample-size reduction from the unblinded statistician's own file."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from enrollwatch.api.frames import Data, as_file, optional_file
from monitor.config.reduction import ReductionSettings
from monitor.reduction.proposal import propose
from monitor.reduction.results import Reduction
from monitor.sources.inputs.outcomes import read_participants
from monitor.sources.tables.table import read_document, read_table


def reduce(
    file: Data,
    *,
    remove: int,
    treatment: str,
    method: str | None = None,
    hypotheses: int | None = None,
    seed: int | None = None,
    log: bool = False,
    lower_is_better: bool = False,
    free_arms: bool = False,
    keep: Sequence[str] = (),
    keep_file: Data | None = None,
    balance: Sequence[str] = (),
    attributes: Sequence[str] = (),
    released: Data | Sequence[Data] = (),
    out: str | Path | None = None,
) -> Reduction:
    """Propose whom to release from follow-up. `out` is a folder for the list and closed report."""
    settings = ReductionSettings.parse(
        {
            "remove": remove,
            "treatment": treatment,
            "method": method,
            "hypotheses": hypotheses,
            "seed": seed,
            "log": log,
            "lower_is_better": lower_is_better,
            "free_arms": free_arms,
            "keep": keep,
            "balance": balance,
            "attributes": attributes,
        }
    )
    source, kept = as_file(file), optional_file(keep_file, "keep_file")
    document = read_document(source) if isinstance(source, Path) else source
    earlier = [released] if isinstance(released, Data) else released
    table = read_table(document, ("participant_id", "arm", "outcome"))
    people = read_participants(
        table,
        settings,
        read_table(kept, ["participant_id"]) if kept else None,
        [read_table(as_file(listed, "released"), ["participant_id"]) for listed in earlier],
    )
    reduction = propose(people, settings)
    reduction = reduction.replace(
        input_hash=hashlib.sha256(document.content).hexdigest(),
        warnings=[*table.notes, *reduction.warnings],
    )
    if out is None:
        return reduction
    from monitor.reports.closed import write_proposal  # matplotlib is slow to import

    return reduction.replace(files=write_proposal(reduction, document.name, Path(out)))

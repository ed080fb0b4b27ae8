"""The narrative's files, of which a round keeps a copy, and what of them no report may hold."""

from contextlib import suppress
from datetime import date
from pathlib import Path

from sqlmodel import Session

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.config.file import Config
from monitor.config.narrative import cutoff_of, is_narrative, narrative_files
from monitor.sources.tables.table import read_document
from monitor.store.named_people import HOW_TO_REWORD, NAMING, names_person
from monitor.store.rounds import round_entries


def read_narrative(folder: Path) -> dict[str, Document]:
    """Return the files by path. One that cannot be read must not keep back an alert."""
    documents = {}
    for name in narrative_files(folder):
        with suppress(InputError):  # narrative_faults tells of it
            documents[name] = read_document(folder / name)
    return documents


def without_participants(
    session: Session, documents: dict[str, Document]
) -> tuple[dict[str, Document], list[str]]:
    """Leave out each narrative that names a person, and say so of each."""
    texts = {p: d.text_or_none() for p, d in documents.items() if is_narrative(p)}
    named = [path for path, text in texts.items() if text and names_person(session, text)]
    # Text that cannot be decoded cannot be checked for names, so it is not stored.
    kept = {p: d for p, d in documents.items() if p not in named and texts.get(p, "") is not None}
    return kept, [_left_out(path) for path in named]


def unmatched_folders(session: Session, paths: list[str], as_of: date) -> list[str]:
    """Tell of the folders named for a day that is no round's cut-off, such as a meeting's."""
    cutoffs = {entry.as_of for entry in round_entries(session)} | {as_of}
    days = {day for path in paths if (day := cutoff_of(path))} - cutoffs
    return [
        f"narrative/{day}/ is in no report, until a round has that cut-off. This one's is {as_of}."
        for day in sorted(days)
    ]


def without_named_reason(session: Session, config: Config) -> tuple[Config, list[str]]:
    """Leave out a reason in trial.toml that names a person, and say so."""
    reasons = {key: getattr(config.trial, key) for key in ("amendment_reason", "closed_reason")}
    named = [key for key, reason in reasons.items() if reason and names_person(session, reason)]
    naming = {why for why in {e.reason for e in config.amendments} if names_person(session, why)}
    if not (named or naming):
        return config, []
    trial = config.trial.replace(**dict.fromkeys(named))
    kept = [entry for entry in config.amendments if entry.reason not in naming]
    faults = [f"trial.{key}" for key in named] + ["A reason under [[amendments]]"] * len(naming)
    return config.replace(trial=trial, amendments=kept), [_left_out(fault) for fault in faults]


def _left_out(what: str) -> str:
    return f"{what} is in no report, since it holds {NAMING}. {HOW_TO_REWORD}"

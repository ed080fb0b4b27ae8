"""Getting a round's report again."""

from pathlib import Path

from monitor.errors import InputError
from monitor.store import rounds
from monitor.trial.folder import open_trial
from monitor.trial.reports import page_path, stored_reports, write_reports
from monitor.values import Frozen


class Report(Frozen):
    """`restored` lists the round's files that were missing or altered, and are written again."""

    round: int
    void: bool = False
    path: Path
    pdf: Path | None = None
    restored: list[Path]


def fetch_report(
    folder: Path, number: int | None = None, role: str = "dsmb", site: str | None = None
) -> Report:
    """One report of a round, by default the latest, with all of its files put right."""
    trial = open_trial(folder)
    with trial.store.transaction() as session:
        newest = rounds.next_number(session) - 1
        result = (
            rounds.latest_round(session) if number is None else rounds.load_round(session, number)
        )
    if result is None:
        hint = f"Name a round from 1 to {newest}." if newest else f"Run: enrollwatch round {folder}"
        which = "round that counts" if newest and number is None else "such round"
        raise InputError(f"{folder} has no {which}.", hint)
    path = page_path(stored_reports(trial, result.round), result, role, site)
    return Report(
        round=result.round,
        void=bool(result.void),
        path=trial.folder / path,
        restored=write_reports(trial, result),
    )

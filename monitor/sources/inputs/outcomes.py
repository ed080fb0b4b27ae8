"""The unblinded statistician's file of arms and outcomes, and lists of its participants."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.config.reduction import ReductionSettings
from monitor.quality.codes import Code
from monitor.reduction.participants import Participants
from monitor.sources.tables.cells import respell
from monitor.sources.tables.error_cells import error_cells
from monitor.sources.tables.table import Table

_USUAL_GROUPS = ("site", "sex", "gender", "race", "ethnicity", "race_ethnicity", "age_group")


def read_participants(
    table: Table, settings: ReductionSettings, keep: Table | None, released: Sequence[Table]
) -> Participants:
    ids = table.identifiers("participant_id")
    table.refuse(error_cells(ids), "participant_id", f"is {Code.ERROR_CELL.reason}")
    table.refuse(ids.eq(""), "participant_id", "is missing")
    table.refuse(ids.duplicated(), "participant_id", "repeats an earlier row: give a row a person")
    arms, treated = _arms(table, settings.treatment)

    active = pd.Series(True, ids.index)
    for earlier in released:
        active &= ~_listed(earlier, ids, table.name)
    known = set(ids)
    for position, name in enumerate(settings.keep, 1):
        if name not in known:
            raise InputError(
                f"Entry {position} of --keep is not a participant_id in {table.name}.",
                "Check its spelling.",
            )
    must_stay = ids.isin(settings.keep)
    if keep is not None:
        must_stay |= _listed(keep, ids, table.name)
    table.refuse(must_stay & ~active, "participant_id", "must stay, but was released earlier")

    outcome, faults = table.try_numbers("outcome")
    table.refuse(faults & active, "outcome", "is not a number")
    missing = outcome.isna() & active
    hint = "Fill it in, or leave out the rows of those not yet measured, who then stay."
    table.refuse(missing, "outcome", f"is missing ({missing.sum()} in all)", hint)
    if settings.log:
        table.refuse((outcome <= 0) & active, "outcome", "must be positive under --log")

    usual = [name for name in _USUAL_GROUPS if table.has(name)]
    names = dict.fromkeys([*settings.balance, *settings.attributes, *usual])
    # In order of ID, so that sorting the file differently gives the same proposal.
    order = np.argsort(ids.to_numpy(object))
    return Participants(
        ids=ids.to_numpy(object)[order],
        arms=arms,
        treated=treated.to_numpy(bool)[order],
        outcome=outcome.where(active).to_numpy(float)[order],
        active=active.to_numpy(bool)[order],
        must_stay=must_stay.to_numpy(bool)[order],
        groups={
            name: respell(table.readable(name).replace("", "Unknown")).to_numpy(object)[order]
            for name in names
        },
    )


def _arms(table: Table, treatment: str) -> tuple[tuple[str, str], pd.Series]:
    arm = table.labels("arm")
    table.refuse(arm.eq(""), "arm", "is missing")
    labels = list(arm.value_counts().index)
    hint = "The method compares two arms: correct the label, or leave out that arm's rows."
    table.refuse(~arm.isin(labels[:2]), "arm", f"is a third arm ({len(labels)} in all)", hint)
    if len(labels) < 2:
        raise InputError(
            f"{table.name} needs two arms, and has {len(labels)}.", "Check column arm."
        )
    treated = table.labels("arm", [treatment]).eq(treatment)
    if not treated.any():
        raise InputError(
            f"{table.name} has no arm {treatment}.",
            f"Give --treatment as {' or '.join(sorted(labels))}.",
        )
    return (arm[treated].iloc[0], arm[~treated].iloc[0]), treated


def _listed(listing: Table, ids: pd.Series, source: str) -> pd.Series:
    names = listing.identifiers("participant_id")
    if names.empty:
        raise InputError(f"{listing.name} lists nobody.", "Fill it in, or leave it out.")
    # Our own lists put an apostrophe before an ID that a spreadsheet would run.
    names = names.where(names.isin(ids), names.str.removeprefix("'"))
    listing.refuse(~names.isin(ids), "participant_id", f"has no row in {source}")
    return ids.isin(names)

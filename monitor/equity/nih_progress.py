"""Enrollment against the planned table that NIH funded."""

import numpy as np

from monitor.base.rounding import apportion
from monitor.equity.nih import UNKNOWN
from monitor.equity.results import NihProgressRow, NihTable


def progress_against(funded: NihTable, cumulative: NihTable) -> list[NihProgressRow]:
    """Compare each sex, ethnicity and race that is planned or enrolled, and then the total.

    A category's expected count is (its planned count / all planned) x those enrolled of whom the
    attribute is known, rounded so that the categories add up.
    """
    rows = []
    for attribute, planned in _margins(funded).items():
        enrolled = _margins(cumulative)[attribute]
        unknown = enrolled.pop(UNKNOWN)
        expected = apportion(sum(enrolled.values()), np.array(list(planned.values()), dtype=float))
        rows += [
            _row(attribute, category, count, enrolled[category], due)
            for (category, count), due in zip(planned.items(), expected, strict=True)
            if count or enrolled[category]
        ]
        if unknown:
            rows.append(_row(attribute, UNKNOWN, None, unknown))
    return [*rows, _row("", "Total", funded.rows[-1].total, cumulative.rows[-1].total)]


def with_target(funded: NihTable, target: int) -> NihTable:
    """Add a note if the table was funded for another number than the trial's target."""
    total = funded.rows[-1].total
    note = (
        f"The funded table plans for {total:,} participants, and the trial's target is {target:,}."
    )
    return funded.replace(notes=funded.notes + [note] * (total != target))


def _row(
    attribute: str, category: str, planned: int | None, enrolled: int, expected: int | None = None
) -> NihProgressRow:
    return NihProgressRow(
        attribute=attribute,
        category=category,
        planned=planned,
        enrolled=enrolled,
        share_of_planned=enrolled / planned if planned else None,
        expected=expected,
        remaining=None if planned is None else max(planned - enrolled, 0),
    )


def _margins(table: NihTable) -> dict[str, dict[str, int]]:
    *races, total = table.rows
    grid = np.reshape(total.counts, (len(table.ethnicities), len(table.sexes)))
    return {
        "Sex": dict(zip(table.sexes, grid.sum(axis=0).tolist(), strict=True)),
        "Ethnicity": dict(zip(table.ethnicities, grid.sum(axis=1).tolist(), strict=True)),
        "Race": {row.race: row.total for row in races},
    }

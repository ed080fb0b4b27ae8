"""Which of a workbook's sheets hold the table."""

import json
from collections.abc import Collection, Sequence

import pandas as pd

from monitor.base.errors import InputError
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.tables.aliases import sheet_name, tag
from monitor.sources.tables.layout import familiar


def choose_sheets(
    name: str, tables: dict[str, pd.DataFrame], expected: Collection[str], chosen: Sequence[str]
) -> list[str]:
    """Those chosen, or else the sheet that fits best and all with the same columns."""
    shown = {sheet: sheet_name(sheet, tables) for sheet in tables}
    listed = f"Its sheets are: {', '.join(shown.values())}."
    if chosen:
        # Titles that differ only in their punctuation share a tag.
        found = {s: [s] if s in tables else [t for t in tables if tag(t) == tag(s)] for s in chosen}
        for sheet in (sheet for sheet in chosen if not found[sheet]):
            message = f"{name} lacks the sheet to be read ({sheet}), or it is hidden or empty."
            raise InputError(message, listed, quotes_file=True)
        return list(dict.fromkeys(title for titles in found.values() for title in titles))
    fit = {sheet: familiar(table.columns, expected) for sheet, table in tables.items()}
    best = max(tables, key=lambda sheet: (fit[sheet], len(tables[sheet])))
    columns = set(tables[best].columns)
    alike = [sheet for sheet, table in tables.items() if set(table.columns) == columns]
    rivals = [
        sheet
        for sheet, table in tables.items()
        if sheet not in alike
        if len(columns & set(table.columns)) > len(columns) / 2 or fit[sheet] == fit[best] != (0, 0)
    ]
    if rivals:
        raise NeedsSetting(
            f"{name}: {shown[best]} and {shown[rivals[0]]} could both hold the data, but their "
            "columns differ.",
            f"Make them alike, or set sheets = {json.dumps([shown[sheet] for sheet in alike])} "
            f"for this source in trial.toml, with every sheet to read. {listed}",
            "sheets",
            [alike, *([sheet] for sheet in rivals), alike + rivals],
        )
    return alike

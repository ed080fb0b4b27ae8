"""A workbook of enrollments has the sheets that its settings say, or raises a question."""

from monitor.config.sources import SourceSettings
from monitor.quality.codes import Code
from monitor.quality.query import DataQuery
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.tables.aliases import sheet_name, tag
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.table import Table


def unread_sheets(table: Table) -> list[str]:
    """List those that are not read, and hold more than a header."""
    return [
        title for title, grid in table.other_sheets.items() if grid.ne("").any(axis=1).sum() > 1
    ]


def new_sheets(table: Table, settings: SourceSettings) -> list[DataQuery]:
    """Ask about each sheet that is neither read nor known. Several are read only if listed."""
    if len(table.sheets) > 1 and not settings.sheets:
        raise NeedsSetting(
            f"{table.name} has {len(table.sheets)} sheets with the same columns, and its settings "
            "do not say which to read.",
            "List them under sheets. `enrollwatch check` proposes the lines.",
            "sheets",
        )
    known = set(map(tag, settings.other_sheets or ()))
    new = [title for title in unread_sheets(table) if tag(title) not in known]
    if settings.other_sheets is None:  # nobody noted which there were, so ask if it has the date
        dated = header_key(settings.columns.get("enrolled_on", "enrolled_on"))
        tops = {title: table.other_sheets[title].head(20).to_numpy().flat for title in new}
        new = [title for title in new if dated in map(header_key, tops[title])]
    names = new if settings.sheets_are == "sites" else [sheet_name(t, table.titles) for t in new]
    return [DataQuery(code=Code.NEW_SHEET, source="enrollments", column=n, header=n) for n in names]

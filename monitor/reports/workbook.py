"""A report's tables by site, with every row, as an Excel workbook."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.styles import Alignment, Font
from openpyxl.worksheet.worksheet import Worksheet

from monitor.accrual.results import Forecast
from monitor.audience.suppression import WITHHELD
from monitor.base.memo import remembering_last
from monitor.base.wording import day
from monitor.equity.results import Equity
from monitor.reports.regions import region_rows
from monitor.reports.retention import STATES, retention_tables
from monitor.reports.sites import by_period, every_site
from monitor.results.round import RoundResult

_HEADER_ROW = 4
_HIDDEN = "* marks a hidden number: a small count, or another number that would give one away."


@dataclass(frozen=True)
class Column:
    title: str
    values: Sequence[object]
    form: str = "#,##0"


@remembering_last  # for the folder, and then each member of the board
def workbook(result: RoundResult, mark: str = "") -> bytes:
    """`result` is already cut down to its audience, and `mark` heads each sheet.

    A column with no value is left out.
    """
    book, content = Workbook(), io.BytesIO()
    book.remove(book.active)
    about = f"{result.trial.name} · Round {result.round} · Cut-off {day(result.as_of)}"
    for title, columns in _tables(result):
        filled = [c for c in columns if any(v not in (None, "", WITHHELD) for v in c.values)]
        if filled or not book.worksheets:
            _fill(book.create_sheet(title), f"{mark} {about}".strip(), filled)
    book.save(content)
    return content.getvalue()


def _tables(result: RoundResult) -> Iterator[tuple[str, list[Column]]]:
    sites, regions = every_site(result), region_rows(result)
    site, forecasts = _columns_of([s.tally for s in sites]), [s.forecast for s in sites]
    latest = [s.tally.last_enrolled_on or (WITHHELD if s.tally.enrolled else None) for s in sites]
    yield (
        "Sites",
        [
            site("Site", "site"),
            site("Region", "region"),
            site("Status", "status"),
            site("Enrolled", "enrolled"),
            site("Target", "target"),
            site("Share of its target", "share_of_target", "0%"),
            site("Months open", "site_months", "0.0"),
            site("Per month open", "per_site_month", "0.00"),
            Column("Last enrolled", latest),
            *_expected(result, [each and each.total for each in forecasts]),
            site("Planned opening", "planned_opening_on"),
            site("Opening", "opened_on"),
            site("Days late", "days_late"),
            site("Days to first participant", "days_to_first"),
            site("Days open with nobody", "days_without_first"),
        ],
    )
    region = _columns_of([row.tally for row in regions])
    yield (
        "Regions",
        [
            Column("Region", [row.tally.region or "No region" for row in regions]),
            region("Sites", "sites"),
            region("Open", "open_sites"),
            region("Enrolled", "enrolled"),
            region("Target", "target"),
            region("Per site-month", "per_site_month", "0.00"),
            *_expected(result, [row.total for row in regions]),
        ],
    )
    if grid := by_period(result, sites):
        labels, counts = zip(*grid.rows, strict=True)
        periods = map(Column, [*grid.columns, "Total"], zip(*counts, strict=True))
        yield "Enrolled by period", [Column("Site", labels), *periods]
    if result.screening:
        rows = [row for row in result.screening.rows if row.by == "site" and row.recorded]
        screened = _columns_of(rows)
        yield (
            "Screening",
            [
                screened("Site", "label"),
                screened("In screening", "in_screening"),
                screened("Lost", "lost"),
                screened("Enrolled", "enrolled"),
                screened("Pass rate", "pass_rate", "0%"),
            ],
        )
    for standing, _ in retention_tables(result):
        if standing[0].by == "site":
            kept = _columns_of(standing)
            # Deaths are told for every row or for none, as in the report.
            told = ["withdrawn"] if any(row.died is None for row in standing) else STATES
            states = (kept(STATES[state], state) for state in told)
            yield "Retention", [kept("Site", "label"), kept("Enrolled", "enrolled"), *states]
    if isinstance(result.equity, Equity):
        departure = _columns_of(result.equity.departures)
        yield (
            "Subgroups short at sites",
            [
                departure("Site", "site"),
                departure("Subgroup", "label"),
                departure("Enrolled", "enrolled"),
                departure("Expected", "expected"),
                departure("Out of", "known"),
            ],
        )


def _columns_of(rows: Sequence[Any]) -> Callable[..., Column]:
    """Return a function that makes a column of one field of these rows."""

    def column(title: str, field: str, form: str = "#,##0") -> Column:
        values = [getattr(row, field) if row and row is not WITHHELD else row for row in rows]
        return Column(title, values, form)

    return column


def _expected(result: RoundResult, totals: Sequence[object]) -> list[Column]:
    if not isinstance(forecast := result.forecast, Forecast):
        return []
    total, interval = _columns_of(totals), f"{forecast.level:.0%} interval"
    return [
        total(f"Expected by {day(forecast.breakdown_on)}", "median"),
        total(f"{interval}, from", "lower"),
        total(f"{interval}, to", "upper"),
    ]


def _fill(sheet: Worksheet, about: str, columns: list[Column]) -> None:
    put(sheet, 1, 1, about).font = Font(bold=True)
    if any(value is WITHHELD for column in columns for value in column.values):
        put(sheet, 2, 1, _HIDDEN)
    for place, column in enumerate(columns, 1):
        words = [value for value in column.values if isinstance(value, str)]
        header = put(sheet, _HEADER_ROW, place, column.title)
        header.font = Font(bold=True)
        header.alignment = Alignment(horizontal="left" if words else "right", wrap_text=True)
        sheet.column_dimensions[header.column_letter].width = (
            min(max([12, *map(len, words)]), 50) + 2
        )
        for row, value in enumerate(column.values, _HEADER_ROW + 1):
            if value is WITHHELD:
                put(sheet, row, place, "*").alignment = Alignment(horizontal="right")
            elif value is not None:
                form = "d mmm yyyy" if isinstance(value, date) else column.form
                put(sheet, row, place, value).number_format = form
    sheet.freeze_panes = f"B{_HEADER_ROW + 1}"


def put(sheet: Worksheet, row: int, column: int, value: Any) -> Cell:
    if not isinstance(value, str):
        return sheet.cell(row, column, value)
    cell = sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub("", value))
    cell.data_type = "s"  # even if it begins with =, which would otherwise make it a formula
    return cell

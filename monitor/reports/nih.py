"""NIH's inclusion enrollment tables as a page and a workbook."""

import io
from collections.abc import Sequence
from pathlib import Path

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.worksheet.worksheet import Worksheet

from monitor.base.errors import InputError
from monitor.base.values import Unavailable
from monitor.equity.nih import NO_CATEGORIES
from monitor.equity.results import EnrollmentPlan, NihProgressRow, NihTable
from monitor.reports.jinja import render
from monitor.reports.outputs import save
from monitor.reports.workbook import put


def form_files(
    folder: Path,
    subtitle: str,
    tables: dict[str, NihTable | Unavailable],
    progress: Sequence[NihProgressRow] = (),
) -> dict[Path, bytes]:
    page, book = folder / "nih-inclusion.html", folder / "nih-inclusion.xlsx"
    html = render("nih/form.html", subtitle=subtitle, tables=tables, progress=progress)
    workbook, content = Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for title, table in tables.items():
        _fill(workbook.create_sheet(title), subtitle, table)
    if progress:
        _fill_progress(workbook.create_sheet("Against the plan"), subtitle, progress)
    workbook.save(content)
    return {page: html.encode(), book: content.getvalue()}


def write_planned_form(folder: Path, plan: EnrollmentPlan) -> list[Path]:
    table = plan.nih_planned or NO_CATEGORIES
    if isinstance(table, Unavailable):
        raise InputError(
            f"There is no planned table, because {table.unavailable}.",
            "Settings go in the file that --settings names.",
        )
    files = form_files(folder, f"A plan for {plan.size:,} participants.", {"Planned": table})
    save(files)
    return list(files)


def _fill(sheet: Worksheet, subtitle: str, table: NihTable | Unavailable) -> None:
    put(sheet, 1, 1, subtitle)
    if isinstance(table, Unavailable):
        put(sheet, 2, 1, f"Unavailable, because {table.unavailable}.")
        return
    width = len(table.sexes)
    sheet.append(["Racial category", *(e for e in table.ethnicities for _ in table.sexes), "Total"])
    sheet.append([None, *table.sexes * len(table.ethnicities)])
    for row in table.rows:
        sheet.append([row.race, *row.counts, row.total])
    for cell in (*sheet[2], *sheet[3], *sheet[sheet.max_row]):
        cell.font = Font(bold=True)
    for cell in (*sheet[2][1:], *sheet[3][1:]):
        cell.alignment = Alignment(horizontal="center", wrap_text=True)
        sheet.column_dimensions[cell.column_letter].width = 14
    sheet.column_dimensions["A"].width = 42
    for first in range(2, 2 + width * len(table.ethnicities), width):
        sheet.merge_cells(start_row=2, end_row=2, start_column=first, end_column=first + width - 1)
    for number, note in enumerate(table.notes, sheet.max_row + 2):
        put(sheet, number, 1, note)


def _fill_progress(sheet: Worksheet, subtitle: str, rows: Sequence[NihProgressRow]) -> None:
    put(sheet, 1, 1, subtitle)
    counts = ["Planned", "Enrolled", "Of planned", "At the planned mix", "To go"]
    sheet.append(["Attribute", "Category", *counts])
    for row in rows:
        sheet.append([value for _, value in row])
        sheet.cell(sheet.max_row, 5).number_format = "0%"
    for cell in (*sheet[2], *sheet[sheet.max_row]):
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = 42 if cell.column == 2 else 18

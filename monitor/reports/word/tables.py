"""An HTML table as a Word table, whose header rows repeat on every page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from docx.blkcntnr import BlockItemContainer
from docx.document import Document as WordDocument
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Pt
from lxml.html import HtmlElement

from monitor.reports.word.text import is_printed, longest_line, words_of

_KEPT_WHOLE = 12  # rows
_PADDING = 3  # characters
_GUTTER = Pt(6)  # keeps text clear of the number to its left
_CHARACTER = 60_000  # EMU, about the width of a digit in a table


@dataclass(frozen=True)
class Cell:
    """`element` is None where the cell above reaches down into this row."""

    element: HtmlElement | None
    column: int
    span: int = 1


# Writes an element into a cell of some width, in a style.
Fill = Callable[[BlockItemContainer, HtmlElement, int, str], None]


def add_table(document: WordDocument, source: HtmlElement, width: int, fill: Fill) -> None:
    rows = [row for row in source.xpath("tr | */tr") if is_printed(row) and row.xpath("td | th")]
    grid = _without_drawings(_grid(rows))
    if not any(grid):
        return
    headers = next((n for n, row in enumerate(rows) if not _is_header(row)), len(rows))
    shares = [float(share) for share in source.get("data-shares", "").split()]
    widths = [int(width * share) for share in shares] or _widths(grid, headers, width)
    diagram = "diagram" in source.classes
    borders: dict[int, str] = {}
    table = document.add_table(0, len(widths), "Diagram" if diagram else "Report Table")
    table.autofit = False
    for column, each in zip(table.columns, widths, strict=True):
        column.width = Emu(each)
    element = document.element.body.tbl_lst[-1]
    _describe(element.tblPr, words_of(source.find("caption")), bool(headers))
    for number, (row, cells) in enumerate(zip(rows, grid, strict=True)):
        targets, line = table.add_row().cells[: len(cells)], element[-1]
        del line[len(cells) :]  # a cell that spans columns stands for several
        line.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        if header := number < headers:
            line.trPr.append(OxmlElement("w:tblHeader"))
        style = "TableHeading" if header or {"total", "group"} & set(row.classes) else "TableText"
        rest = len(rows) - number - 1
        keep = rest and (diagram or len(rows) <= _KEPT_WHOLE or number <= headers or rest == 1)
        for cell, target, tc in zip(cells, targets, line.tc_lst, strict=True):
            target.width = room = Emu(sum(widths[cell.column : cell.column + cell.span]))
            tc.grid_span = cell.span
            if cell.element is None or _span(cell.element, "rowspan") > 1:
                tc.vMerge = "continue" if cell.element is None else "restart"
            if cell.element is not None:
                borders[cell.column] = cell.element.get("data-borders", "")
            _rule(tc, borders[cell.column].split())
            if header:
                target.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
            if cell.element is not None:
                tc.clear_content()
                fill(target, cell.element, room, cell.element.get("data-style", style))
            if not target.paragraphs:
                target.add_paragraph().paragraph_format.element.style = style
            for paragraph in target.paragraphs:
                paragraph.alignment = _alignment(cell)
                if cell.column and paragraph.alignment == ALIGN.LEFT and not shares:
                    paragraph.paragraph_format.left_indent = _GUTTER
                if keep or "group" in row.classes:
                    paragraph.paragraph_format.keep_with_next = True


def _rule(cell: Any, sides: list[str]) -> None:
    if sides:
        lines = OxmlElement("w:tcBorders")
        look = {qn("w:val"): "single", qn("w:sz"): "8", qn("w:color"): "1C2733"}
        lines.extend(OxmlElement(f"w:{side}", look) for side in sides)
        cell.get_or_add_tcPr().append(lines)


def _describe(properties: Any, title: str, has_header: bool) -> None:
    look = properties.find(qn("w:tblLook"))
    look.attrib.clear()
    look.set(qn("w:val"), "0420" if has_header else "0400")  # a first row, and no column bands
    if title:
        look.addnext(OxmlElement("w:tblCaption", {qn("w:val"): title[:255]}))


def _is_header(row: HtmlElement) -> bool:
    return row.getparent().tag == "thead" or not row.xpath("td | th[starts-with(@scope, 'row')]")


def _span(element: HtmlElement, name: str) -> int:
    written = element.get(name, "")
    return max(int(written), 1) if written.isdecimal() else 1


def _grid(rows: list[HtmlElement]) -> list[list[Cell]]:
    """Place each cell in its column, and fill out short rows."""
    grid: list[list[Cell]] = [[] for _ in rows]
    for number, row in enumerate(rows):
        for element in row.xpath("td | th"):
            taken = {c.column + n for c in grid[number] for n in range(c.span)}
            cell = Cell(element, min(set(range(len(taken) + 1)) - taken), _span(element, "colspan"))
            grid[number].append(cell)
            for below in grid[number + 1 : number + _span(element, "rowspan")]:
                below.append(replace(cell, element=None))
    columns = max((cell.column + cell.span for cells in grid for cell in cells), default=0)
    for cells in grid:
        taken = {c.column + n for c in cells for n in range(c.span)}
        cells += [Cell(HtmlElement(), n) for n in range(columns) if n not in taken]
    return [sorted(cells, key=lambda cell: cell.column) for cells in grid]


def _without_drawings(grid: list[list[Cell]]) -> list[list[Cell]]:
    """Leave out the columns of bars, which only draw the number beside them."""
    placed = [cell for cells in grid for cell in cells]
    drawn = {c.column for c in placed if c.element is not None and "drawn" in c.element.classes}

    def kept(columns: range) -> int:
        return sum(column not in drawn for column in columns)

    return [
        [
            Cell(cell.element, kept(range(cell.column)), span)
            for cell in cells
            if (span := kept(range(cell.column, cell.column + cell.span)))
        ]
        for cells in grid
    ]


def _widths(grid: Sequence[list[Cell]], headers: int, width: int) -> list[int]:
    """Share out the width as a browser does: each column its longest word, the rest by need."""
    columns = sum(cell.span for cell in grid[0])
    least, most = [_PADDING + 1] * columns, [_PADDING + 1] * columns
    for number, cells in enumerate(grid):
        for cell in cells:
            if cell.span == 1 and cell.element is not None and (text := words_of(cell.element)):
                mark = "**" * bool(cell.element.find_class("badge"))  # its mark, and bold type
                text, line = text + mark, longest_line(cell.element) + len(mark)
                word = min(max(map(len, text.split())), 20)
                whole = line if number >= headers else max(word, line // 2)
                unbroken = number >= headers and _alignment(cell) == ALIGN.RIGHT
                least[cell.column] = max(
                    least[cell.column], _PADDING + (whole if unbroken else word)
                )
                most[cell.column] = max(most[cell.column], _PADDING + whole)
    spare = (width / _CHARACTER - sum(least)) / max(sum(most) - sum(least), 1)
    wanted = [
        low + (high - low) * min(max(spare, 0), 1) for low, high in zip(least, most, strict=True)
    ]
    return [int(width * each / sum(wanted)) for each in wanted]


def _alignment(cell: Cell) -> ALIGN:
    if cell.element is not None and "center" in cell.element.classes:
        return ALIGN.CENTER
    if cell.column == 0 or cell.element is None or "text" in cell.element.classes:
        return ALIGN.LEFT
    return ALIGN.CENTER if cell.element.get("scope") == "colgroup" else ALIGN.RIGHT

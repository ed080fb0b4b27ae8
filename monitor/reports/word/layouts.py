"""What a page lays out with CSS, rewritten as the tables that stand for it in Word."""

from collections.abc import Callable
from copy import deepcopy

from lxml.html import HtmlElement
from lxml.html.builder import TABLE, TD, TH, TR, B, P

from monitor.reports.word.text import words_of

_BOX = "top left bottom right"


def as_table(element: HtmlElement) -> HtmlElement | None:
    layout = next((_LAYOUTS[name] for name in element.classes if name in _LAYOUTS), None)
    return layout(element) if layout and element.tag in ("dl", "ol", "ul") else None


def _cell(element: HtmlElement, style: str) -> HtmlElement:
    cell = deepcopy(element)
    cell.tag, cell.tail = "td", None
    cell.attrib.update({"class": "text", "data-style": style})
    return cell


def _figures(source: HtmlElement) -> HtmlElement:
    """Set the headline numbers side by side, each between its label and its remark."""
    cells = [
        TD(
            *(
                P(words_of(e), {"data-style": "KeyFigure"} if n == 1 else {})
                for n, e in enumerate(item)
            ),
            {"class": "text"},
        )
        for item in source.findall("div")
    ]
    return TABLE(TR(*cells), {"data-shares": " ".join(str(1 / len(cells)) for _ in cells)})


def _answers(source: HtmlElement) -> HtmlElement:
    pairs = zip(source.iter("dt"), source.iter("dd"), strict=False)
    rows = [TR(_cell(question, "Question"), _cell(answer, "Answer")) for question, answer in pairs]
    return TABLE(*rows, {"data-shares": "0.21 0.79"})


def _flow(source: HtmlElement) -> HtmlElement:
    """Draw the diagram with the borders of cells, so that its words can be edited.

    A step's box spans the first two columns. The line between them leads down to the next, and
    branches to the box of those who left.
    """

    def cell(*content: HtmlElement | str, borders: str = "", **attributes: str) -> HtmlElement:
        return TD(*content, {"data-borders": borders, "class": "center"} | attributes)

    rows = []
    for part in source.xpath(".//*[@class = 'step' or @class = 'onward']"):
        if "step" in part.classes:
            boxed = [deepcopy(line) for line in part.findall("div") or [part]]
            rows.append(TR(cell(*boxed, borders=_BOX, colspan="2")))
            continue
        if lines := part.xpath(".//p | .//li"):
            box = cell(*map(_left, lines), borders=_BOX, rowspan="2", **{"class": "text"})
            rows.append(TR(cell(borders="right"), cell(borders="bottom", colspan="2"), box))
            rows.append(TR(cell(borders="right")))
        rows.append(TR(cell("▼", colspan="2")))
    return TABLE(*rows, {"class": "diagram", "data-shares": "0.21 0.21 0.08 0.5"})


def _left(line: HtmlElement) -> HtmlElement:
    label, _, count = words_of(line).rpartition(" ")
    return P(B(f"{label}: {count}")) if line.tag == "p" else P(f"\u2003{label}: {count}")


def _columns(source: HtmlElement) -> HtmlElement:
    months = [TH(words_of(each)) for each in source.iter("small")]
    counts = [TD(words_of(each)) for each in source.iter("span")]
    return TABLE(TR(TH("Month"), *months), TR(TD("Enrolled"), *counts))


_LAYOUTS: dict[str, Callable[[HtmlElement], HtmlElement]] = {
    "figures": _figures,
    "answers": _answers,
    "flow": _flow,
    "columns": _columns,
}

"""What a page lays out with CSS, rewritten as the tables that stand for it in Word."""

import math
from collections.abc import Callable
from copy import deepcopy

from lxml.html import HtmlElement
from lxml.html.builder import TABLE, TD, TH, TR, B, P

from monitor.reports.word.text import words_of

_INDEX_COLUMNS = 8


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
    """Give each box of the diagram a row, with those who left indented beneath it."""
    rows = [TR(TH("Step"), TH("Number"))]
    for line in source.xpath(
        ".//*[@class = 'step'] | .//*[@class = 'lost']//*[self::p or self::li]"
    ):
        label, _, count = words_of(line).rpartition(" ")
        indent = "\u2003\u2003" * {"p": 1, "li": 2}.get(line.tag, 0)
        rows.append(TR(TD(indent + label), TD(count), {} if indent else {"class": "total"}))
    return TABLE(*rows)


def _columns(source: HtmlElement) -> HtmlElement:
    months = [TH(words_of(each)) for each in source.iter("small")]
    counts = [TD(words_of(each)) for each in source.iter("span")]
    return TABLE(TR(TH("Month"), *months), TR(TD("Enrolled"), *counts))


def _index(source: HtmlElement) -> HtmlElement:
    """Set names and their counts in columns that read downward."""
    entries = [words_of(item).rpartition(" ") for item in source.iter("li")]
    cells = [TD(f"{name}: ", B(count), {"class": "text"}) for name, _, count in entries]
    depth = math.ceil(len(cells) / _INDEX_COLUMNS)
    return TABLE(*(TR(*cells[row::depth]) for row in range(depth)))


_LAYOUTS: dict[str, Callable[[HtmlElement], HtmlElement]] = {
    "figures": _figures,
    "answers": _answers,
    "flow": _flow,
    "columns": _columns,
    "index": _index,
}

"""The runs of a paragraph: text with its emphasis, links, fields and pictures."""

import re
from dataclasses import dataclass, replace
from typing import TypeAlias

from docx.opc.constants import RELATIONSHIP_TYPE as RELATION
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import RGBColor
from docx.text.paragraph import Paragraph
from lxml.html import HtmlElement

from monitor.reports.word.pictures import add_picture

Inline: TypeAlias = str | HtmlElement
# White space that a page's own text does not have.
_LINE_BREAK = "\v"
_GAP = re.compile(r"[ \t\r\n]+")  # not a no-break space
_UNPRINTED_TAGS = {"script", "style", "template", "nav", "form", "svg"}
_UNPRINTED_CLASSES = {"downloads-part", "unseen"}
_MUTED = "556270"
# As on the page, each tone has its own shape, so that none depends on color.
_TONES = {"is-good": ("●", "1D6B45"), "is-watch": ("▲", "8A5A00"), "is-alert": ("■", "A8380D")}
_EMPHASIS = {"b": "bold", "strong": "bold", "i": "italic", "em": "italic", "u": "underline"}
_EMPHASIS |= {"s": "strike", "del": "strike", "sub": "subscript", "sup": "superscript"}


@dataclass(frozen=True)
class Look:
    emphasis: frozenset[str] = frozenset()
    color: str | None = None
    style: str | None = None
    link: str | None = None


PLAIN = Look()


def is_printed(element: HtmlElement) -> bool:
    return not (
        element.tag in _UNPRINTED_TAGS
        or _UNPRINTED_CLASSES & set(element.classes)
        or "hidden" in element.attrib
        or element.get("aria-hidden") == "true"
        or re.search(r"display:\s*none", element.get("style", ""))
    )


def contents(element: HtmlElement) -> list[Inline]:
    """Return the text and the printed children of an element, in order."""
    found: list[Inline] = [element.text or ""]
    for child in element:
        found += [child, child.tail or ""] if is_printed(child) else [child.tail or ""]
    return found


def words_of(element: Inline | None) -> str:
    if element is None or isinstance(element, str):
        return element or ""
    return " ".join("".join(_strings(element)).split())


def longest_line(element: HtmlElement) -> int:
    """Count the characters of the longest part between line breaks."""
    lines = "".join(_strings(element)).split(_LINE_BREAK)
    return max(len(" ".join(line.split())) for line in lines)


def _strings(element: HtmlElement) -> list[str]:
    nested = ([each] if isinstance(each, str) else _strings(each) for each in contents(element))
    return [_LINE_BREAK * (element.tag == "br"), *(text for texts in nested for text in texts)]


def add_field(paragraph: Paragraph, code: str, shown: str) -> None:
    """Add a number that Word works out, such as the page's. `shown` stands until it does."""
    for kind in ("begin", "code", "separate", "shown", "end"):
        run = paragraph.add_run(shown if kind == "shown" else None).element
        if kind == "code":
            run.append(OxmlElement("w:instrText", {qn("xml:space"): "preserve"}))
            run[-1].text = f" {code} "
        elif kind != "shown":
            run.append(OxmlElement("w:fldChar", {qn("w:fldCharType"): kind}))


class Line:
    """Fills a paragraph, collapsing white space as a browser does. `width` bounds a picture."""

    def __init__(self, paragraph: Paragraph, width: int) -> None:
        self._paragraph, self._width = paragraph, width
        self._started = self._gap = False

    def add(self, items: list[Inline], look: Look = PLAIN) -> None:
        for item in items:
            if isinstance(item, str):
                self._add_text(item, look)
            elif item.tag == "br":
                self.new_line()
            elif item.tag == "img":
                if not add_picture(self._paragraph, item, self._width):
                    self._add_text(item.get("alt", ""), look)
            else:
                inner = _look_within(item, look)
                marks = [f"{_TONES[name][0]}\xa0" for name in item.classes if name in _TONES]
                self.add([*marks, *contents(item)], inner)

    def new_line(self) -> None:
        self._paragraph.add_run().add_break()
        self._started = self._gap = False

    def _add_text(self, text: str, look: Look) -> None:
        text = _GAP.sub(" ", text)
        if words := text.strip(" "):
            gap = self._started and (self._gap or text.startswith(" "))
            if gap and look.style:  # a link's underline would show the space
                self._paragraph.add_run(" ")
            self._add_run(" " * (gap and not look.style) + words, look)
            self._started, self._gap = True, False
        self._gap |= text.endswith(" ")

    def _add_run(self, text: str, look: Look) -> None:
        run = self._paragraph.add_run(text)
        if look.style:
            run.element.style = look.style
        for name in look.emphasis:
            setattr(run.font, name, True)
        if look.color:
            run.font.color.rgb = RGBColor.from_string(look.color)
        if look.link:
            target = self._paragraph.part.relate_to(look.link, RELATION.HYPERLINK, is_external=True)
            link = OxmlElement("w:hyperlink", {qn("r:id"): target})
            run.element.addprevious(link)
            link.append(run.element)


def _look_within(element: HtmlElement, look: Look) -> Look:
    if emphasis := "bold" if "badge" in element.classes else _EMPHASIS.get(element.tag):
        look = replace(look, emphasis=look.emphasis | {emphasis})
    if tone := next((_TONES[name] for name in element.classes if name in _TONES), None):
        return replace(look, color=tone[1])
    if element.tag == "small" or "note" in element.classes:
        return replace(look, color=_MUTED)
    if element.tag == "code":
        return replace(look, style="Code")
    if element.tag == "a" and re.fullmatch(r"(https?://|mailto:)\S+", element.get("href", "")):
        return replace(look, style="Hyperlink", link=element.get("href"))
    return look

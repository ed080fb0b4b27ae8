"""A reader of Word files, which goes by their XML and shares no code with the writer."""

import io
import zipfile

from lxml import etree

NS = {
    "w": "http://schemas.openxmlformats.org/wordprocessingml/2006/main",
    "wp": "http://schemas.openxmlformats.org/drawingml/2006/wordprocessingDrawing",
}


def find(element, path):
    return element.xpath(path, namespaces=NS)


def text_of(element):
    parts = find(element, ".//w:t | .//w:br | .//w:tab[not(@w:pos)] | .//w:p")
    return " ".join("".join(part.text or " " for part in parts).split())


class Word:
    def __init__(self, content):
        with zipfile.ZipFile(io.BytesIO(content)) as file:
            self.members = {name: file.read(name) for name in file.namelist()}
        self.body = self.xml("word/document.xml")
        self.text = text_of(self.body)

    def xml(self, name):
        return etree.fromstring(self.members[name])

    def styled(self, style):
        return [text_of(p) for p in find(self.body, f"//w:p[w:pPr/w:pStyle/@w:val = '{style}']")]

    def table(self, title):
        [table] = find(self.body, f"//w:tbl[starts-with(w:tblPr/w:tblCaption/@w:val, '{title} C')]")
        return [[text_of(cell) for cell in find(row, "w:tc")] for row in find(table, "w:tr")]

    def column(self, title, header):
        headers, *rows = self.table(title)
        return {row[0]: row[headers.index(header)] for row in rows if len(row) == len(headers)}

    def holding(self, text):
        """The members that have this text anywhere, even if it is split between runs."""
        return [
            name
            for name, content in self.members.items()
            if text.encode() in content + name.encode()
            or (name.endswith(".xml") and text in "".join(self.xml(name).itertext()))
        ]

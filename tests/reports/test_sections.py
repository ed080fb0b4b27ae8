import re
from pathlib import Path

REPORT = Path("templates/report")
# These appear only now and then.
UNLISTED = {"amendments", "restatements"}


def test_every_part_is_in_some_report():
    source = "".join(path.read_text("utf-8") for path in REPORT.rglob("*.html"))
    included = set(re.findall(r'include "report/parts/(\w+)\.html"', source))
    for names in re.findall(r"for part in \((.*?)\)", source):
        included |= set(re.findall(r"\w+", names))
    assert {path.stem for path in REPORT.glob("parts/*.html")} == included


def test_every_section_of_the_boards_report_is_in_its_contents():
    names = re.search(r"for part in \((.*?)\)", (REPORT / "sections.html").read_text("utf-8"))[1]
    parts = [
        (REPORT / f"parts/{name}.html").read_text("utf-8") for name in re.findall(r"\w+", names)
    ]
    sections = set(re.findall(r'(?:heading|stage)\("([\w-]+)"', "".join(parts)))
    contents = (REPORT / "macros.html").read_text("utf-8").partition("macro contents")[2]
    assert sections - set(re.findall(r'\("([\w-]+)", "', contents)) == UNLISTED

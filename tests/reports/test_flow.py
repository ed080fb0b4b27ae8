"""The CONSORT diagram: how follow-up ended, and its boxes in Word."""

import io
from datetime import date
from types import SimpleNamespace

import docx
import pytest

from monitor.reports.jinja import render
from monitor.reports.word.document import to_docx


def flow(retention):
    lost = {"in_progress": 0, "reasons": []}
    steps = [("on_record", "On record", 50, 0), ("screened", "Screened", 50, 10)]
    steps.append(("enrolled", "Enrolled", 40, 0))
    result = SimpleNamespace(
        funnel=[dict(step=s, label=label, reached=n, lost=k, **lost) for s, label, n, k in steps],
        withdrawals=SimpleNamespace(withdrawn=6, remaining=34, reasons=[]),
        retention=retention,
        **dict.fromkeys(("mailing", "undated")),
    )
    given = {"result": result, "as_of": date(2024, 6, 1), "no_reason": "", "threshold": None}
    return render("report/parts/flow.html", **given)


@pytest.mark.parametrize(
    ("retention", "ending"),
    [
        (
            SimpleNamespace(died=7, completed=12, on_study=15),
            ["Withdrew after enrolling: 6\nDied: 7", "On study 15\nCompleted 12"],
        ),
        (None, ["Withdrew after enrolling: 6", "Enrolled and not withdrawn 34"]),
    ],
)
def test_word_gets_a_box_of_text_for_each_step_and_ending(retention, ending):
    page = f"<html><head><meta charset='utf-8'></head><body>{flow(retention)}</body></html>"
    document = docx.Document(io.BytesIO(to_docx(page.encode(), "", None, None)))
    boxes = [
        "\n".join(paragraph.text for paragraph in cell.p_lst)
        for cell in document.element.xpath("//w:tc[w:tcPr/w:tcBorders/w:top]")
    ]
    assert [box for box in boxes if box] == [
        *("Screened 50", "Went no further: 10", "Enrolled 40"),
        *ending,
    ]
    assert not document.inline_shapes

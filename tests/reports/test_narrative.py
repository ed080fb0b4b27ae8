from datetime import date
from pathlib import Path

import pytest
from lxml import html

from monitor.base.values import Document
from monitor.reports.narrative import narrative_of, to_html
from tests.reports.trials import Page
from tests.reports.words import Word

pytestmark = pytest.mark.usefixtures("no_charts", "no_migrations")


def narrate(trial, name, text, encoding="utf-8"):
    path = trial.path / "narrative" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))


@pytest.mark.parametrize(
    "text",
    [
        "<script>alert(1)</script> <img src=x onerror=alert(1)>",
        "<div>\n<iframe src='https://example.org'></iframe>\n</div>",
        "![<b>chart</b>](https://example.org/pixel.png) ![x](data:image/png;base64,AAAA)",
        "[a](javascript:alert(1)) [b](JaVa&#x53;cript:x) <javascript:x> [c](data:text/html,x)",
        "[a][b] [c](file:///etc/passwd) [d](//example.org)\n\n[b]: vbscript:x",
    ],
)
def test_html_pictures_and_script_links_stay_text(text):
    assert {each.tag for each in html.fromstring(f"<p>{to_html(text)}</p>").iter()} <= {
        "p",
        "div",
        "span",
    }
    assert "<div" not in to_html(text)


def test_a_local_picture_is_its_description_and_a_title_is_not_repeated():
    text = Document("summary.md", b"# Summary\n\n![A plot](plot.png) `![a](b)`")
    shown = narrative_of({"narrative/summary.md": text}, date(2024, 1, 1))["summary"]
    assert html.fromstring(shown).text_content().split() == ["A", "plot", "![a](b)"]


def test_a_page_that_lists_its_own_parts_keeps_the_narrative_and_their_tables(trial):
    trial.enroll(40)
    narrate(trial, "summary.md", "A slow spring.")
    narrate(trial, "enrollment.md", "It rained.")
    trial.write(
        "board.html",
        '{% extends "default/report/dsmb.html" %}'
        '{% block content %}{% include "report/parts/accrual.html" %}{% endblock %}',
    )
    trial.config["reports"] = {"templates": {"report/dsmb.html": "board.html"}}
    board = Page.at(trial.round("2024-02-15")["reports"][0])
    assert "Enrollment It rained." in board.text and board.text.count("Summary A slow spring.") == 1
    assert "Enrolled by site and period" in board.tables and "Appendix" not in board.text


def test_each_text_is_in_its_section_for_the_board_and_not_for_site_staff(trial):
    trial.enroll(40)
    narrate(trial, "summary.md", "# Slow\n\nOf {{ 7*7 }}, **we** say:\n\n1. One\n2. Two")
    narrate(trial, "Sites.md", "South lost its nurse.\r\n\r\n|A|B|\r\n|-|-:|\r\n|x|7|", "utf-8-sig")
    narrate(trial, "mailings.md", "See [the plan](https://example.org/plan).")
    narrate(trial, "events.md", "Eleven strokes.")
    narrate(trial, "enrollment.md", "Standing text.")
    narrate(trial, "2024-02-15/enrollment.md", "February's text.")
    narrate(trial, "2024-01-31/alerts.md", "January's text.")
    board, full, *staff = (Page.at(path).text for path in trial.round("2024-02-15")["reports"])
    word = Word(Path(trial.run("report", "--docx", "--json").json["docx"]).read_bytes())
    for text in (board, word.text):
        assert "Summary Slow Of {{ 7*7 }}, we say: One Two Enrollment February's text." in text
        assert "Sites South lost its nurse. A B x 7" in text and "Mailings See the plan." in text
        assert "Standing" not in text.partition("Representation A")[0]
        assert "January's" not in text and "strokes" not in text
    assert word.styled("Heading2") == ["Slow"] and word.styled("ListParagraph") == ["One", "Two"]
    assert "Eleven strokes" in full and len(staff) == 2
    sent = [part.get_content() for mail in trial.outbox() for part in mail.iter_attachments()]
    for text in (*staff, *(page for page in sent if "Coordinator’s report" in page)):
        assert not any(words in text for words in ("nurse", "Slow", "February's", "strokes"))


def test_an_edit_makes_a_new_round_and_leaves_the_signed_report_as_it_was(trial):
    trial.enroll(40)
    narrate(trial, "summary.md", "First draft.")
    first = Path(trial.round("2024-02-15")["reports"][0])
    assert trial.run("alerts", "release", "--by", "Ann Lee").status == 0
    signed = first.read_bytes()
    narrate(trial, "2024-06-30/summary.md", "For the next meeting.")
    assert trial.round("2024-02-15")["round"] == 1
    narrate(trial, "summary.md", "Second thoughts.")
    report = trial.run("report", "--docx", "--json").json
    [note] = report["notes"]
    assert "needs its own sign-off" in note and note.endswith("--as-of 2024-02-15")
    word = Word(Path(report["docx"]).read_bytes()).text
    assert "First draft" in word and "Signed off by Ann Lee" in word
    second = Page.at(trial.round("2024-02-15")["reports"][0]).text
    assert "Second thoughts" in second and "has not been signed off" in second
    assert trial.run("report", "--json").json["notes"] == []
    assert first.read_bytes() == signed and b"Ann Lee" in signed


def test_a_file_that_reaches_no_report_is_named_and_stops_no_round(trial, caplog):
    for name in ("enrolment.md", "sites.md.txt", "june/sites.md", "x.md", ".sites.md.swp"):
        narrate(trial, name, "Lost words.")
    narrate(trial, "alerts.md", "Lost words, café.", "cp1252")
    trial.enroll(10)
    narrate(trial, "quality.md", "Lost words on PID0007.")
    narrate(trial, "2024-01-29/summary.md", "Lost words, under the meeting's day.")
    outcome = trial.try_round("2024-01-15")
    for said in (caplog.text + outcome.err, trial.run("report").out):
        assert "quality.md is in no report, since it holds a participant's ID" in said
        assert "PID0007" not in said
    assert "narrative/2024-01-29/ is in no report" in caplog.text + outcome.err
    assert "Lost words" not in Page.at(outcome.json["reports"][0]).text
    for said in (caplog.text + outcome.err, trial.run("check").out, trial.run("report").out):
        said = " ".join(said.split())
        assert "narrative/enrolment.md is in no report. Did you mean enrollment.md?" in said
        assert "sites.md.txt is in no report. Did you mean sites.md?" in said
        assert "june/sites.md is in no report. Put it in" in said
        assert "x.md is in no report. Name it for a section" in said
        assert "alerts.md is in no report. Save it as UTF-8" in said and "swp" not in said

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from shutil import which

import pytest

from monitor.trial.folder import open_trial
from monitor.trial.reports import report_for
from tests.reports.trials import SITES
from tests.support.browser import serious_findings

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("role", "site", "width"),
    [
        ("dsmb", None, 375),
        ("statistician", None, 1200),
        ("coordinator", None, 1200),
        ("coordinator", SITES[1], 375),
    ],
)
def test_a_report_loads_nothing_fits_the_screen_and_is_accessible(
    browser, hostile, role, site, width
):
    tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    seen = []
    for event in ("console", "pageerror", "dialog", "request"):
        tab.on(event, seen.append)
    tab.set_content(report_for(open_trial(hostile.path), hostile.result, role, site).decode())
    assert [each for each in seen if not getattr(each, "url", "").startswith("data:")] == []
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth)")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert serious_findings(tab) == []
    if role == "statistician":
        with tab.expect_download() as download:
            tab.get_by_text("periods.csv").click()
        assert download.value.path().read_text().endswith("108,False,120.0\n")
    tab.close()


@pytest.mark.parametrize(("paper", "width"), [("letter", 612), ("A4", 595)])
def test_every_page_of_the_pdf_has_its_number_and_the_cutoff(browser, hostile, cli, paper, width):
    if not which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    with ThreadPoolExecutor(1) as thread:  # this thread already runs the fixture's Playwright
        args = ("report", hostile.path, "--pdf", "--paper", paper, "--json")
        pdf = thread.submit(cli, *args).result().json["pdf"]
    pages = subprocess.check_output(["pdftotext", pdf, "-"], encoding="utf-8").split("\f")[:-1]
    for number, text in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in text
        assert "Round 2 · Cut-off 29 Apr 2024" in " ".join(text.split())
    assert "What is asked" in pages[0] and "Figure 1." in pages[0]
    size = re.search(r"Page size: +([\d.]+)", subprocess.check_output(["pdfinfo", pdf], text=True))
    assert float(size[1]) == pytest.approx(width, abs=2)


def test_a_wrong_path_to_chromium_is_named(hostile, cli, monkeypatch):
    monkeypatch.setenv("ENROLLWATCH_CHROMIUM", str(hostile.path / "no-browser"))
    outcome = cli("report", hostile.path, "--pdf")
    assert outcome.status == 2 and "ENROLLWATCH_CHROMIUM" in outcome.err

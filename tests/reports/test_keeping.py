import io
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from monitor.store.reports import pack
from tests.reports.trials import Page

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_migrations")]


def test_a_deleted_or_altered_report_comes_back_exactly_whatever_has_changed(trial, monkeypatch):
    trial.enroll(40)
    paths = [Path(path) for path in trial.round("2024-02-15")["reports"]]
    written = [path.read_bytes() for path in paths]
    trial.config["trial"]["name"] = "Renamed"
    trial.round("2024-02-16")
    paths[0].write_text("forged")
    paths[-1].unlink()
    monkeypatch.setattr("monitor.trial.reports.render_reports", None)
    report = trial.run("report", "--round", 1, "--json").json
    assert report["path"] == str(paths[0])
    assert report["restored"] == [str(paths[0]), str(paths[-1])]
    assert [path.read_bytes() for path in paths] == written
    assert "Altered reports of round 1" in trial.run("audit").out


def test_the_command_finds_each_audience_and_says_what_is_wrong(trial):
    assert "Run: enrollwatch round" in trial.run("report").err
    trial.enroll(10)
    trial.round("2024-01-15")
    assert trial.run("report", "--role", "statistician").out.endswith("statistician.html\n")
    assert "coordinator-south" in trial.run("report", "--site", "SOUTH").out
    for args, named in (
        (["--site", "West"], "West"),
        (["--round", "7"], "from 1 to 1"),
        (["--role", "dsmb", "--site", "North"], "--site"),
        (["--paper", "a4"], "--pdf"),
        (["--pdf", "--out", trial.path / "trial.toml"], ".pdf"),
    ):
        outcome = trial.run("report", *args)
        assert outcome.status == 2 and named in outcome.err


def test_hundreds_of_sites_fit_the_boards_pages_and_add_little_to_the_store(trial):
    del trial.config["equity"]
    sites = [f"S{n % 466}" for n in range(1000)]
    trial.write("enrollments.csv", pd.DataFrame({"enrolled_on": "2024-01-10", "site": sites}))
    reports = trial.round("2024-02-15")["reports"]
    assert len(Page.at(reports[0]).tables["Enrollment by site"]) == 15
    with closing(sqlite3.connect(trial.path / "trial.db")) as store:
        [(kept,)] = store.execute("SELECT length(pages) FROM reports")
    assert kept < 466 * Path(trial.site_report("S0")).stat().st_size / 100


def test_a_team_can_add_its_logo_and_replace_or_extend_a_template(trial):
    logo = io.BytesIO()
    Image.new("RGB", (2000, 400), "purple").save(logo, "JPEG")
    (trial.path / "logo.jpg").write_bytes(logo.getvalue())
    trial.write("footer.html", "<p>Confidential to {{ trial.name }}.</p>")
    trial.write(
        "board.html",
        '{% extends "default/report/dsmb.html" %}{% block audience %}Our DMC{% endblock %}',
    )
    templates = {"report/parts/footer.html": "footer.html", "report/dsmb.html": "board.html"}
    trial.config["reports"] = {"logo": "logo.jpg", "templates": templates}
    trial.enroll(10)
    board = Page.at(trial.round("2024-01-15")["reports"][0])
    assert "Our DMC" in board.text and "Confidential to Test." in board.text
    assert "Is it representative?" in board.text and 'src="data:image/png' in board.html


def test_a_broken_template_or_logo_is_named_and_keeps_back_no_alert(trial, caplog):
    trial.write("footer.html", "\n{% if %}")
    trial.write("logo.png", "not a picture")
    templates = {"report/parts/footer.html": "footer.html"}
    trial.config["reports"] = {"logo": "logo.png", "templates": templates}
    trial.enroll(120, female_every=9)
    outcome = trial.try_round("2024-04-29")
    assert "Written by enrollwatch" in Page.at(outcome.json["reports"][0]).text
    said = caplog.text + outcome.err
    assert "footer.html, line 2" in said and "logo.png" in said
    assert trial.outbox()


def test_a_template_that_replaces_nothing_is_an_error(trial):
    trial.config["reports"] = {"templates": {"report/fotter.html": "population.csv"}}
    outcome = trial.try_round("2024-01-15")
    assert outcome.status == 2 and "report/fotter.html" in outcome.err


def test_the_audit_finds_a_changed_copy_in_the_store(trial):
    trial.round("2024-01-15")
    with closing(sqlite3.connect(trial.path / "trial.db")) as store, store:
        store.execute("UPDATE reports SET pages = ?", [pack({"reports/round-001/dsmb.html": "x"})])
    outcome = trial.run("audit", "--verify")
    assert outcome.status and "round 1's reports" in outcome.out + outcome.err

"""The review site with what it leans on: PostgreSQL, a source in SQL, and Chromium."""

import shutil
import subprocess

import psycopg
import pytest

from monitor.actions import lists
from tests.review.test_jobs import AT, alert_of, post, text

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once")]


def test_the_site_works_from_a_store_in_postgresql(site, postgres, monkeypatch):
    trial = site.trial
    monkeypatch.setenv("SITE_DB", postgres.new_database())
    trial.config["trial"]["database_url_env"] = "SITE_DB"
    assert trial.run("migrate").status == 0
    for file in trial.path.glob("trial.db*"):
        file.unlink()
    client = site.client("statistician")
    for path, fields in (
        (f"/alerts/{alert_of(site, 'quiet_site').id}/acknowledge", {"note": "Rang them"}),
        ("/mailings/2/approve", {}),
        ("/mailings/2/release", {}),
        ("/rounds/2/sign-off", {}),
        ("/meetings", {"round": 2}),
        ("/meetings", {"round": 2, "day": "2024-05-01", "instead_of": 2}),
        ("/recommendations", {"text": "Hurry", "round": "2024-05-01"}),
        ("/rounds/1/void", {"reason": "A bad export"}),
    ):
        assert post(client, path, **fields).status_code == 303, path
    for path, said in (
        ("", "Rang them"),
        ("/rounds/1", "This round is void"),
        ("/rounds/2/report?role=dsmb", "Signed off by statistician@example.org"),
        ("/board", "Awaits a response. Hurry"),
        ("/mailings/2", "Download"),
        ("/queries", "Data queries"),
    ):
        assert said in text(client, path), path
    assert not (trial.path / "trial.db").exists()
    post(client, "/sign-out")
    assert client.get(AT).status_code == 303
    assert trial.run("audit", "--verify").status == 0


def test_a_release_reads_the_opt_outs_from_sql_and_waits_if_it_cannot(site, postgres, monkeypatch):
    trial, client = site.trial, site.client("mailer")
    monkeypatch.setenv("OPT_OUTS", url := postgres.new_database())
    query = "SELECT candidate_id FROM opt_outs"
    trial.config["sources"]["do_not_contact"] = {"url_env": "OPT_OUTS", "query": query}
    trial.save()
    with psycopg.connect(url, autocommit=True) as source:
        source.execute("CREATE TABLE opt_outs (candidate_id text)")
        post(client, "/mailings/2/approve")
        approved = lists.list_mailings(trial.path).mailings[-1]
        gone, *others = trial.read(dict(approved))["candidate_id"]
        source.execute("INSERT INTO opt_outs VALUES (%s)", [gone])
        source.execute("ALTER TABLE opt_outs RENAME TO away")
        refused = post(client, "/mailings/2/release")
        assert refused.status_code == 400 and "do_not_contact" in refused.text
        assert lists.list_mailings(trial.path).mailings[-1].state == "approved"
        source.execute("ALTER TABLE away RENAME TO opt_outs")
    assert post(client, "/mailings/2/release").headers["location"].endswith("?done=released")
    released = lists.list_mailings(trial.path).mailings[-1]
    assert list(trial.read(dict(released))["candidate_id"]) == others
    download = client.get(f"{AT}/mailings/2/download").text
    assert gone not in download and others[0] in download


def test_the_pdf_that_a_page_offers_is_its_readers_report(site):
    if not (shutil.which("chromium") and shutil.which("pdftotext")):
        pytest.skip("Chromium or pdftotext is not installed")
    client, link = site.client("north"), f"{AT}/rounds/2/report.pdf?role=coordinator&site=North"
    assert link.replace("&", "&amp;") in client.get(f"{AT}/rounds/2").text
    pdf = client.get(link)
    assert pdf.headers["content-type"] == "application/pdf"
    assert pdf.headers["content-disposition"].endswith(".pdf")
    words = subprocess.check_output(["pdftotext", "-", "-"], input=pdf.content).decode()
    assert "North" in words and "9 Apr 2024" in words and "South" not in words
    assert "report for North, as pdf" in site.trial.run("audit").out

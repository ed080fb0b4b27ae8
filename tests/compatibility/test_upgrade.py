"""The simulated trials that each release left midway, in midway-*/, carry on.

Each has a released list, a waiting draft, an acknowledged alert and unsent mail. That of 0.2 also
has data queries, a void round, an erasure, a signed report and a meeting.
"""

import hashlib
import json
import re
import shutil
from pathlib import Path

import httpx
import pandas as pd
import psycopg
import pytest

from enrollwatch.review.app import serving
from monitor.actions import reproduce
from monitor.actions.sign_in import issue_link
from monitor.results.round import RoundResult
from monitor.rounds.run import assess
from tests.compatibility.test_promises import expected_of, holds

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


@pytest.fixture(params=["sqlite", "postgresql"])
def midway(request, release, tmp_path, monkeypatch, mail_server):
    stored = HERE / f"midway-{release}" / request.param
    folder = Path(shutil.copytree(stored, tmp_path / "trial"))
    if request.param == "postgresql":
        monkeypatch.setenv("TRIAL_DB", url := request.getfixturevalue("postgres").new_database())
        with psycopg.connect(url) as store:
            store.execute((folder / "store.sql").read_bytes())
    settings = (folder / "trial.toml").read_text("utf-8")
    (folder / "trial.toml").write_text(
        re.sub(r'"port" = \d+', f'"port" = {mail_server.port}', settings)
    )
    return folder


def assert_the_site_shows(folder, *pages):
    with (
        serving([folder], "127.0.0.1", 0, None, print) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120) as client,
    ):
        client.post(issue_link(folder, "statistician@example.org", url))
        for page in ("", "/rounds/2", "/rounds/2/report?role=dsmb", "/mailings/1", *pages):
            assert client.get(f"/trials/{folder.name}{page}").status_code == 200, page


@pytest.mark.parametrize("release", ["0.1"])
def test_it_carries_on_whole(midway, cli, mail_server):
    def run(command, *arguments):
        return cli(command, midway, *arguments, "--json").json

    expected = expected_of(midway)
    for command in ("status", "alerts", "mailing", "audit"):
        assert holds(run(command), expected[command]), command
    assert_the_site_shows(midway, "/mailings/2")
    assert run("alerts", "send")["unsent"] == run("alerts", "send")["unsent"] == []
    assert [message["To"] for message in mail_server.messages] == ["statistician@example.org"]

    assert cli("mailing", midway, "release", 1, "--by", "Ada").status == 2
    run("mailing", "approve", 2, "--by", "Ada")
    second = run("mailing", "release", 2, "--by", "Ada", "--as-of", "2024-03-02")
    first = pd.read_csv(midway / "letters.csv")["candidate_id"]
    listed = pd.read_csv(midway / second["file"])["candidate_id"]
    assert len(listed) and not listed.isin([*first, "C00399"]).any()

    result = run("round", "--direct", "--as-of", "2024-03-04")
    assert (result["round"], result["restatements"]) == (3, [])
    assert result["enrolled"] == expected["status"]["enrolled"]
    answered = [a for a in result["alerts"] if a["kind"] == "underrepresentation"]
    assert [(a["id"], a["state"]) for a in answered] == [(3, "acknowledged")]
    assert run("audit", "--verify")["intact"]


@pytest.mark.parametrize("release", ["0.2"])
def test_its_queries_void_erasure_and_meeting_carry_on(midway, cli, mail_server):
    def run(command, *arguments):
        return cli(command, midway, *arguments, "--json").json

    expected = expected_of(midway)
    for command in ("status", "alerts", "mailing", "audit", "meeting"):
        assert holds(run(command), expected[command]), command
    report = Path(run("report")["path"]).read_bytes()
    assert hashlib.sha256(report).hexdigest() == expected["report"]
    assert run("status", "--round", 3)["void"] and run("status", "--round", 2)["signed"]
    assert_the_site_shows(midway, "/mailings/3", "/rounds/3", "/board", "/queries")
    assert run("alerts", "send")["unsent"] == run("alerts", "send")["unsent"] == []
    told = sorted(message["To"] for message in mail_server.messages)
    assert told == ["office@example.org", "statistician@example.org"]

    run("mailing", "approve", 3, "--by", "Ada")
    released = run("mailing", "release", 3, "--by", "Ada", "--as-of", "2024-03-02")
    listed = pd.read_csv(midway / released["file"])["candidate_id"]
    # Only the store remembers the second opt-out.
    barred = [*pd.read_csv(midway / "letters.csv")["candidate_id"], "C00399", "C00398"]
    assert len(listed) and not listed.isin([*barred, expected["erased"]]).any()

    # Release 0.2 rejected a month, which counts its person. A placeholder is rejected alike.
    file = midway / "enrollments.csv"
    file.write_text(file.read_text().replace(",2024-02,", ",1800-01,"))
    result, before = run("round", "--direct", "--as-of", "2024-03-04"), expected["status"]
    assert (result["round"], result["restatements"]) == (5, [])
    assert (result["enrolled"], result["since_meeting"]["round"]) == (before["enrolled"], 2)
    assert holds(result["queries"], before["queries"])
    assert holds(result["retention"]["queries"], before["retention"]["queries"])
    states = {alert["id"]: (alert["state"], alert["changed"]) for alert in result["alerts"]}
    assert [states[id] for id in (4, 5, 7)] == [("open", False)] * 3
    assert states[8] == ("acknowledged", False)
    assert run("audit", "--verify")["intact"]


def test_an_older_round_keeps_its_counts_and_names_the_release(tmp_path, cli):
    folder = shutil.copytree(HERE / "release-0.1", tmp_path / "trial")
    told = cli("reproduce", folder, 2)
    assert "where and when are the same" in told.out and "release 0.1.0 made it" in told.err
    result = json.loads(cli("reproduce", folder, 2, "--json").out)
    assert (result["counts_match"], result["made_by"]) == (True, "0.1.0")
    changed = {re.match(r"\w+", difference["key"])[0] for difference in result["differences"]}
    assert changed == {"forecast", "allocation", "mailing"}


@pytest.mark.parametrize(("changed", "same"), [("lost", True), ("reached", False)])
def test_who_is_lost_in_screening_is_no_count_to_be_reproduced(
    tmp_path, cli, monkeypatch, changed, same
):
    def assess_otherwise(inputs):
        result = assess(inputs)[0]
        step = result.funnel[0].model_copy(update={changed: 7})
        return (result.model_copy(update={"funnel": [step, *result.funnel[1:]]}),)

    monkeypatch.setattr("monitor.rounds.run.assess", assess_otherwise)
    folder = shutil.copytree(HERE / "release-0.1", tmp_path / "trial")
    assert json.loads(cli("reproduce", folder, 1, "--json").out)["counts_match"] is same


def test_a_round_of_0_2_keeps_its_counts_and_rejected_rows(tmp_path, cli):
    folder = shutil.copytree(HERE / "midway-0.2" / "sqlite", tmp_path / "trial")
    result = json.loads(cli("reproduce", folder, 4, "--json").out)
    assert (result["counts_match"], result["made_by"]) == (True, "0.2.0")
    changed = {re.match(r"\w+", difference["key"])[0] for difference in result["differences"]}
    assert changed <= {"forecast", "allocation", "mailing"}  # the methods have changed


def test_a_field_that_a_round_was_stored_without_is_no_difference(trial, quick_rounds, monkeypatch):
    trial.enroll(40)
    trial.round("2024-02-09")
    load = reproduce.chosen_round

    def without_planned_totals(*arguments):
        stored = load(*arguments).model_dump_json(
            exclude={"months": {"__all__": {"planned_total"}}}
        )
        return RoundResult.model_validate_json(stored)

    monkeypatch.setattr(reproduce, "chosen_round", without_planned_totals)
    assert reproduce.reproduce(trial.path).identical

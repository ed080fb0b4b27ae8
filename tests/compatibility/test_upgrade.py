"""A trial that release 0.1 left midway, in midway-0.1/, carries on.

It is simulated, and has a released list, a waiting draft, an acknowledged alert and unsent mail.
"""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import psycopg
import pytest

from monitor.rounds.run import assess
from tests.compatibility.test_promises import holds

HERE = Path(__file__).parent


@pytest.fixture(params=["sqlite", "postgresql"])
def midway(request, tmp_path, monkeypatch, mail_server):
    folder = Path(shutil.copytree(HERE / "midway-0.1" / request.param, tmp_path / "trial"))
    if request.param == "postgresql":
        monkeypatch.setenv("TRIAL_DB", url := request.getfixturevalue("postgres").new_database())
        with psycopg.connect(url) as store:
            store.execute((folder / "store.sql").read_bytes())
    settings = (folder / "trial.toml").read_text("utf-8")
    (folder / "trial.toml").write_text(
        re.sub(r'"port" = \d+', f'"port" = {mail_server.port}', settings)
    )
    return folder


def test_it_carries_on_whole(midway, cli, mail_server):
    def run(command, *arguments):
        return cli(command, midway, *arguments, "--json").json

    expected = json.loads((midway / "expected.json").read_text("utf-8"))
    for command in ("status", "alerts", "mailing", "audit"):
        assert holds(run(command), expected[command]), command
    assert run("alerts", "send")["unsent"] == []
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

import re
from zipfile import ZipFile

import pytest

from monitor.rounds.run import run_round
from monitor.setup.demo import run_demo, start_demo

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts")]


def test_in_the_demo_the_alert_fires_the_cohorts_shift_and_the_gap_closes(tmp_path, no_charts):
    folder, world = start_demo(tmp_path / "demo")
    results = []

    def keep(as_of):
        results.append(run_round(folder, as_of))
        return results[-1]

    assert run_demo(folder, world, keep).endswith("dsmb.html")
    last = results[-1]
    (women,) = (alert for alert in last.alerts if alert.kind == "underrepresentation")
    assert (women.severity, women.state) == ("alert", "resolved")
    (learning,) = (alert for alert in last.alerts if alert.subject == "learning")
    assert learning.action.startswith("The target is met")
    female = [group.group["sex"] == "Female" for group in last.mailing.steering.groups]
    first, second, *_ = (
        sum(share for share, counted in zip(cohort.shares, female, strict=True) if counted)
        for cohort in last.mailing.cohorts
    )
    assert second > first + 0.1
    assert {subgroup.category for subgroup in last.equity.subgroups} == {"adequate"}
    assert 1454 <= last.enrolled <= 1.05 * 1454 and last.mailing.letters_sent <= 175_000


def test_the_sites_demo_goes_from_its_pilot_to_the_final_report(cli, tmp_path):
    outcome = cli("demo", "--sites", tmp_path / "demo", "--seed", 11)
    assert outcome.status == 0, outcome.err
    behind, last, final = (
        cli("status", tmp_path / "demo", "--round", n, "--json").json for n in (1, 2, 3)
    )
    assert {each["status"] for each in behind["forecast"]["milestones"]} == {"green", "amber"}
    (cap,) = last["forecast"]["caps"]
    (west,) = (region for region in final["regions"] if region["region"] == "West")
    assert cap["enrolled"] < west["enrolled"] <= cap["max"]
    assert last["amendments"] and final["recruitment"]["state"] == "closed"
    assert not final["rejected_rows"] and not any(each["count"] for each in final["queries"])
    assert behind["forecast"]["at_deadline"]["probability"] < 0.2
    rescue = behind["what_if"]["cheapest"]
    assert last["trial"]["deadline"] == rescue["deadline"]
    assert len(last["sites"]) == len(behind["sites"]) + rescue["sites"]
    assert last["mailing"] is None and not last["rejected_rows"]
    assert last["in_screening"] and last["retention"]["withdrawn"]
    minutes = cli("meeting", tmp_path / "demo", "--json").json
    assert [meeting["round"] for meeting in minutes["meetings"]] == [1, 2]
    (advice,) = minutes["recommendations"]
    assert advice["alert"]
    with ZipFile(outcome.out.splitlines()[-1].partition(": ")[2]) as word:
        text = re.sub("<[^>]+>", "", word.read("word/document.xml").decode())
    for words in (
        advice["text"],
        advice["responses"][0]["text"],
        "This trial is simulated",
        "Final report",
    ):
        assert words in text

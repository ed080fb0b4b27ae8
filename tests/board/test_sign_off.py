import re
import shutil
from datetime import UTC, datetime, timedelta
from html import unescape
from pathlib import Path

import httpx
import pytest

from enrollwatch.review.app import serving
from flows.agent.trial import ServedTrial
from monitor.actions.sign_in import issue_link
from monitor.trial.serve_state import RoundAttempt
from monitor.trial.upkeep import upkeep
from tests.support.alerts import CHAIR, STATS, text

pytestmark = pytest.mark.usefixtures(
    "no_charts", "no_remedy", "each_file_parsed_once", "no_migrations"
)

SIGNER = r"Ada <b>\1</b>"


def release(trial, *args):
    return trial.run("alerts", "release", "--json", *args).json


def sent(outcome):
    return [(each["recipient"], each["state"], each["report"]) for each in outcome["sent"]]


def test_signing_off_sends_the_board_its_signed_report_once(trial, mail_server):
    trial.config["email"] = mail_server.settings
    path = trial.path / "reports/round-002/dsmb.html"
    assert "not been signed off" in path.read_text("utf-8")
    assert sent(first := release(trial, "--by", SIGNER)) == [(CHAIR, "sent", True)]

    [mail] = mail_server.messages
    [report] = mail.iter_attachments()
    assert mail["Subject"] == "[Test] The board's report, with data up to 10 Mar 2024"
    assert f"Signed off by {SIGNER} on" in text(mail) and "review site" not in text(mail)
    assert report.get_payload(decode=True) == path.read_bytes()
    page = path.read_text("utf-8")
    assert r"Signed off by Ada &lt;b&gt;\1&lt;/b&gt; on" in page and "not been signed" not in page

    trial.config["recipients"].append({"email": "new@example.org", "role": "dsmb"})
    again = release(trial, "--by", "Bea")
    assert (again["signed"], sent(again)) == (first["signed"], [("new@example.org", "sent", True)])
    assert trial.run("report", "--json").json["restored"] == []
    assert "Altered" not in trial.run("audit").out


def test_a_report_that_lacks_later_minutes_or_narrative_is_signed_only_as_written(trial):
    (trial.path / "narrative").mkdir()
    trial.write("narrative/summary.md", "Second thoughts.")
    assert "change to the narrative. Nothing was signed" in trial.run("alerts", "release").err
    trial.run("meeting", "record", "--round", 1)
    refused = trial.run("alerts", "release")
    assert refused.status == 2 and "the minutes and the narrative" in refused.err
    assert "the minutes and the narrative" in trial.run("report").out
    assert trial.outbox() == [] and trial.run("status", "--json").json["signed"] is None
    assert sent(release(trial, "--as-written")) == [(CHAIR, "sent", True)]
    assert release(trial)["signed"]


def test_the_word_styles_are_checked_for_and_never_written_over(trial):
    trial.config["reports"] = {"word_styles": "house.docx"}
    assert "There is no house.docx" in trial.run("check").out
    trial.write("house.docx", "Ours")
    refused = trial.run("report", "--docx", "--out", trial.path / "house.docx")
    assert "would replace it" in refused.err
    assert (trial.path / "house.docx").read_text() == "Ours"


def test_an_unsent_report_is_not_called_sent_nor_sent_to_one_who_left(trial, mail_server):
    trial.config["email"] = mail_server.settings
    mail_server.stop()
    assert sent(release(trial)) == [(CHAIR, "waiting", True)]
    trial.config["recipients"][0] |= {"role": "coordinator", "site": "North"}
    mail_server.start()
    assert trial.run("alerts", "send", "--json").json["unsent"] == []
    assert mail_server.messages == []


def test_a_look_back_can_be_signed_and_the_board_hears_if_it_is_void(trial, mail_server):
    trial.config["email"] = mail_server.settings
    trial.write("own.html", "<html><body>Our own page</body></html>")
    trial.config["reports"] = {"templates": {"report/dsmb.html": "own.html"}}
    assert trial.round("2024-03-01")["look_back"]
    release(trial, "--round", 3, "--by", "Ada")
    page = (trial.path / "reports/round-003/dsmb.html").read_text("utf-8")
    assert re.search("Our own page.*Signed off by Ada.*</body>", page)

    mail_server.stop()
    trial.config["recipients"].append({"email": "late@example.org", "role": "dsmb"})
    release(trial, "--round", 3)
    trial.run("void", 3, "--reason", "A wrong lock")
    mail_server.start()
    trial.run("alerts", "send")
    assert [mail["To"] for mail in mail_server.messages] == [CHAIR, CHAIR]
    assert mail_server.messages[1]["Subject"] == "[Test] Round 3 is void"


def test_a_report_of_release_0_1_is_the_same_bytes_once_signed(cli, tmp_path):
    stored = Path(__file__).parents[1] / "compatibility/release-0.1"
    folder = shutil.copytree(stored, tmp_path / "stored")
    path = Path(cli("report", folder, "--json").json["path"])
    before = path.read_bytes()
    assert cli("alerts", folder, "release", "--by", "Ada", "--json").json["signed"]["by"] == "Ada"
    assert cli("report", folder).status == 0 and path.read_bytes() == before


def test_mail_links_to_the_report_on_the_review_site(trial):
    with serving([trial.path], "127.0.0.1", 0, None, print) as url:
        release(trial, "--by", "Ada")
        [mail] = trial.outbox()
        link = re.search(r"On the review site: (\S+)", text(mail))[1]
        assert f'href="{link}"' in unescape(mail.get_body(("html",)).get_content())
        assert link.startswith(f"{url}/") and "/rounds/2/" in link
        with httpx.Client(trust_env=False, timeout=120) as client:
            client.post(issue_link(trial.path, CHAIR, url))
            assert "Signed off by Ada" in client.get(link).text


def test_the_agent_runs_a_round_for_a_listed_meeting(trial, monkeypatch):
    start, asked = datetime(2024, 3, 11, 12, tzinfo=UTC), []
    trial.config["schedule"] = {"timezone": "UTC", "watch": False, "cron": "0 6 1 1 *"}
    trial.config["board"] = {"meetings": [start.date() + timedelta(16)]}
    trial.save()
    monkeypatch.setattr("flows.agent.trial.register", lambda *_: "deployment")
    monkeypatch.setattr("flows.agent.trial.queue_round", lambda *_: asked.append(1))
    RoundAttempt(started_at=start, failed=False).write(trial.path)
    served = ServedTrial(trial.path, None, None, start)

    def rounds_asked(hours):
        served.tend(start + timedelta(hours=hours))
        return len(asked)

    assert [rounds_asked(hours) for hours in (0, 35.9, 36, 36.05)] == [0, 0, 1, 1]
    RoundAttempt(started_at=start + timedelta(hours=36.1), failed=False).write(trial.path)
    assert rounds_asked(100) == 1


def test_the_statistician_is_asked_to_sign_and_then_to_record(trial, mail_server):
    start = datetime.now(UTC)
    trial.config |= {"email": mail_server.settings, "schedule": {"timezone": "UTC"}}
    trial.config["alerts"] = {"remind_days": 0, "escalate_days": 1}
    trial.config["board"] = {"meetings": [start.date() + timedelta(12)]}
    trial.save()

    def mail_after(days):
        mail_server.messages.clear()
        upkeep(trial.path, start + timedelta(days))
        return [(mail["To"], mail["Subject"].split()[-1]) for mail in mail_server.messages]

    assert mail_after(-3) == []
    assert mail_after(0) == [(STATS, "sign-off")]
    assert "No round has been run" in text(mail_server.messages[0])
    assert [mail_after(days) for days in (8, 9)] == [[], [(STATS, "sign-off")]]
    release(trial)
    assert [alert["state"] for alert in trial.run("alerts", "--json").json["alerts"]] == [
        "resolved"
    ]
    assert [mail_after(days) for days in (12, 13)] == [[], [(STATS, "record")]]
    trial.run("meeting", "record", "--round", 2, "--on", start.date() + timedelta(12))
    assert mail_after(14) == []
    assert {alert["state"] for alert in trial.run("alerts", "--json").json["alerts"]} == {
        "resolved"
    }


def test_a_superseded_round_is_neither_signed_nor_sent(trial, mail_server):
    trial.config["email"] = mail_server.settings
    trial.write("enrollments.csv", trial.enroll(120).drop(index=5))
    assert trial.round("2024-03-10")["round"] == 3
    assert "Round 3 supersedes round 2" in trial.run("alerts", "release", "--round", 2).err
    mail_server.refusals[CHAIR] = "550 No such mailbox"
    assert release(trial, "--round", 1)["sent"][0]["state"] != "sent"
    mail_server.refusals.clear()
    release(trial)
    trial.config["recipients"].append({"email": "new@example.org", "role": "dsmb"})
    refused = trial.run("alerts", "release", "--round", 1, "--as-written")
    assert refused.status == 2 and "Round 3 supersedes round 1" in refused.err
    trial.run("alerts", "send")
    assert [mail["Subject"][-11:] for mail in mail_server.to(CHAIR)] == ["10 Mar 2024"]
    trial.run("void", 3, "--reason", "A bad export")
    assert release(trial, "--round", 2)["signed"]

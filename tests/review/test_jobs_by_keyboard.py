"""Every job on a trial's pages, in Chromium, from a folder that has had no round."""

import io
import threading
import zipfile
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from enrollwatch.review.app import serving
from monitor.actions.sign_in import issue_link
from monitor.base.errors import InputError
from monitor.rounds import run
from tests.support.folder import START
from tests.support.keyboard import PHONE, Keyboard
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once")]

TODAY = datetime.now(UTC).date()
LONG = "Northumberland" * 5
ME = "statistician@example.org"


@pytest.fixture
def new_trial(tmp_path, cli):
    """A simulated trial that began 60 days ago, and has enrolled only men."""
    trial, first = MailTrial(tmp_path / "main", cli, candidates=400), (TODAY - START).days - 60
    for row in (*trial.rows["sites"], *trial.rows["candidates"]):
        row["site"] = row["site"].replace("North", LONG)
    dates = {"start": TODAY - timedelta(60), "deadline": TODAY + timedelta(300)}
    trial.config["trial"] |= {"name": LONG, "target": 120, **dates}
    trial.config["schedule"] = {"timezone": "UTC"}
    trial.config["alerts"] = {"hold_board_mail": True}
    trial.config["mailing"]["cost_per_letter"] = 0.5
    trial.config["recipients"][1] = {"email": ME, "role": "statistician"}
    for day, row in enumerate(trial.rows["candidates"][1:120:2]):
        trial.join([row["candidate_id"]], first + day)
    trial.save()
    return trial


def test_every_job_is_done_by_keyboard_alone(new_trial, browser, monkeypatch):
    with serving([new_trial.path], "127.0.0.1", 0, None, lambda folder: None) as url:
        me = Keyboard(browser.new_page(viewport=PHONE, locale="en-US"))
        me.page.goto(issue_link(new_trial.path, ME, url))
        me.press("Sign in")
        assert "no round to show yet" in me.look()
        start_rounds(me, new_trial, monkeypatch)
        answer_an_alert(me, new_trial)
        send_a_list(me, new_trial)
        try_an_option(me)
        serve_the_board(me)
        me.press("round 2", "link")
        me.unfold("Void this round")
        me.look()
        assert "This round is void" in me.submit("void", reason="A bad export")
    assert me.errors == []
    trail = new_trial.run("audit", "--json").json["entries"]
    assert {entry["action"] for entry in trail if entry["actor"] == ME} >= {
        *("request", "alert", "mailing", "clear", "export", "what-if"),
        *("sign-off", "meeting", "recommendation", "void"),
    }


def start_rounds(me, trial, monkeypatch):
    """The test is the agent, so that each state lasts until it has been seen."""
    running, seen, assess = threading.Event(), threading.Event(), run.assess
    monkeypatch.setattr(run, "assess", lambda i: (running.set(), seen.wait(120), assess(i))[-1])
    assert "Queued" in me.press("Start a round")
    agent = threading.Thread(target=run.run_round, args=[trial.path])
    agent.start()
    assert running.wait(120)
    me.page.get_by_text("A round is running").wait_for()
    assert "A round is running" in me.press("Back to the trial", "link")
    seen.set()
    agent.join()
    assert "Round 1 is stored" in me.press("Follow the round", "link")

    (trial.path / "enrollments.csv").unlink()
    me.press("Start a round")
    with pytest.raises(InputError):
        run.run_round(trial.path)
    me.page.get_by_text("The round did not finish").wait_for()
    assert "enrollments.csv" in me.look()
    trial.save()
    me.press("Start a round")
    run.run_round(trial.path)
    me.page.get_by_text("so there is no new one").wait_for()
    assert "Every row could be read" in me.press("Data queries", "link")
    me.look()


def answer_an_alert(me, trial):
    alerts = trial.run("alerts", "--json").json["alerts"]
    (id,) = (alert["id"] for alert in alerts if alert["kind"] == "underrepresentation")
    more = f"Snooze, escalate or resolve alert {id}"
    assert "Will the trial finish on time?" in me.press("Overview", "link")
    # A chart's words are legible only if it is shown at about the size at which it was drawn.
    for _ in me.at_each_width():
        charts = me.page.locator("figure img").all()
        assert min(chart.evaluate("e => e.width / e.naturalWidth") for chart in charts) > 0.8
    assert f"by {ME}: Calling" in me.submit(f"{id}/acknowledge", note="Calling")
    me.unfold(more)
    me.look()
    assert "snoozed until 1 Feb 2100" in me.submit(f"{id}/snooze", until="02012100")
    me.unfold(more)
    assert "open, escalated" in me.submit(f"{id}/escalate", note="No answer")
    me.unfold(more)
    assert (
        "Under-represented" not in me.submit(f"{id}/resolve", note="Accepted").split("Alerts")[-1]
    )


def send_a_list(me, trial):
    """One is discarded. The next is edited and doubted on its way, and at last released."""
    me.press("Approve list 1", "link")
    me.unfold("Discard it")
    assert "The list is discarded" in me.submit("discard", reason="Too early")
    run.run_round(trial.path)
    me.press("Overview", "link")
    me.press("Approve list 2", "link")
    assert "Female" in me.look()
    draft = pd.read_csv(io.BytesIO(me.download("Download the draft")))
    assert f"{len(draft) * 0.5:.2f} USD" in me.press("Approve this list")
    draft[1:].to_csv(trial.path / "mailings/cohort-01-list-2-draft.csv", index=False)
    me.page.reload()
    assert "the list is not approved" in me.look()
    assert "List 3, for cohort 1" in me.submit("keep-edits", reason="One has moved")
    me.press("Approve this list")
    doubted = draft["candidate_id"][1]
    trial.write("do_not_contact.csv", f"candidate_id,requested_on\n{doubted} (wife),\n")
    assert "doubtful rows hold it up" in me.press("Release this list")
    assert doubted not in me.look()
    assert "No doubtful row holds up" in me.submit("doubts", reason="Rang the site")
    me.press("Back to list 3", "link")
    assert "The list is released" in me.press("Release this list")
    sent = me.download("Download the list")
    assert sent == (trial.path / "mailings/cohort-01-list-3.csv").read_bytes()
    assert doubted.encode() not in sent and sent.count(b"\n") == len(draft) - 1
    assert "waiting to go out" not in me.press("Overview", "link")


def try_an_option(me):
    me.press("What if", "link")
    assert "With the option" in me.submit("what-if", target="130", cost="900")
    me.look()
    targets = me.page.locator("tr", has_text="Target").locator("td").all_inner_texts()
    assert [text.split()[0] for text in targets] == ["120", "130"]


def serve_the_board(me):
    assert "No meeting is on record" in me.press("Board", "link")
    assert "chair@example.org: the signed report of round 2" in me.press("Sign off round 2")
    assert me.download("PDF").startswith(b"%PDF")
    word = zipfile.ZipFile(io.BytesIO(me.download("Word")))
    assert ME.encode() in word.read("word/document.xml")
    assert "saw round 2" in me.submit("meetings", day=f"{TODAY:%m%d%Y}")
    me.type("recommendations", text="Write to <b>women</b>")
    assert "Awaits a response. Write to <b>women</b>" in me.press("Record the recommendation")
    me.look()
    me.type("respond", text="We have", close=" ")
    assert "Closed. Write to" in me.press("Respond")

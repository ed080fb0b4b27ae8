"""The board's business on the review site, where each step must be offered when it can be done."""

import io
import re
import zipfile

import httpx
import pytest
from lxml import html

from enrollwatch.review.app import serving
from monitor.actions.sign_in import issue_link
from monitor.reports import pdf
from tests.reports.trials import Page
from tests.support.alerts import CHAIR, STATS, text

pytestmark = pytest.mark.usefixtures(
    "no_charts", "no_remedy", "each_file_parsed_once", "no_migrations"
)

NEW = "new@example.org"


class Statistician:
    def __init__(self, client):
        self.client = client

    def get(self, path=""):
        return self.client.get(f"/trials/trial{path}")

    def read(self, path=""):
        return " ".join(Page(self.get(path).text).text.split())

    def forms(self, path, action):
        forms = html.fromstring(self.get(path).text).forms
        return [form for form in forms if form.action.endswith(action)]

    def send(self, path, action, **typed):
        """Send the page's form, and return the words of the page that follows."""
        (form,) = self.forms(path, action)
        answer = self.client.post(form.action, data=dict(form.form_values()) | typed)
        assert answer.status_code == 200, Page(answer.text).text
        return " ".join(Page(answer.text).text.split())


@pytest.fixture
def me(trial, mail_server):
    trial.config["email"] = mail_server.settings
    trial.save()
    with (
        serving([trial.path], "127.0.0.1", 0, None, print) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=120, follow_redirects=True) as client,
    ):
        client.post(issue_link(trial.path, STATS, url))
        yield Statistician(client)


def test_held_mail_after_a_sign_off_is_released_and_a_new_member_is_sent_the_report(
    trial, me, mail_server
):
    trial.config["alerts"] = {"hold_board_mail": True}
    people = trial.enroll(120)
    people.loc[50:, "site"] = "North"
    trial.write("enrollments.csv", people)
    (quiet,) = (a["id"] for a in trial.round("2024-04-29")["alerts"] if a["site"] == "South")
    me.send("", "/3/sign-off")
    assert not me.forms("/board", "sign-off")
    me.send("", f"/{quiet}/escalate", note="The board must hear")
    assert "Release the board’s held mail" in me.read() and len(mail_server.to(CHAIR)) == 1
    me.send("/board", "/3/sign-off")
    assert "The board must hear" in text(mail_server.to(CHAIR)[1])

    trial.round("2024-07-10")
    trial.config["recipients"].append({"email": NEW, "role": "dsmb"})
    trial.save()
    assert "Held for release" in me.read("/board")
    assert f"{NEW}: the signed report of round 3" in me.send("/board", "/3/sign-off")
    assert (len(mail_server.to(NEW)), len(mail_server.to(CHAIR))) == (1, 2)
    assert not me.forms("/board", "/3/sign-off") and me.forms("/board", "/4/sign-off")


def test_a_superseded_round_is_not_offered_for_signing(trial, me):
    assert me.forms("/rounds/1", "sign-off")
    me.send("/board", "/2/sign-off")
    assert not me.forms("/rounds/1", "sign-off") and "Round 2 supersedes" in me.read("/rounds/1")


def test_a_void_notice_that_was_not_sent_is_shown_until_it_is(trial, me, mail_server):
    me.send("/board", "/2/sign-off")
    mail_server.stop()
    unsent = f"{CHAIR}: the notice “Round 2 is void”"
    assert unsent in me.send("/rounds/2", "/void", reason="A bad export")
    assert unsent in me.read() and unsent in me.read("/board")
    for words in (["alerts"], ["void", 2, "--reason", "A bad export"]):
        assert f'Mail "Round 2 is void" to {CHAIR}: waiting' in trial.run(*words).out
    mail_server.start()
    assert unsent not in me.send("/rounds/2", "/send-mail")
    assert mail_server.to(CHAIR)[-1]["Subject"].endswith("Round 2 is void")


def test_two_meetings_on_one_round_are_told_apart(me):
    for day in ("2024-03-14", "2024-03-28"):
        me.send("/board", "/meetings", round="2", day=day)
    said = me.send("/board", "/recommendations", text="Hurry", round="2024-03-14")
    assert "from the meeting of 14 Mar 2024" in said and "28 Mar 2024: saw round 2" in said
    said = me.send("/board", "/2024-03-28/undo", reason="It never met")
    assert "14 Mar 2024: saw round 2" in said and "28 Mar 2024" not in said


def test_a_recommendation_and_its_response_keep_their_lines(trial, me):
    me.send("/board", "/meetings", round="1")
    me.send("/board", "/recommendations", text="1. Open <b>sites</b> \r\n\r\n\r\n2. Report\r\n")
    me.send("/board", "/respond", text="a. Done\r\nb. Not yet")
    trial.round("2024-03-10")
    for path in ("/board", "/rounds/3/report?role=dsmb"):
        page = me.get(path).text
        assert "sites&lt;/b&gt;<br><br>2. Report<" in page and "a. Done<br>b. Not yet" in page
    word = zipfile.ZipFile(io.BytesIO(me.get("/rounds/3/report.docx?role=dsmb").content))
    words = re.sub("<[^>]+>", "", word.read("word/document.xml").decode().replace("<w:br/>", "\n"))
    assert "sites&lt;/b&gt;\n\n2. Report" in words and "a. Done\nb. Not yet" in words
    assert re.search(r"</b>\n\n +2\. Report", trial.run("meeting").out)
    assert "</b> 2. Report" in trial.run("audit").out


def test_no_pdf_is_offered_where_none_can_be_printed(me, monkeypatch):
    monkeypatch.setenv("ENROLLWATCH_CHROMIUM", "no-such-browser")
    monkeypatch.setattr(pdf, "can_print", pdf.can_print.__wrapped__)
    for path in ("/board", "/rounds/2"):
        page = me.get(path).text
        assert "report.docx" in page and "report.pdf" not in page

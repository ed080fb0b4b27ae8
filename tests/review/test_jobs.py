"""What a trial's pages say, and refuse, in states that are easy to get wrong."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from enrollwatch.review import actions
from enrollwatch.review.overview import overview
from monitor.actions import alerts, board, lists, meetings
from monitor.actions.request_round import request_round
from monitor.base.errors import InputError
from monitor.store.tables.base import now
from monitor.trial.folder import open_trial
from monitor.trial.progress import Progress, RoundRequest, round_progress
from monitor.views.viewer import Viewer
from tests.reports.trials import Page

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once")]

AT = "/trials/main"


def text(client, path=""):
    response = client.get(AT + path)
    assert response.status_code == 200
    return " ".join(Page(response.text).text.split())


def post(client, path, **fields):
    return client.post(AT + path, data={"token": client.token} | fields)


def alert_of(site, kind):
    return [alert for alert in alerts.overview(site.trial.path).alerts if alert.kind == kind][-1]


def configure(site, **tables):
    site.trial.config |= tables
    site.trial.save()


def test_a_double_click_releases_once_and_the_alert_then_asks_no_more(site):
    client = site.client("mailer")
    post(client, "/mailings/2/approve")
    assert "is waiting to go out" in text(client).partition("Resolved (")[0]
    with ThreadPoolExecutor() as clicks:
        list(clicks.map(lambda _: post(client, "/mailings/2/release"), range(2)))
    assert post(client, "/mailings/2/release").headers["location"].endswith("?done=gone")
    steps = lists.list_mailings(site.trial.path).mailings[-1].steps
    assert [step.state for step in steps] == ["draft", "approved", "released"]
    assert "is waiting to go out" not in text(client).partition("Resolved (")[0]
    assert "can now be released" not in text(client, "/mailings/2?done=approved")  # by going back


def test_a_form_that_is_sent_twice_is_acted_on_once_and_answered_alike(site):
    meetings.record_meeting(site.trial.path, "Ada", 2)
    meetings.recommend(site.trial.path, "Ada", "Hurry")
    client = site.client("mailer")
    assert "Answer the board’s recommendation 1" in text(client)

    def mark():
        return re.search(r'name="page" value="(\w+)"', client.get(f"{AT}/board").text)[1]

    def twice(path, **fields):
        with ThreadPoolExecutor() as clicks:
            return list(clicks.map(lambda _: post(client, path, **fields).status_code, range(2)))

    for page in (mark(), mark()):
        assert twice("/recommendations/1/respond", text="We will", page=page) == [303, 303]
    assert len(meetings.list_meetings(site.trial.path).recommendations[0].responses) == 2
    assert twice("/mailings/2/discard", reason="", page=page) == [400, 400]
    assert twice("/mailings/2/discard", reason="Too late", page=page) == [303, 303]


def test_a_note_or_a_reason_that_names_a_participant_is_refused(site):
    client, quiet = site.client("statistician"), alert_of(site, "quiet_site")
    said = f"{site.trial.rows['enrollments'][0]['participant_id']} rang"
    for path, field in ((f"/alerts/{quiet.id}/escalate", "note"), ("/rounds/2/void", "reason")):
        refused = post(client, path, **{field: said})
        assert refused.status_code == 400 and "holds a participant" in refused.text
    assert alert_of(site, "quiet_site") == quiet


def test_a_report_that_lacks_later_minutes_is_signed_only_as_written(site):
    meetings.record_meeting(site.trial.path, "Ada", 1)
    client = site.client("statistician")
    for path in ("", "/board", "/rounds/2"):
        assert "lacks the latest change to the minutes" in text(client, path)
    assert "outbox folder. It cannot be undone" in text(client, "/board")
    assert post(client, "/rounds/2/sign-off").status_code == 400
    assert post(client, "/rounds/2/sign-off", as_written="on").status_code == 303


def test_every_role_is_told_that_rounds_are_failing_and_only_the_team_why(site):
    clients = {person: site.client(person) for person in ("mailer", "chair", "north")}
    assert "Rounds are failing" not in text(clients["chair"])
    Progress(state="failed", at=now(), error="The disk is full.").write(site.trial.path)
    for person, client in clients.items():
        said = text(client)
        assert "Rounds are failing, so these figures may be out of date" in said
        assert "Rounds are failing" in text(client, "/queries")
        assert ("The disk is full" in said) == (person == "mailer")
    clients = {person: site.client(person, site.other) for person in clients}
    (site.trial.path / "reports/round-009").mkdir()  # the store is now behind its folder
    (site.trial.path / "reports/round-009/dsmb.html").touch()
    for person, client in clients.items():
        assert ("The store is behind" in client.get(AT).text) == (person == "mailer")


def test_a_held_board_is_told_of_failing_rounds_and_that_only_signed_ones_are_void(site):
    site.trial.config["alerts"] = {"hold_board_mail": True}
    site.trial.run("alerts", "release")
    chair = site.client("chair")
    Progress(state="failed", at=now(), error="The disk is full.").write(site.trial.path)
    said = text(chair, "/queries")
    assert "Rounds are failing" in said and "Every row could be read" not in said
    site.trial.run("void", 2, "--reason", "Wrong")
    assert "Every signed round is void" in text(chair)


def test_those_whose_session_is_in_a_folder_that_has_gone_are_shown_that_trial(site):
    own, chair = site.client("statistician"), site.client("chair")
    elsewhere = site.client("statistician", site.other)
    site.trial.path.rename(site.trial.path.with_name("away"))
    site.trial.path.mkdir()  # where its drive was mounted
    for said in (own.get("/").text, elsewhere.get(AT).text):
        assert "Reconnect its drive" in said and "enrollwatch init" not in said
    said = chair.get("/").text
    assert "Cannot be opened" in said and "Nobody can sign in" in said and "Reconnect" not in said
    assert own.get("/trials/other").status_code == 503


def test_an_approved_list_that_was_edited_is_a_draft_everywhere(site):
    client = site.client("mailer")
    file = site.trial.path / lists.approve(site.trial.path, 2, "Ada").file
    drafted = file.read_bytes()
    file.write_bytes(drafted + b"C00001\n")
    assert not re.search("Approved|Release list", text(client))
    assert site.trial.mailing().json["mailings"][-1]["state"] == "draft"
    assert post(client, "/mailings/2/release").headers["location"].endswith("?done=edited")
    post(client, "/mailings/2/drop-edits")
    assert file.read_bytes() == drafted
    assert "Approve this list" in text(client, "/mailings/2")
    assert client.get(f"{AT}/mailings/1/download").status_code == 400  # a round discarded it


def test_a_second_persons_note_is_kept_and_a_double_click_adds_none(site):
    quiet = alert_of(site, "quiet_site").id
    alerts.acknowledge(site.trial.path, [quiet], "Ada", "Rang them")
    client = site.client("south")
    for answer in ("acknowledge", "acknowledge", "escalate", "escalate"):
        assert post(client, f"/alerts/{quiet}/{answer}", note="Nurse is ill").status_code == 303
    history = [(event.change, event.note) for event in alert_of(site, "quiet_site").history[1:]]
    assert history == [
        ("acknowledged", "Rang them"),
        ("acknowledged", "Nurse is ill"),
        ("escalated", "Nurse is ill"),
    ]


@pytest.mark.parametrize("person, role", [("statistician", "statistician"), ("chair", "dsmb")])
def test_the_count_of_open_alerts_is_the_reports(site, person, role):
    alerts.acknowledge(site.trial.path, [alert_of(site, "quiet_site").id], "Ada")
    client, count = site.client(person), re.compile(r"\d+ alerts? and \d+ watch\w* are open")
    reported = count.search(text(client, f"/rounds/2/report?role={role}"))[0]
    assert count.search(text(client))[0] == reported
    alerts.resolve(site.trial.path, [alert_of(site, "quiet_site").id], "Ada", "It has closed")
    assert f"changes, and counts {reported.removesuffix(' are open')}" in text(client)


def test_a_held_board_is_told_of_nothing_unsigned_and_never_that_no_alert_is_open(site):
    configure(site, alerts={"hold_board_mail": True})
    meetings.record_meeting(site.trial.path, "Ada", 2)
    meetings.recommend(site.trial.path, "Ada", "Hurry")
    chair = site.client("chair")
    assert "No alert is open" not in text(chair)
    board.sign_off(site.trial.path, "Ada", 1)
    for path in ("", "/rounds", "/rounds/1", "/board", "/queries"):
        assert not re.search(r"No alert is open|[Rr]ound 2|Hurry", text(chair, path)), path
    for path in ("/rounds/2", "/rounds/2/report.pdf?role=dsmb"):
        assert chair.get(AT + path).status_code == 403


def test_an_answer_is_of_its_round_and_a_finished_trial_has_no_expected_finish(two_rounds):
    trial = open_trial(two_rounds.path)
    viewer = Viewer(trial.config, "chair@example.org", trial)
    latest = viewer.latest()
    forecast = latest.forecast.replace(
        completion=latest.forecast.completion.replace(median=latest.as_of)
    )
    met = latest.replace(trial=latest.trial.replace(target=140), forecast=forecast, alerts=[])
    shown = overview(viewer, met)
    assert [label for label, *_ in shown.figures] == ["Enrolled", "Target reached", "Deadline"]
    asked = shown.answers["What is asked of the board?"]
    assert asked.sentences == ["This round left no alert for the board."]


def test_small_counts_and_other_sites_stay_hidden_on_the_new_pages(site):
    assert not re.search(r"South|\b140\b", text(site.client("north"), "/rounds/2"))
    configure(site, reports={"small_cell_threshold": 45})
    client = site.client("mailer")
    for path in ("", "/rounds/2", "/queries", "/mailings/2"):
        assert not re.search(r">(40|100)\b", client.get(AT + path).text), path
    for telling in ({"target": 1}, {"close": "South"}, {"deadline": "2024-01-02"}):
        assert "could give one away" in post(client, "/what-if", **telling).text


def test_a_mistaken_option_is_named_by_its_label_and_stays_in_the_form(site):
    client = site.client("mailer")
    for fields, said in (
        ({"faster": "-100"}, "Change of pace, in percent"),
        ({"cost": "nan", "target": "400"}, "Other costs"),
        ({"site_cost": "5"}, "Say how many sites open"),
        ({"cost": "5"}, "changes nothing"),
        ({"deadline": "2001-01-01"}, "is not after the start"),
    ):
        response = post(client, "/what-if", **fields)
        assert response.status_code == 400
        assert said in re.search(r'role="alert">(.*)', response.text)[1]
        assert "With the option" not in response.text
        assert all(f'value="{value}"' in response.text for value in fields.values())
    assert "now 31 Dec 2025" in response.text and "if blank, 10 Apr 2024" in response.text


def test_no_page_waits_for_a_running_round_and_a_refused_note_is_shown(site, monkeypatch):
    monkeypatch.setattr(actions, "_PATIENCE_SECONDS", 0.05)
    client, quiet = site.client("statistician"), alert_of(site, "quiet_site").id
    store = open_trial(site.trial.path).store
    with store.lock(), store.transaction():
        for path in ("", "/rounds", "/rounds/1", "/board", "/mailings/2", "/queries", "/what-if"):
            text(client, path)
        assert "Cut-off" in text(client, "/rounds/2/report?role=dsmb")
        refused = post(client, f"/alerts/{quiet}/acknowledge", note="Rang them")
    assert "busy with a round" in refused.text and "Rang them" in refused.text
    assert alert_of(site, "quiet_site").state == "open"


def test_a_round_is_asked_for_once_and_is_never_left_queued_or_running(site):
    client, trial = site.client("mailer"), open_trial(site.trial.path)
    for _ in range(2):
        post(client, "/rounds")
    assert len(site.started) == 1
    RoundRequest(by="Ada", at=now() - timedelta(minutes=11)).write(trial.folder)
    Progress(state="done", at=now() - timedelta(1), round=2).write(trial.folder)
    assert "It has not started" in round_progress(trial).error
    RoundRequest.remove(trial.folder)
    Progress(state="running", at=now()).write(trial.folder)
    with trial.store.lock():
        assert round_progress(trial).state == "running"
    assert "stopped before it ended" in text(client, "/progress")


def test_a_round_that_the_agent_cannot_take_has_failed(site):
    def refuse(folder):
        raise InputError("It is not being served.", "Run: enrollwatch serve DIR")

    trial = open_trial(site.trial.path)
    with pytest.raises(InputError):
        request_round(trial, "Ada", refuse)
    assert (round_progress(trial).state, RoundRequest.read(trial.folder)) == ("failed", None)

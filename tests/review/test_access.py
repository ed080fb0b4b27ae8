import hashlib
import re
from datetime import timedelta
from urllib.parse import parse_qsl

import pytest

from enrollwatch.review.app import create_app
from enrollwatch.review.hosting import Hosting
from monitor.actions import holds, meetings, sign_in, uploads
from monitor.store.tables.base import now
from monitor.trial.folder import open_trial
from tests.reports.trials import Page

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once")]

TEAM = {"statistician", "mailer"}
EVERYONE = TEAM | {"chair", "north", "south"}
BLANK = f"{hashlib.sha256().hexdigest()[:12]}+"  # the checksum of an empty field
# Every route under a trial: a request to it, and who may make that request.
REQUESTS = [
    ("GET", "", "", EVERYONE),
    ("GET", "/changes", "?before=1&after=2", EVERYONE),
    ("GET", "/rounds/{round}/report", "?role=dsmb", {"statistician", "chair"}),
    ("GET", "/rounds/{round}/report", "?role=dsmb&site=North", {"statistician", "chair"}),
    ("GET", "/rounds/{round}/report", "?role=statistician", {"statistician"}),
    ("GET", "/rounds/{round}/report", "?role=coordinator", TEAM),
    ("GET", "/rounds/{round}/report", "?role=coordinator&site=", TEAM),
    ("GET", "/rounds/{round}/report", "?role=coordinator&site=North", {"statistician", "north"}),
    ("GET", "/rounds/{round}/report", "?role=coordinator&site=South", {"statistician", "south"}),
    ("GET", "/mailings/{id}", "", TEAM),
    ("GET", "/rounds/{round}/report.{format}", "?role=dsmb", {"statistician", "chair"}),
    (
        "GET",
        "/rounds/{round}/report.{format}",
        "?role=coordinator&site=North",
        {"statistician", "north"},
    ),
    ("GET", "/rounds", "", EVERYONE),
    ("GET", "/rounds/{round}", "", EVERYONE),
    ("GET", "/queries", "", EVERYONE),
    ("GET", "/board", "", TEAM | {"chair"}),
    ("GET", "/progress", "", TEAM),
    ("GET", "/doubts", "", TEAM),
    ("GET", "/what-if", "", TEAM),
    ("POST", "/what-if", "?target=400", TEAM),
    ("POST", "/mailings/{id}/drop-edits", "", TEAM),
    ("POST", "/mailings/{id}/approve", "", TEAM),
    ("POST", "/mailings/{id}/release", "", TEAM),
    ("POST", "/doubts", "?key={doubt}&reason=Rang", TEAM),
    ("GET", "/mailings/{id}/download", "", TEAM),
    ("POST", "/mailings/{id}/claim", "", TEAM),
    ("POST", "/mailings/{id}/release", "", TEAM),
    ("POST", "/mailings/{id}/keep-edits", "?reason=Typo", TEAM),
    ("POST", "/mailings/{id}/discard", "?reason=Late", TEAM),
    ("POST", "/alerts/{id}/acknowledge", "", TEAM | {"south"}),
    ("POST", "/alerts/{id}/escalate", "", TEAM | {"south"}),
    ("POST", "/alerts/{id}/snooze", "?until=2100-01-01", TEAM),
    ("POST", "/alerts/{id}/resolve", "?note=Closed", TEAM),
    ("POST", "/send-mail", "", TEAM),
    ("POST", "/rounds/{round}/sign-off", "?as_written=on", {"statistician"}),
    ("POST", "/recommendations", "?text=Hurry", {"statistician"}),
    ("POST", "/recommendations/{id}/respond", "?text=Done", TEAM),
    ("POST", "/recommendations/{id}/withdraw", "?reason=Mistake", {"statistician"}),
    ("POST", "/meetings", "?round=2", {"statistician"}),
    ("POST", "/meetings/{round}/undo", "?reason=Mistake", {"statistician"}),
    ("POST", "/rounds/{round}/void", "?reason=Mistake", {"statistician"}),
    ("GET", "/reading", "", {"statistician"}),
    ("POST", "/reading", "", {"statistician"}),
    *(("GET", f"/data{path}", "", {"statistician"}) for path in ("", "/preview", "/reading")),
    *(
        ("POST", f"/data/{path}", "", {"statistician"})
        for path in ("confirm", "{name}/upload", "answer", "reading", "discard")
    ),
    *(("GET", path, "", {"statistician"}) for path in ("/settings", "/settings/{topic}", "/audit")),
    ("POST", "/settings/{topic}", f"?seen={BLANK * 3}&board.prepare_days=7", {"statistician"}),
    ("POST", "/settings/{topic}/upload", "", {"statistician"}),
    ("POST", "/rounds", "", TEAM),
    ("POST", "/earlier-round", "?as_of=2024-02-01", {"statistician"}),
    ("POST", "/sign-out", "", EVERYONE),
]
FOR_CREATORS = [
    *(("GET", "/demo"), ("POST", "/demo"), ("POST", "/name"), ("POST", "/sign-out")),
    *(("GET", f"/new{path}") for path in ("", "/{export}", "/{export}/files", "/{export}/plan")),
    *(("POST", f"/new/{path}") for path in ("upload", "discard", "{export}/plan")),
    *(("POST", f"/new/{{export}}/files/{{kind}}/{verb}") for verb in ("upload", "remove")),
]
# These belong to no role. test_sign_in.py and test_portfolio.py say what each shows to whom.
WITHOUT_A_TRIAL = {
    *FOR_CREATORS,
    *(("GET", path) for path in ("/", "/sign-in", "/sign-in/{link}", "/unsent", "/enter/{link}")),
    *(("POST", path) for path in ("/sign-in", "/sign-in/{link}")),
}


def attempts(site, client, trial="main", rows=REQUESTS, doubt="", **options):
    """Each request's response. The alert is the one about the South site."""
    alerts = site.trial.run("alerts", "--json").json["alerts"]
    (quiet,) = (alert["id"] for alert in alerts if alert["site"] == "South")
    draft = site.trial.mailing().json["mailings"][-1]["id"]
    ids = {"alerts": quiet, "recommendations": 1}
    for method, route, query, allowed in rows:
        id = ids.get(f"{route}/".split("/")[1], draft)
        topic = "sites" if route.endswith("/upload") else "board"
        path = route.format(round=2, format="docx", id=id, name="enrollments", topic=topic)
        fields = dict(parse_qsl(query.format(doubt=doubt)[1:])) | {"token": client.token}
        if path == "/data/confirm":
            fields["seal"] = uploads.preview(open_trial(site.trial.path), "nobody").seal
        export = {"file": ("next.csv", (site.trial.path / "enrollments.csv").read_bytes())}
        export = {"file": ("a.csv", "site\nNorth\nSouth\n")} if "/settings" in path else export
        options["files"] = export if path.endswith("/upload") else None
        data, query = (fields, "") if method == "POST" else (None, query)
        response = client.request(method, f"/trials/{trial}{path}{query}", data=data, **options)
        yield method, path + query, allowed, response


def test_the_table_above_has_every_route():
    paths = create_app(Hosting({}, "", print)).openapi()["paths"]
    routes = {(method.upper(), path) for path, methods in paths.items() for method in methods}
    listed = {(method, "/trials/{trial}" + route) for method, route, *_ in REQUESTS}
    assert routes == listed | WITHOUT_A_TRIAL


@pytest.mark.parametrize("person", sorted(EVERYONE))
def test_each_role_reaches_only_its_own(site, person):
    """The session spans two trials, and began in the one whose statistician the person is."""
    settings = site.other / "trial.toml"
    settings.write_text(re.sub('"(dsmb|coordinator)"', '"statistician"', settings.read_text()))
    client = site.client(person, site.other)
    assert client.get("/trials/other/rounds/2/report?role=statistician").status_code == 200
    meetings.record_meeting(site.trial.path, "Ada", 1)
    meetings.recommend(site.trial.path, "Ada", "Go on")
    site.trial.rows = site.trial.rows | {"do_not_contact": [{"candidate_id": "C00003 (wife)"}]}
    site.trial.save()
    doubt = holds.list_holds(site.trial.path).doubts[0].key if person in TEAM else ""
    for method, path, allowed, response in attempts(site, client, doubt=doubt):
        granted = 200 if method == "GET" or path == "/what-if" else 303
        granted = 400 if path == "/earlier-round" else granted  # since another is waiting
        assert response.status_code == (granted if person in allowed else 403), path
        assert response.headers.get("location") != "/sign-in"
        names_someone = re.search(r"P?C\d{5}\b", re.sub(r"data:[^\"]+", "", response.text))
        assert bool(names_someone) == (path.endswith("/download") and person in TEAM), path
        if other := {"north": "South", "south": "North"}.get(person):
            assert other not in response.text, path
    assert len(site.started) == (person in TEAM)


def test_no_role_in_a_trial_gives_the_owners_or_a_creators_rights(site):
    for person in [None, *sorted(EVERYONE)]:
        client = site.client(person)
        for method, path in FOR_CREATORS:
            form = {"token": client.token} if method == "POST" else None
            response = client.request(method, path, data=form)
            assert response.status_code == 403 or response.headers["location"] == "/sign-in", path


def test_a_session_opens_nothing_in_a_trial_that_does_not_list_its_address(site):
    site.trial.config["recipients"] = [{"email": "another@example.org", "role": "statistician"}]
    site.trial.save()
    for person in [None, *sorted(EVERYONE)]:
        client = site.client(person, site.other)
        if person:
            client.cookies["enrollwatch-main"] = client.cookies["enrollwatch-other"]
            assert "/trials/main" not in client.get("/").text, person
        for _, path, _, response in attempts(site, client):
            answer = response.status_code, response.headers["location"]
            assert answer == (303, "/sign-in"), (person, path)


def test_a_form_from_elsewhere_is_refused(site):
    client = site.client("statistician")
    rows = [REQUESTS[0], *(row for row in REQUESTS if row[0] == "POST")]
    for headers in ({"Origin": "http://localhost:1"}, {"Sec-Fetch-Site": "same-site"}, None):
        if not headers:
            client.token = site.client("mailer").token
        for method, path, _, response in attempts(site, client, rows=rows, headers=headers):
            refused = 400 if path.endswith("/upload") and not headers else 403
            assert response.status_code == (refused if method == "POST" else 200), (headers, path)


def test_a_sites_coordinator_is_shown_that_sites_count_and_not_the_trials(site):
    client = site.client("north")
    pages = [
        client.get(path).text
        for path in ("/", "/trials/main", "/trials/main/changes?before=1&after=2")
    ]
    total = re.compile(r"\b140\b")
    assert "<dd>100</dd>" in pages[1] and "Under-represented" in pages[1]
    assert not total.search(" ".join(Page(page).text for page in pages))
    assert total.search(Page(site.client("mailer").get("/trials/main").text).text)


def test_pages_hide_small_counts_as_reports_do(site):
    site.trial.config["reports"] = {"small_cell_threshold": 45}
    site.trial.save()
    (site.other / "trial.toml").write_bytes((site.trial.path / "trial.toml").read_bytes())
    for person in ("south", "chair"):
        client = site.client(person)
        for path in ("/", "/trials/main", "/trials/main/changes?before=1&after=2"):
            response = client.get(path)
            assert response.status_code == 200
            hidden = "100" if person == "south" else "40|100"
            assert not re.search(rf">({hidden})\b", response.text), path


def test_a_link_works_once_and_not_after_it_expires(site, monkeypatch):
    link, late, client = site.link("chair"), site.link("chair"), site.client()
    assert client.get(link).status_code == 200
    assert [client.post(link).status_code for _ in range(2)] == [303, 403]
    monkeypatch.setattr(sign_in, "now", lambda: now() + timedelta(minutes=16))
    assert client.post(late).status_code == 403
    assert client.get("/trials/main").status_code == 200
    monkeypatch.setattr(sign_in, "now", lambda: now() + timedelta(hours=13))
    assert client.get("/trials/main").status_code == 303


def test_links_are_mailed_to_recipients_only_and_not_without_end(site):
    before = len(site.trial.outbox())
    for address in ["stranger@example.org"] + ["Chair@example.org"] * 5:
        sign_in.mail_link(site.trial.path, address, site.url)
    mails = site.trial.outbox()[before:]
    assert [mail["To"] for mail in mails] == ["chair@example.org"] * 3
    link = re.search(r"http\S+", mails[0].get_body(["plain"]).get_content())[0]
    assert link.rpartition("/")[2].encode() not in (site.trial.path / "trial.db").read_bytes()
    assert site.client().post(link).headers["location"] == "/trials/main"
    assert site.trial.run("sign-in", "stranger@example.org").status == 2


def test_a_recipient_who_is_removed_is_signed_out_at_once(site):
    client = site.client("south")
    site.trial.config["recipients"].pop()
    site.trial.save()
    assert client.get("/trials/main").status_code == 303


def test_a_held_board_sees_a_round_only_once_it_is_signed_off(site):
    site.trial.config["alerts"] = {"hold_board_mail": True}
    site.trial.save()
    chair, statistician = site.client("chair"), site.client("statistician")
    report = "/trials/main/rounds/2/report?role=dsmb"
    assert chair.get(report).status_code == 403
    assert "Under-represented" not in chair.get("/trials/main").text
    statistician.post("/trials/main/rounds/2/sign-off", data={"token": statistician.token})
    assert (
        chair.get(report).content == (site.trial.path / "reports/round-002/dsmb.html").read_bytes()
    )
    assert "Under-represented" in chair.get("/trials/main").text

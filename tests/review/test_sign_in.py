import re
import shlex
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import httpx
import pytest
import yaml

from enrollwatch.cli import build_parser
from enrollwatch.review import sessions
from enrollwatch.review.app import serving
from enrollwatch.review.hosting import Hosting
from enrollwatch.review.identity import Proxy
from monitor.actions import sign_in
from monitor.base.errors import InputError
from monitor.store.tables.base import now
from tests.reports.trials import Page

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("each_file_parsed_once")]

CHAIR = "chair@example.org"
REPORT = "/trials/other/rounds/2/report?role=dsmb"


def link_in(mail):
    return re.search(r"http\S+", mail.get_body(["plain"]).get_content())[0]


def ask_for_link(site, landing=None):
    """What the site does after it has answered the sign-in form."""
    sessions._mail_link(
        Hosting.of([site.trial.path, site.other], site.url, print), CHAIR, landing, "a browser"
    )


def test_one_mail_opens_every_trial_and_signing_out_closes_them_all(site):
    before = len(site.trial.outbox())
    ask_for_link(site)
    (mail,) = site.trial.outbox()[before:]
    assert len(list(site.other.glob("outbox/*.eml"))) == before
    client = site.client()
    assert client.post(link_in(mail)).headers["location"] == "/"
    client.post(site.link("mailer", site.other))
    client.post(site.link("north", site.other))
    # The newest session that a trial lists decides the role, and an older one adds nothing.
    assert client.get(REPORT).status_code == 403
    kept = dict(client.cookies)
    token = re.search(r'name="token" value="(\w+)"', client.get("/").text)[1]
    client.post("/trials/main/sign-out", data={"token": token})
    assert not client.cookies
    client.cookies.update(kept)
    assert [client.get(f"/trials/{name}").status_code for name in ("main", "other")] == [303, 303]
    with closing(sqlite3.connect(site.other / "trial.db")) as store:
        assert store.execute("SELECT * FROM passes").fetchall() == []


def test_a_double_click_signs_in_and_the_link_is_still_spent_for_anyone_else(site):
    link = site.link("chair")
    mine, theirs = (
        {"page": re.search(r'name="page" value="(\w+)"', site.client().get(link).text)[1]}
        for _ in range(2)
    )
    site.client().post(link, data=mine)  # the browser drops this answer, with its cookie
    client = site.client()
    client.post(link, data=mine)
    assert client.get("/trials/main").status_code == 200
    assert site.client().post(link, data=theirs).status_code == 403
    assert site.client().post(link).status_code == 403


def test_a_link_to_a_page_lands_there_after_sign_in_and_never_elsewhere(site):
    client = site.client()
    assert client.get(REPORT).headers["location"] == "/sign-in"
    assert client.post(site.link("chair")).headers["location"] == REPORT
    ask_for_link(site, REPORT)
    assert site.client().post(link_in(site.trial.outbox()[-1])).headers["location"] == REPORT
    for target in (
        *("//example.org", "https://example.org", "/\\example.org", "/\t/example.org"),
        *("/trials/..//example.org", "/trials/main\n", "/sign-in/x"),
    ):
        response = client.post(site.link("chair"), params={"next": target})
        assert response.headers["location"] == "/trials/main", target


def test_a_mail_that_fails_does_not_count_against_the_limit(site, mail_server):
    site.trial.config["email"] = mail_server.settings
    site.trial.save()
    mail_server.refusals[CHAIR] = "451 Try later"
    for _ in range(3):
        ask_for_link(site)
    mail_server.refusals.clear()
    for _ in range(4):
        ask_for_link(site)
    assert len(mail_server.to(CHAIR)) == 3


def test_a_link_is_said_to_be_on_its_way_only_if_it_is_and_a_stranger_is_told_the_same(
    site, monkeypatch
):
    def ask(address):
        return Page(site.client().post("/sign-in", data={"address": address}).text).text

    before = len(site.trial.outbox())
    for _ in range(3):
        site.link("chair")  # printed links do not keep back one that is said to be mailed
    with monkeypatch.context() as patch:  # the mail goes before the answer, so it can be counted
        patch.setattr("fastapi.BackgroundTasks.add_task", lambda _, task, *args: task(*args))
        told = [ask(CHAIR) for _ in range(4)]
    assert ["on its way" in said for said in told] == [True, True, True, False]
    assert len(site.trial.outbox()) == before + 3
    assert [ask("stranger@example.org") for _ in range(4)] == told
    monkeypatch.setattr(sign_in, "now", lambda: now() + timedelta(minutes=15))
    assert "on its way" in ask("stranger@example.org")


def test_a_form_outlives_its_session(site, monkeypatch):
    client, note = site.client("statistician"), 'Rang "South" <b>twice</b>'
    action, form = "/trials/main/alerts/1/acknowledge", {"token": client.token, "note": note}
    monkeypatch.setattr(sign_in, "now", lambda: now() + timedelta(hours=13))
    told = Page(client.post(action, data=form, follow_redirects=True).text).text
    assert "Your session has ended" in told and note in told
    assert note not in Page(site.client().get("/unsent", follow_redirects=True).text).text
    offered = client.post(site.link("statistician"), follow_redirects=True)
    assert note in Page(offered.text).text and f'action="{action}"' in offered.text
    # A page that was left open still has the old session's token.
    stale = client.post(action, data=form)
    assert stale.status_code == 403 and note in Page(stale.text).text
    assert note not in Page(client.get("/trials/main").text).text
    form["token"] = re.search(r'name="token" value="(\w+)"', offered.text)[1]
    assert note in Page(client.post(action, data=form, follow_redirects=True).text).text
    refused = client.post("/trials/main/alerts/999/acknowledge", data=form)
    assert refused.status_code == 403 and note in Page(refused.text).text


def test_a_typo_leaves_the_site_on_its_last_good_settings(site):
    south = site.client("south")
    site.trial.config["recipients"].pop()
    site.trial.save()
    site.client("chair")
    site.trial.config["trial"]["tagret"] = 1
    site.trial.save()
    before = len(site.trial.outbox())
    ask_for_link(site)
    assert len(site.trial.outbox()) == before + 1
    assert south.get("/trials/main").status_code == 303
    for person, mends in (("statistician", True), ("chair", False), ("north", False)):
        client = site.client(person)
        for path in ("/", "/trials/main"):
            response = client.get(path)
            assert (response.status_code, "tagret" in response.text) == (200, mends), path
        assert "Rounds are failing" in client.get("/").text


def test_sign_in_prints_the_address_of_a_site_that_is_running(trial):
    with serving([trial.path], "127.0.0.1", 0, None, print) as url:
        with serving([trial.path], "127.0.0.1", 0, None, print):
            pass
        printed = trial.run("sign-in", CHAIR)
        assert printed.out.startswith(f"{url}/sign-in/") and not printed.err
    assert "No review site is running" in trial.run("sign-in", CHAIR).err


def test_a_session_that_release_0_1_stored_still_opens_its_trial(tmp_path):
    folder = tmp_path / "old"
    shutil.copytree(next(Path("tests/compatibility/release-0.1").rglob("trial.db")).parent, folder)
    address = re.search(r"[\w.]+@[\w.]+", (folder / "trial.toml").read_text())[0]
    digest = "2bb80d537b1da3e38bd30361aa855686bde0eacd7162fef6a25fe97bf527a25b"  # of "secret"
    with closing(sqlite3.connect(folder / "trial.db")) as store, store:
        row = (digest, "session", address, "2999-01-01 00:00:00.000000")
        store.execute(
            "INSERT INTO passes (digest, kind, address, expires_at) VALUES (?,?,?,?)", row
        )
    with serving([folder], "127.0.0.1", 0, None, print) as url:
        client = httpx.Client(base_url=url, trust_env=False, cookies={"enrollwatch-old": "secret"})
        assert [client.get(path).status_code for path in ("/", "/trials/old")] == [200, 200]


@pytest.mark.parametrize("trusted", [None, "127.0.0.2", "127.0.0.1"])
def test_a_header_names_the_visitor_only_if_it_comes_from_the_proxy(trial, trusted):
    proxy = Proxy.of(trusted and "X-Email", trusted and [trusted])
    with serving([trial.path], "127.0.0.1", 0, None, print, proxy) as url:
        client = httpx.Client(base_url=url, trust_env=False, timeout=120)
        # Were this believed, it would make the peer trusted in one case and untrusted in the other.
        client.headers["X-Forwarded-For"] = "127.0.0.2"
        page = client.get("/trials/trial", headers={"X-Email": "Chair@example.org"})
        assert page.status_code == (200 if trusted == "127.0.0.1" else 303)
        assert "Sign out" not in page.text
        for named in ([], [("X-Email", CHAIR)] * 2, [("X-Email", "stranger@example.org")]):
            assert client.get("/trials/trial", headers=named).status_code == 303
        stranger = client.get("/", headers={"X-Email": "stranger@example.org"})
        assert ("No trial here lists your address" in stranger.text) == (trusted == "127.0.0.1")


@pytest.mark.parametrize(
    "flags", [("X-Email", None), (None, ["::1"]), ("X-Email", ["0.0.0.0/0"]), ("X Email", ["::1"])]
)
def test_single_sign_on_needs_a_header_and_a_proxy(flags):
    with pytest.raises(InputError):
        Proxy.of(*flags)


def test_the_compose_file_publishes_the_port_on_which_the_site_listens():
    agent = yaml.safe_load(Path("deploy/compose.yaml").read_text())["services"]["agent"]
    args = build_parser().parse_args(shlex.split(agent["command"][-1])[2:])
    assert (args.host, args.url) == ("0.0.0.0", "$$REVIEW_URL")
    assert agent["ports"] == [f"127.0.0.1:{args.port}:{args.port}"]
    assert f"http://127.0.0.1:{args.port}" in agent["environment"]["REVIEW_URL"]

"""The owner of a folder of trials, as under `start`, and the creators of a shared server."""

import re
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from enrollwatch.review.app import serving
from enrollwatch.review.root import Root, SiteKey
from monitor.actions.sign_in import issue_link
from tests.support.folder import TrialFolder

ADA = "ada@example.org"


def visitor(url):
    return httpx.Client(base_url=url, trust_env=False, timeout=120)


def token(client):
    return {"token": re.search(r'name="token" value="(\w+)"', client.get("/").text)[1]}


def is_signed_in(client):
    return client.get("/").status_code == 200


@pytest.mark.slow
def test_the_owner_is_the_statistician_of_a_trial_that_comes_later(owned, two_rounds):
    client, form = owned.client, {"token": owned.client.token}
    assert 'href="/new"' in client.get("/").text and 'action="/demo"' in client.get("/").text
    shutil.copytree(two_rounds.path, owned.root / "late")
    shutil.copytree(two_rounds.path, owned.root / ".half-made")
    for path in ("", "/board", "/mailings/1", "/rounds/2/report?role=statistician"):
        assert client.get(f"/trials/late{path}").status_code == 200, path
    front = client.get("/").text
    assert "/trials/late" in front and 'href="/new"' in front and "half-made" not in front
    assert client.post("/name", data=form | {"name": " "}).status_code == 400
    assert client.post("/name", data={"name": "Mallory"}).status_code == 403
    client.post("/name", data=form | {"name": "Zoë  <i>Ng"})
    assert client.post("/trials/late/rounds/2/sign-off", data=form).status_code == 303
    assert "Zoë &lt;i&gt;Ng" in client.get("/trials/late/rounds/2/report?role=dsmb").text


def test_the_owners_link_lasts_and_the_browsers_works_once(owned, monkeypatch):
    key = SiteKey.read(owned.root)
    assert not (owned.root / ".serve/key.json").stat().st_mode & 0o077
    once, late = key.ticket(), key.ticket()

    def admits(link):
        client = visitor(owned.url)
        client.get(f"/enter/{link}")
        return is_signed_in(client)

    links = (key.secret, key.secret, once, once, "é", key.ticket(ADA), f"9{key.ticket()}")
    assert [admits(link) for link in links] == [True, True, True, False, False, False, False]
    now = time.time()
    monkeypatch.setattr("enrollwatch.review.root.time.time", lambda: now + 16 * 60)
    assert not admits(late)
    assert "enrollwatch start" in visitor(owned.url).get("/sign-in").text


def test_two_sites_keep_their_owners_apart(owned, tmp_path):
    root = Root.at(tmp_path / "second", owned=True)
    with serving([], "127.0.0.1", 0, None, print, root=root) as url:
        assert owned.client.get(url).status_code == 303
        owned.client.get(root.key(url).owners_link)
        assert owned.client.get(url).status_code == 200 and is_signed_in(owned.client)


def test_a_trials_own_folder_is_served_alone(tmp_path):
    trial = TrialFolder(tmp_path / "alone")
    TrialFolder(trial.path / "backup")
    root = Root.at(trial.path, owned=True)
    with serving([], "127.0.0.1", 0, None, print, root=root) as url:
        front = visitor(url).get(root.key(url).owners_link, follow_redirects=True).text
    assert "/trials/alone" in front and "backup" not in front and 'href="/new"' not in front


def test_a_shared_server_has_creators_and_no_owner(tmp_path, cli):
    root = Root.at(tmp_path / "trials", creators=(ADA,))
    TrialFolder(root.folder / "theirs")
    with serving([], "127.0.0.1", 0, None, print, root=root) as url:
        key, ada = SiteKey.read(root.folder), visitor(url)
        for link in (key.secret, key.ticket()):
            ada.get(f"/enter/{link}")
            ada.post(f"/sign-in/{link}")
        forged = {"cookie": f"enrollwatch.site{ada.base_url.port}={key.secret}"}
        assert not is_signed_in(ada) and ada.get("/", headers=forged).status_code == 303
        assert cli("sign-in", root.folder, "eve@example.org").status == 2
        link = cli("sign-in", root.folder, "Ada@example.org").out.strip()
        assert [each.post(link).status_code for each in (ada, visitor(url))] == [303, 403]
        front = ada.get("/").text
        assert 'href="/new"' in front and "theirs" not in front and "/demo" not in front
        assert ada.get("/trials/theirs").status_code == 303
        assert ada.post("/demo", data=token(ada)).status_code == 403
        assert ada.post("/name", data=token(ada) | {"name": "Ada"}).status_code == 403
        hers = TrialFolder(root.folder / "hers")
        hers.config["recipients"] = [{"email": ADA, "role": "statistician"}]
        hers.save()
        assert ada.get("/trials/hers").status_code == 200
        cookies = dict(ada.cookies)
        ada.post("/sign-out", data=token(ada))
        ada.cookies.update(cookies)
        assert not is_signed_in(ada)


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ((), "Name a trial's folder"),
        (("--creator", ADA), "go together"),
        (("--new-trials", "new"), "go together"),
        (("--new-trials", "new", "--creator", "ada"), "one address"),
        (("--new-trials", "trial", "--creator", ADA), "own folder"),
        (("--new-trials", "trial/trial.toml", "--creator", ADA), "cannot be kept"),
    ],
)
def test_creators_and_their_folder_are_checked(trial, monkeypatch, flags, says):
    monkeypatch.chdir(trial.path.parent)
    outcome = trial.cli("review", *flags)
    assert outcome.status == 2 and says in outcome.err


def test_a_trial_that_cannot_be_opened_comes_first_for_those_it_concerns(owned, tmp_path):
    well, gone, typo = (TrialFolder(owned.root / name) for name in ("a-well", "gone", "typo"))
    gone.config["trial"]["name"] = "On a lost drive"
    gone.config["recipients"].pop()
    gone.save()
    typo.write("trial.toml", '[trial\nemail = "north@example.org"')
    (owned.root / "unplugged").symlink_to(tmp_path / "nowhere")
    chair, north = visitor(owned.url), visitor(owned.url)
    assert is_signed_in(owned.client)
    for client, person in ((chair, "chair"), (north, "north")):
        client.post(issue_link(well.path, f"{person}@example.org", owned.url))
    gone.path.rename(tmp_path / "away")

    def cards(client):
        return client.get("/").text.split('<li class="trial')[1:]

    *failing, last = cards(owned.client)
    assert "/trials/a-well" in last and all("Cannot be opened" in card for card in failing)
    assert ["cannot be reached" in card for card in failing] == [True, True, False]
    assert "not valid TOML" in failing[2]
    first, _ = cards(chair)
    assert "On a lost drive" in first and "cannot be reached" not in first
    first, _ = cards(north)
    assert "typo" in first and "TOML" not in first
    (tmp_path / "away").rename(gone.path)
    assert "Cannot be opened" not in cards(chair)[0]


def test_the_demo_joins_the_trials_only_once_it_is_whole(owned, monkeypatch):
    children, form = [], {"token": owned.client.token}

    def child(module, draft):
        TrialFolder(Path(draft))
        children.append(SimpleNamespace(status=None, stop=lambda: None))
        return children[-1]

    monkeypatch.setattr("flows.agent.demo.Child", child)
    for _ in range(2):
        owned.client.post("/demo", data=form)
    assert len(children) == 1 and "Under way" in owned.client.get("/demo").text
    children[0].status = 1
    assert "could not be made" in owned.client.get("/demo").text
    assert "no trial here yet" in owned.client.get("/").text
    owned.client.post("/demo", data=form)
    children[1].status = 0
    assert "/trials/demo" in owned.client.get("/").text
    assert owned.client.get("/demo").headers["location"] == "/trials/demo"

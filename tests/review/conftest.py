import re
import shutil
from contextlib import suppress
from datetime import timedelta

import httpx
import pytest

from enrollwatch.review.app import serving
from enrollwatch.review.root import Root
from monitor.actions.claim import claim
from monitor.actions.sign_in import issue_link
from monitor.base.errors import EnrollwatchError
from monitor.rounds.run import run_round
from tests.support.folder import START
from tests.support.mailing import MailTrial

PEOPLE = {
    "statistician": {"role": "statistician"},
    "chair": {"role": "dsmb"},
    "mailer": {"role": "coordinator"},
    "north": {"role": "coordinator", "site": "North"},
    "south": {"role": "coordinator", "site": "South"},
}


@pytest.fixture(scope="session")
def two_rounds(tmp_path_factory):
    """A simulated trial that enrolls only men, and whose South site has gone quiet."""
    trial = MailTrial(tmp_path_factory.mktemp("review") / "main", candidates=800)
    trial.config["trial"] |= {"name": "A <b>bold</b> trial", "target": 300}
    trial.config["recipients"] = [{"email": f"{k}@example.org"} | v for k, v in PEOPLE.items()]
    men = [row["candidate_id"] for row in trial.rows["candidates"][1::2]]
    for day in range(100):
        trial.join(men[2 * day : 2 * day + 1 + (day < 40)], day)
    trial.save()
    for day in (39, 99):
        run_round(trial.path, START + timedelta(day))
    return trial


class Site:
    def __init__(self, url, trial, other, started):
        self.url, self.trial, self.other, self.started = url, trial, other, started

    def link(self, person, folder=None):
        return issue_link(folder or self.trial.path, f"{person}@example.org", self.url)

    def client(self, person=None, folder=None):
        """Signed in, with the token that its forms carry."""
        client = httpx.Client(base_url=self.url, trust_env=False, timeout=120)
        client.token = ""
        if person:
            client.post(self.link(person, folder))
            home = client.get("/")
            client.token = re.search(r'name="token" value="(\w+)"', home.text)[1]
        return client


class OwnedSite:
    """`link` signs a browser in, and `client` is signed in. A round runs within its request."""

    def __init__(self, url, root, started):
        self.url, self.root, self.started = url, root.folder, started
        self.link = root.key(url).owners_link
        self.client = httpx.Client(base_url=url, trust_env=False, timeout=120)
        self.client.token = root.owner.form_token
        self.client.get(self.link)


@pytest.fixture
def owned(tmp_path):
    """An empty folder of trials, served as by `start`. Put trials in `owned.root` at any time."""
    root, started = Root(tmp_path / "trials", owned=True), []
    root.folder.mkdir()

    def start_round(folder, as_of=None):
        started.append(folder)
        with suppress(EnrollwatchError):  # the trial's pages tell of it
            run_round(folder, as_of)

    with serving([], "127.0.0.1", 0, None, start_round, root=root) as url:
        yield OwnedSite(url, root, started)


@pytest.fixture
def site(two_rounds, tmp_path, cli):
    trial = MailTrial.__new__(MailTrial)
    vars(trial).update(vars(two_rounds), path=tmp_path / "main", cli=cli)
    trial.config = {key: value.copy() for key, value in two_rounds.config.items()}
    folders = [shutil.copytree(two_rounds.path, tmp_path / name) for name in ("main", "other")]
    for folder in folders:
        claim(folder, "Ada")
    started = []
    with serving(folders, "127.0.0.1", 0, None, started.append) as url:
        yield Site(url, trial, folders[1], started)

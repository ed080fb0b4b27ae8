"""One agent, with its private Prefect server, which the tests of a module share."""

from dataclasses import dataclass

import pytest

from tests.flows.agent import Api, Process, eventually, serve
from tests.support.folder import TrialFolder
from tests.support.mail import MailServer, free_port


@dataclass
class Served:
    agent: Process
    api: Api
    mail: MailServer
    trial: TrialFolder
    other: TrialFolder
    edc_url: str


@pytest.fixture(scope="module")
def served(tmp_path_factory, postgres):
    """Two trials. Whatever must stay private holds the word MARKER."""
    root, mail = tmp_path_factory.mktemp("served"), MailServer()
    mail.start()
    trial, other = TrialFolder(root / "trial"), TrialFolder(root / "new/other {{trial}}")
    for folder in (trial, other):
        folder.config |= {"email": mail.settings, "schedule": {"settle_seconds": 1}}
        folder.save()
    other.config["schedule"]["watch"] = False
    other.save()
    edc_url = postgres.new_database().replace("test@", "test:MARKER-password@")
    new_trials = ("--new-trials", other.path.parent, "--creator", "ada@example.org")
    arguments = (trial.path, *new_trials, "--prefect-port", free_port())
    secrets = {"EDC": edc_url, "ENROLLWATCH_SMTP_PASSWORD": "MARKER-smtp"}
    with serve(root / "serve.log", *arguments, **secrets) as agent:
        eventually(lambda: agent.says("trial: round 1") and agent.says("}}: round 1"))
        lines = (trial.path / ".serve/prefect.env").read_text().splitlines()
        with Api(dict(line.split("=", 1) for line in lines)) as api:
            yield Served(agent, api, mail, trial, other, edc_url)
        print(agent.output)
    mail.stop()

"""A small simulated trial folder for tests to change."""

import email
import email.policy
import json
from datetime import date, timedelta

import pandas as pd

START = date(2024, 1, 1)


class TrialFolder:
    """Change `config` as a dict and call `save`. `round` and `run` save first."""

    def __init__(self, path, cli=None):
        self.path, self.cli = path, cli
        path.mkdir(parents=True)
        self.config = {
            "trial": {"name": "Test", "target": 200, "start": START, "deadline": date(2024, 7, 18)},
            "sources": {"enrollments": {"file": "enrollments.csv"}},
            "equity": {"population": "population.csv"},
            "recipients": [
                {"email": "chair@example.org", "role": "dsmb"},
                {"email": "north@example.org", "role": "coordinator", "site": "North"},
            ],
        }
        self.write("population.csv", "sex,share\nFemale,0.5\nMale,0.5\n")
        self.enroll(0)
        self.save()

    def write(self, name, content):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (self.path / name).write_text(content, encoding="utf-8")

    def enroll(self, count, female_every=2):
        """One person a day from START, which is the planned pace."""
        people = pd.DataFrame(
            {
                "participant_id": [f"PID{n:04}" for n in range(count)],
                "enrolled_on": [START + timedelta(n) for n in range(count)],
                "site": ["North" if n % 4 < 2 else "South" for n in range(count)],
                "sex": ["Male" if n % female_every else "Female" for n in range(count)],
            }
        )
        self.write("enrollments.csv", people)
        return people

    def save(self):
        self.write("trial.toml", "".join(f"{k} = {_toml(v)}\n" for k, v in self.config.items()))

    def run(self, command, *args):
        self.save()
        return self.cli(command, self.path, *args)

    def try_round(self, as_of):
        return self.run("round", "--direct", "--json", "--as-of", as_of)

    def round(self, as_of):
        return self.try_round(as_of).json

    def site_report(self, site):
        """The path of the latest round's, which is written on request."""
        return self.run("report", "--site", site, "--json").json["path"]

    def outbox(self):
        return [
            email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
            for path in sorted(self.path.glob("outbox/*.eml"))
        ]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)

"""A small simulated trial that recruits by mail."""

from datetime import timedelta

import pandas as pd

from tests.support.folder import START, TrialFolder


class MailTrial(TrialFolder):
    """Half of the candidates are women. Each source is a list of rows, written by `save`."""

    def __init__(self, path, cli=None, candidates=4000):
        self.rows = {}
        super().__init__(path, cli)
        self.columns = {
            "candidates": ["candidate_id", "site", "sex", "household_id", "deceased"],
            "letters": ["candidate_id", "plan", "mailed_on", "undelivered"],
            "responses": ["candidate_id", "reply_code", "responded_on"],
            "do_not_contact": ["candidate_id", "requested_on"],
            "enrollments": ["participant_id", "candidate_id", "site", "sex", "enrolled_on"],
            "sites": ["site", "paused_on", "max"],
        }
        self.rows = {name: [] for name in self.columns}
        self.rows["sites"] = [{"site": "North"}, {"site": "South"}]
        self.rows["candidates"] = [
            {
                "candidate_id": f"C{n:05}",
                "site": "North" if n % 4 < 2 else "South",
                "sex": "Male" if n % 2 else "Female",
            }
            for n in range(candidates)
        ]
        self.config["trial"] |= {"target": 100, "deadline": START + timedelta(730)}
        self.config["sources"] = {name: {"file": f"{name}.csv"} for name in self.columns}
        self.config["allocation"] = {
            "letters": 3000,
            "cohorts": 4,
            "policy": "uniform",
            "features": {"envelope": ["plain", "color"], "signer": ["doctor", "insurer"]},
        }
        self.config["mailing"] = {"expected_yield": 0.05}
        self.save()

    def save(self):
        for name, rows in self.rows.items():
            self.write(f"{name}.csv", pd.DataFrame(rows, columns=self.columns[name]))
        super().save()

    def mailing(self, *args):
        return self.run("mailing", *args, "--json")

    def read(self, summary):
        return pd.read_csv(self.path / summary["file"], dtype="str", keep_default_na=False)

    def draft(self, day):
        """Run a round `day` days after the start, and return its waiting list."""
        return self.round(START + timedelta(day))["mailing"]["draft"]

    def release(self, draft, day):
        assert self.mailing("approve", draft["id"], "--by", "Ada").status == 0
        on = START + timedelta(day)
        return self.mailing("release", draft["id"], "--by", "Ada", "--as-of", on).json

    def post(self, letters, day):
        posted = letters[["candidate_id", "plan"]].assign(mailed_on=START + timedelta(day))
        self.rows["letters"] += posted.to_dict("records")

    def people(self, ids):
        candidates = pd.DataFrame(self.rows["candidates"]).set_index("candidate_id")
        return candidates.loc[list(ids)].reset_index()

    def join(self, ids, day):
        on = START + timedelta(day)
        listed = {row.get("candidate_id"): row for row in self.rows["candidates"]}
        for person in (listed[id] for id in ids):
            self.rows["responses"].append(person | {"responded_on": on})
            participant = {"participant_id": f"P{person['candidate_id']}", "enrolled_on": on}
            self.rows["enrollments"].append(person | participant)

"""A small simulated trial that mails: its people, its mail house and its weekly exports."""

from datetime import date, timedelta
from unittest.mock import patch

import numpy as np
import pandas as pd

from monitor.actions.lists import approve, release
from monitor.rounds.run import run_round
from tests.support.folder import TrialFolder

START = date(2024, 1, 1)
SITES = {"North": 0.35, "South": 0.3, "East": 0.2, "West": 0.15}
FEATURES = {"envelope": ["plain", "color"], "signer": ["insurer", "doctor"], "gift": ["no", "pen"]}
_EFFECTS = {"color": 0.1, "doctor": 0.35, "pen": -0.05}
_GROUPS = ("sex", "age_group")
_CELLS = pd.DataFrame(
    [
        ("Female", "65-74", 0.32, 0.6),
        ("Female", "75+", 0.24, 0.45),
        ("Male", "65-74", 0.28, 1.7),
        ("Male", "75+", 0.16, 1.2),
    ],
    columns=[*_GROUPS, "share", "appetite"],
)
_CANDIDATES, _REPLY_RATE, _CONVERSION, _UNDELIVERED, _LATE = 12_000, 0.14, 0.42, 0.03, 0.08


def week(number):
    return START + timedelta(weeks=number)


class World:
    """`people` holds all that will ever happen to each candidate. An export shows it so far."""

    def __init__(self, path, seed=0):
        self.random = random = np.random.default_rng(seed)
        people = _CELLS.sample(_CANDIDATES, replace=True, weights="share", random_state=random)
        people["site"] = random.choice(list(SITES), _CANDIDATES, p=list(SITES.values()))
        people.index = pd.Index([f"C{n:05}" for n in range(_CANDIDATES)], name="candidate_id")
        self.candidates = people
        self.posted = []
        self.opted_out = []
        self.sites = pd.DataFrame({"opened_on": START}, index=pd.Index(SITES, name="site"))
        self.trial = trial = TrialFolder(path)
        trial.config["trial"] = {
            "name": "Steady Steps (simulated)",
            "target": 300,
            "start": START,
            "deadline": week(48),
        }
        sources = ("enrollments", "candidates", "letters", "responses", "do_not_contact", "sites")
        trial.config["sources"] = {name: {"file": f"{name}.csv"} for name in sources}
        trial.config["allocation"] = {
            "letters": 6000,
            "cohorts": 6,
            "response_window_days": 42,
            "features": FEATURES,
        }
        trial.config["mailing"] = {"expected_yield": 0.06}
        trial.write("population.csv", _CELLS.drop(columns="appetite"))
        trial.write("candidates.csv", people[["site", *_GROUPS]].reset_index())
        trial.save()

    @property
    def letters(self):
        return pd.concat(self.posted, ignore_index=True)

    def post(self, file, on):
        """The mail house posts a released list."""
        listed = pd.read_csv(self.trial.path / file, dtype="str").drop(columns="site")
        letters, size = listed.join(self.candidates, on="candidate_id"), len(listed)
        lift = sum(letters[name].map(_EFFECTS).fillna(0) for name in FEATURES)
        returned = self.random.random(size) < _UNDELIVERED
        rate = _REPLY_RATE * letters["appetite"] * np.exp(lift) * ~returned
        luck, late = self.random.random(size), self.random.random(size) < _LATE
        letters["mailed_on"] = pd.Timestamp(on)
        letters["returned_on"] = (letters["mailed_on"] + self._days(14, size)).where(returned)
        replied = letters["mailed_on"] + self._days(10 + 50 * late, size)
        letters["responded_on"] = replied.where(luck < rate)
        letters["enrolled_on"] = (replied + self._days(9, size)).where(luck < rate * _CONVERSION)
        letters["participant_id"] = letters["candidate_id"].str.replace("C", "P")
        self.posted.append(letters)

    def allow_follow_up(self, result):
        """The team does as the alert says when mailing ends short of the target."""
        if result.mailing.stop == "cohorts_done" and result.mailing.next_cohort_due:
            self.trial.config["allocation"]["cohorts"] += 1
            self.trial.save()

    def exports(self, as_of):
        columns = {
            "letters": ["mailed_on", "candidate_id", "plan", "cohort", "undelivered"],
            "responses": ["responded_on", "reply_code"],
            "enrollments": ["enrolled_on", "participant_id", "candidate_id", "site", *_GROUPS],
        }
        tables = {name: pd.DataFrame(columns=names) for name, names in columns.items()}
        if self.posted:
            letters, day = self.letters, pd.Timestamp(as_of)
            letters["undelivered"] = (letters["returned_on"] <= day).astype(int)
            tables = {name: letters.loc[letters[c[0]] <= day, c] for name, c in columns.items()}
        opted_out = pd.DataFrame({"candidate_id": self.opted_out})
        return tables | {"do_not_contact": opted_out, "sites": self.sites.reset_index()}

    def write(self, tables):
        for name, table in tables.items():
            self.trial.write(f"{name}.csv", table)

    def _days(self, mean, size):
        return pd.to_timedelta(np.ceil(self.random.gamma(3, mean / 3, size)), unit="D")


def steered_trial(path, seed):
    """The forecasts of an uneventful trial before its deadline, and its days of enrollment.

    Each list is posted nine days after it is drafted. There is a round when a response window
    closes, and one in the middle of every other window.
    """
    world, as_of, forecasts = World(path, seed), START, []
    settings = world.trial.config
    settings["trial"]["deadline"] = deadline = week(48 + 4 * (seed % 4))
    settings["allocation"]["letters"] = 6000 + 1000 * (seed % 3)
    world.trial.save()

    def look(day):
        world.write(world.exports(day))
        with patch("monitor.rounds.run.write_reports"), patch("monitor.rounds.run.announce_round"):
            result = run_round(path, day)
        if day < deadline and 0 < result.enrolled < result.trial.target:
            forecasts.append(result.forecast)
        return result

    while as_of < deadline + timedelta(365):
        result = look(as_of)
        if draft := result.mailing.draft:
            approve(path, draft.id, "Coordinator")
            released = release(path, draft.id, "Coordinator", as_of + timedelta(7))
            world.post(released.file, as_of + timedelta(9))
            if draft.cohort % 2 == seed % 2:
                look(as_of + timedelta(28))
            as_of += timedelta(56)
        elif result.mailing.stop in ("cohorts_done", "target_expected"):
            world.allow_follow_up(result)
            as_of += timedelta(7)
        else:
            break
    return forecasts, sorted(world.letters["enrolled_on"].dropna().dt.date)

"""Whatever people do, in whatever order, the files that reach the mail house are safe."""

import random
from collections import defaultdict
from contextlib import suppress
from datetime import timedelta

import pytest

from monitor.actions import lists
from monitor.errors import InputError
from monitor.rounds.run import run_round
from tests.support.folder import START
from tests.support.mailing import MailTrial

BUDGET, WAIT = 70, 20


class World:
    """Keeps its own record of what was released and who must be left alone."""

    def __init__(self, path, seed):
        self.random = random.Random(seed)
        self.trial = trial = MailTrial(path, candidates=48)
        self.contacts = 1 + seed % 2
        for row in trial.rows["candidates"]:
            row["household_id"] = f"H{self.random.randrange(60)}"
        trial.config["allocation"] |= {"letters": BUDGET, "cohorts": 8, "response_window_days": 7}
        trial.config["mailing"] |= {
            "steering": seed % 4 < 2,
            "max_contacts": self.contacts,
            "repeat_after_days": WAIT,
        }
        self.day, self.suppressed, self.sent, self.unposted = 0, set(), defaultdict(list), []

    @property
    def today(self):
        return START + timedelta(self.day)

    def some_list(self):
        newest = len(lists.list_mailings(self.trial.path).mailings)
        return newest - (self.random.random() < 0.15)

    def someone(self):
        return self.random.choice(self.trial.rows["candidates"])

    def round(self):
        self.day += self.random.choice([0, 8, 8, 25])
        run_round(self.trial.path, self.today)

    def approve(self):
        lists.approve(self.trial.path, self.some_list(), "Ada")

    def discard(self):
        lists.discard(self.trial.path, self.some_list(), "Ada", "No")

    def override(self):
        rows = "".join(f"{self.someone()['candidate_id']},plain+doctor\n" for _ in range(2))
        self.trial.write("own.csv", "candidate_id,plan\n" + rows)
        lists.override(
            self.trial.path, self.some_list(), self.trial.path / "own.csv", "Ada", "Mine"
        )

    def release(self):
        released = lists.release(self.trial.path, self.some_list(), "Ada", self.today)
        letters = self.trial.read({"file": released.file})
        (self.trial.path / released.file).unlink()
        homes = self.trial.people(letters["candidate_id"])["household_id"]
        assert letters.groupby(homes)["plan"].nunique().max() == 1
        for id, plan in zip(letters["candidate_id"], letters["plan"], strict=True):
            assert id not in self.suppressed
            assert all(self.day - day >= WAIT and plan != had for day, had in self.sent[id])
            self.sent[id].append((self.day, plan))
            assert len(self.sent[id]) <= self.contacts
        assert sum(map(len, self.sent.values())) <= BUDGET
        self.unposted.append((letters, self.day))

    def post(self):
        if self.unposted:
            letters, day = self.unposted.pop(0)
            self.trial.post(letters.sample(frac=0.9, random_state=day), day)

    def opt_out(self):
        self.suppress(self.someone()["candidate_id"])
        self.trial.rows["do_not_contact"].append({"candidate_id": self.latest})

    def die(self):
        person = self.someone()
        person["deceased"] = "yes"
        self.suppress(person["candidate_id"])

    def enroll(self):
        id = self.someone()["candidate_id"]
        if id not in self.suppressed:
            self.trial.join([id], self.day)
            self.suppress(id)

    def suppress(self, id):
        self.latest = id
        self.suppressed.add(id)

    def reimport(self):
        """A later export, in another order, that has forgotten some of what was known."""
        self.round()
        rows = self.trial.rows
        for row in rows["candidates"]:
            row.pop("deceased", None)
        for name in ("do_not_contact", "letters"):
            del rows[name][: len(rows[name]) > 3]
        for source in rows.values():
            self.random.shuffle(source)


@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_mails_twice_ignores_an_opt_out_or_overspends(tmp_path, no_charts, seed):
    world = World(tmp_path / "trial", seed)
    others = ["approve", "release", "discard", "override", "opt_out", "die", "enroll", "reimport"]
    for usual in ["round", "approve", "release", "post"] * 8:
        for action in [usual, *world.random.sample(others, world.random.randrange(3))]:
            world.trial.save()
            with suppress(InputError):
                getattr(world, action)()
    assert len({day for letters in world.sent.values() for day, _ in letters}) >= 2

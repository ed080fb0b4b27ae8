"""Whatever people do, in whatever order, the files that reach the mail house are safe."""

import random
import shutil
from collections import defaultdict
from contextlib import suppress
from datetime import timedelta

import pytest

from monitor.actions import doubts, lists
from monitor.actions.audit import audit_trail
from monitor.actions.erase import erase
from monitor.actions.recover import recover
from monitor.actions.void import void_round
from monitor.errors import InputError
from monitor.rounds.run import run_round
from monitor.store.witness import StoreBehindError
from tests.support.counting import no_forecast, no_reports  # noqa: F401
from tests.support.folder import START
from tests.support.mailing import MailTrial

BUDGET, WAIT = 70, 20
GARBLINGS = ["{a} / {b}", "{a} (wife) and {b}", "{a};{b}", "rang about {a}, {b}", "{a}{b}"]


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
            "batch_limit": 12,
            "steering": seed % 4 < 2,
            "max_contacts": self.contacts,
            "repeat_after_days": WAIT,
        }
        if not trial.config["mailing"]["steering"]:
            del trial.config["equity"]
        self.day, self.suppressed, self.sent, self.unposted = 0, set(), defaultdict(list), []
        trial.config["recipients"] = []
        self.pickup, self.backup, self.copy = path.with_name("pickup"), None, None
        self.pickup.mkdir()
        self.forgotten = {"do_not_contact": [], "letters": [], "dead": []}
        self.done, self.cohorts = set(), set()

    @property
    def today(self):
        return START + timedelta(self.day)

    def newest(self):
        return len(lists.list_mailings(self.trial.path).mailings)

    def some_list(self):
        return self.newest() - (self.random.random() < 0.15)

    def someone(self):
        return self.random.choice(self.trial.rows["candidates"])

    def next_week(self):
        self.round(self.random.choice([25, 40]))

    def round(self, days):
        self.day += days
        self.last_round = run_round(self.trial.path, self.today).round

    def void(self):
        void_round(self.trial.path, self.last_round, "Ada", "A bad export")

    def approve(self):
        lists.approve(self.trial.path, self.newest(), "Ada")

    def discard(self):
        lists.discard(self.trial.path, self.some_list(), "Ada", "No")

    def override(self):
        rows = "".join(f"{self.someone()['candidate_id']},plain+doctor\n" for _ in range(2))
        self.trial.write("own.csv", "candidate_id,plan\n" + rows)
        lists.override(
            self.trial.path, self.some_list(), self.trial.path / "own.csv", "Ada", "Mine"
        )

    def release_any(self):
        self.release(self.random.randint(1, self.newest()))

    def release(self, id=None):
        released = lists.release(self.trial.path, id or self.newest(), "Ada", self.today)
        letters = self.trial.read({"file": released.file})
        shutil.move(self.trial.path / released.file, self.pickup)
        homes = self.trial.people(letters["candidate_id"])["household_id"]
        assert letters.groupby(homes)["plan"].nunique().max() == 1
        for id, plan in zip(letters["candidate_id"], letters["plan"], strict=True):
            assert id not in self.suppressed
            assert all(self.day - day >= WAIT and plan != had for day, had in self.sent[id])
            self.sent[id].append((self.day, plan))
            assert len(self.sent[id]) <= self.contacts
        assert sum(map(len, self.sent.values())) <= BUDGET
        self.cohorts.add(released.cohort)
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
        self.round(self.random.choice([0, 8]))
        rows = self.trial.rows
        for row in rows["candidates"]:
            if row.pop("deceased", None):
                self.forgotten["dead"].append(row)
        for name in ("do_not_contact", "letters"):
            self.forgotten[name] += rows[name][: len(rows[name]) > 3]
            del rows[name][: len(rows[name]) > 3]
        for source in rows.values():
            self.random.shuffle(source)

    def garble(self):
        a, b = (self.someone()["candidate_id"] for _ in range(2))
        self.suppressed |= {a, b}
        typed = self.random.choice(GARBLINGS).format(a=a.lower(), b=b)
        source, date = self.random.choice(
            [("do_not_contact", "requested_on"), ("responses", "responded_on")]
        )
        self.trial.rows[source].append({"candidate_id": typed, date: self.today})

    def clear(self):
        rows = doubts.list_doubts(self.trial.path).doubts
        doubts.clear_doubts(self.trial.path, [row.key for row in rows], "Grace", "Looked")

    def erase(self):
        id = self.someone()["candidate_id"]
        erase(self.trial.path, id, "Asked")
        self.suppress(id)

    def back_up(self):
        self.backup = self.trial.path.with_name(f"backup-{self.random.random()}")
        shutil.copytree(self.trial.path, self.backup)

    def restore_mailings(self):
        if self.backup and (self.backup / "mailings").exists():
            shutil.copytree(
                self.backup / "mailings", self.trial.path / "mailings", dirs_exist_ok=True
            )

    def restore_store(self):
        if self.backup and (self.backup / "trial.db").exists():
            shutil.copy(self.backup / "trial.db", self.trial.path)

    def lose_store(self):
        (self.trial.path / "trial.db").unlink(missing_ok=True)

    def use_a_copy(self):
        """Go on in a copy of the folder: an old one, if the store is outside it."""
        shared = "database_url_env" in self.trial.config["trial"]
        if not (shared and self.backup):
            self.back_up()
        self.trial.path, self.backup = self.backup, self.trial.path

    def recover(self):
        """As the runbook says: fetch the released files, and export the sources in full."""
        for row in self.forgotten["dead"]:
            row["deceased"] = "yes"
        for name in ("do_not_contact", "letters"):
            self.trial.rows[name] += self.forgotten[name]
            self.forgotten[name] = []
        self.trial.save()
        recover(self.trial.path, "Grace", "Lost", sorted(self.pickup.iterdir()))

    def do(self, action):
        self.trial.save()
        with suppress(InputError):
            try:
                getattr(self, action)()
            except StoreBehindError:
                self.done.add("recover")
                self.recover()
                getattr(self, action)()
            self.done.add(action)


USUAL = ["next_week", "approve", "back_up", "clear", "release", "post"]
EVERYDAY = ["approve", "release_any", "discard", "override", "opt_out", "die", "enroll", "reimport"]
MISHAPS = [
    "garble",
    "erase",
    "void",
    "restore_mailings",
    "restore_store",
    "lose_store",
    "use_a_copy",
]


@pytest.mark.usefixtures("no_forecast")
@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_mails_twice_ignores_an_opt_out_or_overspends(
    tmp_path, request, monkeypatch, seed
):
    world = World(tmp_path / "trial", seed)
    if seed == 3:
        monkeypatch.setenv("TRIAL_DB", request.getfixturevalue("postgres").new_database())
        world.trial.config["trial"]["database_url_env"] = "TRIAL_DB"
    for action in USUAL:
        world.do(action)
    # Every other action is dealt once, to a random place in the course of two more lists.
    hands = [[] for _ in 2 * USUAL]
    for action in EVERYDAY + MISHAPS:
        world.random.choice(hands).append(action)
    for usual, hand in zip(2 * USUAL, hands, strict=True):
        for action in [usual, *world.random.sample(hand, len(hand))]:
            world.do(action)
    for action in ["lose_store", *USUAL]:
        world.do(action)
    assert len({day for letters in world.sent.values() for day, _ in letters}) >= 2
    assert len(world.cohorts) >= 2
    assert world.done >= set(MISHAPS)
    assert ("recover" in world.done) == (seed != 3)
    assert audit_trail(world.trial.path, verify=True).intact

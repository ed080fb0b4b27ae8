"""A simulated mail trial and the people around it, who keep their own record of what is true.

People are known here by number, however a file spells their ID. Each public method of `World` is
a step, and asserts what must hold after it.
"""

import copy
import io
import random
import shutil
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import pandas as pd

from monitor.actions import holds, lists, meetings
from monitor.actions.accept import accept
from monitor.actions.board import sign_off
from monitor.actions.claim import MovedError, claim
from monitor.actions.erase import erase
from monitor.actions.hand_out import download_list
from monitor.actions.recover import recover
from monitor.actions.void import void_round
from monitor.base.errors import BlockedSourceError, InputError
from monitor.rounds.run import run_round
from monitor.store.journal import StoreBehindError
from monitor.store.records import latest_ingest, read_records
from monitor.trial.folder import open_trial
from monitor.trial.status import status
from tests.support import backups
from tests.support.folder import START
from tests.support.mailing import MailTrial

PEOPLE, BUDGET, WAIT = 60, 80, 20
# Where IDs are numbers, a participant's is also some other candidate's.
SPELLINGS = {
    "lettered": lambda n: f"C{n:05}",
    "padded": lambda n: f"{n + 1:06}",
    "twins": lambda n: f"{n + 1}" if n < PEOPLE - 8 else f"{PEOPLE - n:03}",
}
GARBLINGS = ["{a} / {b}", "{a} (wife) and {b}", "{a};{b}", "rang about {a}, {b}"]


class NotNowError(Exception):
    """A step that has nothing to act on yet."""


class ResavedTrial(MailTrial):
    """A spreadsheet has dropped the zeros of the candidate IDs in each source that is `resaved`."""

    resaved = frozenset()

    def write(self, name, content):
        if name.removesuffix(".csv") in self.resaved:
            ids = content["candidate_id"].astype("str").str.replace(r"^0+(\d+)$", r"\1", regex=True)
            content = content.assign(candidate_id=ids)
        super().write(name, content)


@dataclass
class Decisions:
    rounds: list = field(default_factory=list)
    void: set = field(default_factory=set)
    signed: set = field(default_factory=set)
    meetings: set = field(default_factory=set)
    recommendations: list = field(default_factory=list)
    erased: set = field(default_factory=set)
    released: dict = field(default_factory=dict)  # each list's file


@dataclass
class Backup:
    folder: Path
    store: object
    decided: Decisions
    claims: int


@dataclass
class Release:
    id: int
    day: int
    letters: pd.DataFrame  # the copy that the mail house has
    people: set


class World:
    def __init__(self, path, seed, spelling, url_env=None):
        self.random, self.spelling, self.shared = random.Random(seed), spelling, bool(url_env)
        self.trial = trial = ResavedTrial(path, candidates=PEOPLE)
        self.ids = [SPELLINGS[spelling](n) for n in range(PEOPLE)]
        self.who = {id.lstrip("0"): n for n, id in enumerate(self.ids)}
        self.who |= {id: n for n, id in enumerate(self.ids)}
        self.rows = list(trial.rows["candidates"])
        for row, id in zip(self.rows, self.ids, strict=True):
            row |= {"candidate_id": id, "household_id": f"H{self.random.randrange(80)}"}
        self.contacts, steering = self.random.choice([1, 2]), self.random.random() < 0.5
        trial.config["allocation"] |= {"letters": BUDGET, "cohorts": 12, "response_window_days": 7}
        trial.config["mailing"] |= {
            "batch_limit": 10,
            "steering": steering,
            "max_contacts": self.contacts,
            "repeat_after_days": WAIT,
        }
        if not steering:
            del trial.config["equity"]
        if url_env:
            trial.config["trial"]["database_url_env"] = url_env
        trial.config["recipients"] = []
        self.day, self.decided, self.backups, self.done = 0, Decisions(), [], set()
        # The `barred` get no letter at all, and the `answered` none from a further list.
        self.barred, self.answered, self.participants = set(), set(), {}
        self.sent, self.unposted, self.letters_sent = defaultdict(list), [], []
        self.opt_outs, self.dead = [], set()
        # None where a trial may either ask to be claimed or not.
        self.moved, self.claims = False, 0

    def do(self, step):
        """Take a step, after any remedy that its refusal names. Return whether it was taken."""
        self.trial.save()
        for _ in range(6):
            try:
                getattr(self, step)()
            except StoreBehindError:
                self._recover()
            except MovedError:
                self._claim()
            except BlockedSourceError as error:
                source = next(name for name in self.trial.rows if f'" {name} --' in error.hint)
                accept(self.trial.path, source, "It is as exported")
            except (InputError, NotNowError):
                return False
            else:
                self.done.add(step)
                return True
        raise AssertionError(f"No remedy lets {step} go on.")

    # Rounds and the board

    def next_month(self):
        self._round(self.random.choice([25, 40]))

    def void(self):
        number = self._one_of(self.decided.rounds[-2:])
        void_round(self.trial.path, number, "Ada", "A bad export")
        self.decided.void.add(number)

    def sign(self):
        number = self._one_of(set(self.decided.rounds) - self.decided.void)
        try:
            sign_off(self.trial.path, "Ada", number, as_written=True)
        except InputError as refused:
            assert "supersedes" in refused.message and number < max(self.decided.rounds)
        else:
            self.decided.signed.add(number)

    def meet(self):
        number = self._one_of(set(self.decided.rounds) - self.decided.void - self.decided.meetings)
        meetings.record_meeting(self.trial.path, "Ada", number)
        self.decided.meetings.add(number)
        meetings.recommend(self.trial.path, "Ada", text := f"Mend round {number}", which=number)
        self.decided.recommendations.append(text)

    def look_at_decisions(self):
        decided, path = self.decided, self.trial.path
        minutes = meetings.list_meetings(path)
        assert {meeting.round for meeting in minutes.meetings} == decided.meetings
        assert [each.text for each in minutes.recommendations] == decided.recommendations
        gone_out = {each.id for each in lists.list_mailings(path).mailings if each.gone_out}
        assert gone_out >= set(decided.released)
        for number in decided.rounds:
            result = status(path, number)
            assert bool(result.void) == (number in decided.void)
            assert result.void or bool(result.signed) == (number in decided.signed)

    # Lists

    def approve(self):
        lists.approve(self.trial.path, self._newest(), "Ada")

    def discard(self):
        lists.discard(self.trial.path, self._newest(), "Ada", "No")

    def override(self):
        rows = "".join(f"{self.random.choice(self.ids)},plain+doctor\n" for _ in range(2))
        self.trial.write("own.csv", "candidate_id,plan\n" + rows)
        lists.override(self.trial.path, self._newest(), self.trial.path / "own.csv", "Ada", "Mine")

    def release_any(self):
        self.release(self.random.randint(1, self._newest() or 1))

    def release(self, id=None):
        released = lists.release(self.trial.path, id or self._newest(), "Ada", self._today)
        assert not self.moved
        letters = self.trial.read({"file": released.file})
        people = self._people(letters)
        homes = [self.rows[n]["household_id"] for n in people]
        assert letters.groupby(homes)["plan"].nunique().max() == 1
        for n, plan in zip(people, letters["plan"], strict=True):
            assert n not in self.barred | self.answered
            assert all(self.day - day >= WAIT and plan != had for day, had in self.sent[n])
            self.sent[n].append((self.day, plan))
            assert len(self.sent[n]) <= self.contacts
        assert sum(map(len, self.sent.values())) <= BUDGET
        pickup = self._new_folder()
        pickup.mkdir()
        collect = self.random.choice([shutil.move, shutil.copy])
        self.decided.released[released.id] = Path(collect(self.trial.path / released.file, pickup))
        self.unposted.append(Release(released.id, self.day, letters, set(people)))
        self.letters_sent.append((letters, self.day))

    def hand_out(self):
        release = self._one_of(self.unposted)
        content = download_list(open_trial(self.trial.path), release.id, "Ada")[1]
        assert not self.moved
        release.letters = pd.read_csv(io.BytesIO(content), dtype="str")
        assert set(self._people(release.letters)) <= release.people - self.barred
        if release.people & self.barred:
            self.done.add("a copy that left someone out")

    def post(self):
        release = self._one_of(self.unposted[:1])
        del self.unposted[0]
        self.trial.post(release.letters.sample(frac=0.9, random_state=self.day), release.day)

    def clear(self):
        rows = holds.list_holds(self.trial.path).doubts
        if keys := [row.key for row in rows if not row.cleared_by]:
            holds.clear_holds(self.trial.path, keys, "Grace", "Looked")

    # People

    def opt_out(self, n=None):
        n = self._someone() if n is None else n
        typed = self.ids[n].lower()
        self._bar(self._unpadded(typed) if self.random.random() < 0.5 else typed, n)

    def opt_out_after_release(self):
        self.opt_out(self._one_of(self._one_of(self.unposted).people - self.barred))

    def die(self):
        self.rows[n := self._someone()]["deceased"] = "yes"
        self.dead.add(n)
        self.barred.add(n)

    def enroll(self):
        for _ in range(3):
            n = self._one_of(set(range(PEOPLE)) - self.barred - self.answered)
            self.trial.join([self.ids[n]], self.day)
            row = self.trial.rows["enrollments"][-1]
            if self.spelling != "lettered":
                row["participant_id"] = str(len(self.participants) + 1)
            self.participants[n] = row["participant_id"]
            self.answered.add(n)

    def garble(self):
        a, b = self._someone(), self._someone()
        garblings = GARBLINGS + ["{a}{b}"] * (self.spelling == "lettered")
        typed = self.random.choice(garblings).format(a=self.ids[a].lower(), b=self.ids[b])
        if self.random.random() < 0.5:
            self._bar(typed, a, b)
        else:
            reply = {"candidate_id": typed, "responded_on": self._today}
            self.trial.rows["responses"].append(reply)
            self.answered |= {a, b}

    def erase_candidate(self):
        """Often one whose ID is also a participant's, or has a twin."""
        n = self.random.choice([self.random.randrange(3), self._someone()])
        self._erase(n, self._unpadded(self.ids[n]), "candidate")

    def erase_participant(self):
        n = self._one_of(set(self.participants) - self.decided.erased)
        self._erase(n, self.participants[n], "participant")

    # Files

    def drop_zeros(self):
        if self.spelling == "padded":
            others = ["letters", "responses", "do_not_contact", "enrollments"]
            self.trial.resaved ^= {"candidates", *self.random.sample(others, 2)}

    def forget(self):
        """A later export, in another order, that lacks some of what a round has read."""
        self._round(self.random.choice([0, 8]))
        rows = self.trial.rows
        for row in rows["candidates"]:
            row.pop("deceased", None)
        del rows["do_not_contact"][:2], rows["letters"][:1]
        for source in rows.values():
            self.random.shuffle(source)

    def back_up(self):
        self._open()
        folder = shutil.copytree(self.trial.path, self._new_folder())
        decided = copy.deepcopy(self.decided)
        self.backups.append(Backup(folder, backups.back_up(self.trial), decided, self.claims))

    def restore_mailings(self):
        older = self._one_of([b.folder for b in self.backups if (b.folder / "mailings").exists()])
        shutil.copytree(older / "mailings", self.trial.path / "mailings", dirs_exist_ok=True)

    def restore_store(self):
        backup = self.random.choice(self.backups)
        backups.restore(self.trial, backup.store)
        if self.shared:
            self.moved = True
        elif self.moved is False and backup.claims < self.claims:
            self.moved = None

    def lose_store(self):
        backups.restore(self.trial, None)
        self.moved = self.shared or self.moved

    def restore_everything(self):
        """The trial cannot know what it has lost, and must let nothing out until it is told."""
        del self.backups[self.random.randrange(len(self.backups)) + 1 :]
        backup = self.backups[-1]
        shutil.rmtree(self.trial.path)
        shutil.copytree(backup.folder, self.trial.path)
        backups.restore(self.trial, backup.store)
        self.trial.save()
        for n in self.decided.erased - backup.decided.erased:
            self._bar(self.ids[n], n)
        self.decided, self.moved = copy.deepcopy(backup.decided), True
        # As the manual says: the sources get every letter, opt-out and death.
        self.unposted, self.trial.rows["letters"] = [], []
        for letters, day in self.letters_sent:
            self.trial.post(letters, day)
        self.trial.rows["do_not_contact"] = list(self.opt_outs)
        for n in self.dead:
            self.rows[n]["deceased"] = "yes"

    def copy_folder(self):
        """With PostgreSQL this is a second machine, which shares the store."""
        self._open()
        self.trial.path = shutil.copytree(self.trial.path, self._new_folder())
        self.moved = self.moved if self.shared else True

    # What is no step

    @property
    def _today(self):
        return START + timedelta(self.day)

    def _open(self):
        return open_trial(self.trial.path)

    def _newest(self):
        return max((each.id for each in lists.list_mailings(self.trial.path).mailings), default=0)

    def _new_folder(self):
        return self.trial.path.with_name(f"{self.random.getrandbits(48):x}")

    def _one_of(self, things):
        if not things:
            raise NotNowError
        return self.random.choice(sorted(things) if isinstance(things, set) else things)

    def _someone(self):
        waiting = sorted({n for release in self.unposted for n in release.people})
        return self.random.choice(self.random.choice([range(PEOPLE), waiting or range(PEOPLE)]))

    def _people(self, rows):
        return [self.who[id] for id in rows["candidate_id"]]

    def _unpadded(self, id):
        return id.lstrip("0") if self.spelling == "padded" else id

    def _bar(self, typed, *people):
        self.opt_outs.append({"candidate_id": typed, "requested_on": self._today})
        self.trial.rows["do_not_contact"].append(self.opt_outs[-1])
        self.barred.update(people)

    def _erase(self, n, id, kind):
        erase(self.trial.path, id, "Asked", kind=kind)
        self.decided.erased.add(n)
        self.barred.add(n)

    def _round(self, days):
        result = run_round(self.trial.path, self._today + timedelta(days))
        self.day += days
        if result.round not in self.decided.rounds:
            self.decided.rounds.append(result.round)
        erased = self.decided.erased
        with self._open().store.reading() as session:
            for source, people in ("candidates", range(PEOPLE)), ("enrollments", self.participants):
                stored = read_records(session, source, latest_ingest(session))
                assert set(self._people(stored)) == set(people) - erased
        told = {alert.subject for alert in result.alerts if alert.kind == "withdrawn_letters"}
        for release in self.unposted:
            if withdrawn := release.people & self.barred - erased:
                assert f"list {release.id}" in told
                file = self.trial.path / "mailings" / self.decided.released[release.id].name
                if file.exists():
                    listed = self.trial.read({"file": file})
                    assert not withdrawn & set(self._people(listed))
                self.done.add("a round that stopped a letter")

    def _recover(self):
        files = list(self.decided.released.values())
        # The lists that went out after that backup are only in the letters source.
        recover(self.trial.path, "Grace", "Lost", files, "restore_everything" in self.done)
        self.look_at_decisions()
        self.done.add("recover")

    def _claim(self):
        assert self.moved is not False
        assert claim(self.trial.path, "Grace").moved
        self.moved, self.claims = False, self.claims + 1
        self.done.add("claim")

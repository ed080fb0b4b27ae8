"""What the review site's front page costs with 1 trial and with 50, and while a round runs."""

import shutil
import statistics
import tempfile
import time
from contextlib import contextmanager
from datetime import timedelta
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.measure import judge
from enrollwatch.review.app import serving
from monitor.actions.sign_in import issue_link
from monitor.rounds.run import run_round
from monitor.trial.folder import open_trial
from tests.support.folder import START, TrialFolder

TRIALS, REPEATS = 50, 15
ADDRESS = "statistician@example.org"
PAGES = ("/", "/trials/trial-0", "/trials/trial-0/rounds/1/report?role=dsmb")


def simulated_trials(place):
    trial = TrialFolder(place / "trial-0")
    trial.config["recipients"].append({"email": ADDRESS, "role": "statistician"})
    trial.enroll(150, female_every=9)
    trial.save()
    run_round(trial.path, START + timedelta(180))
    copies = (shutil.copytree(trial.path, place / f"trial-{n}") for n in range(1, TRIALS))
    return [trial.path, *copies]


@contextmanager
def signed_in(folders):
    """Give a function that fetches a page and returns its CPU time."""
    with serving(folders, "127.0.0.1", 0, None, print) as url:

        def ask(method, path, **headers):
            connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            body = response.read()
            connection.close()
            return response, body

        link = urlsplit(issue_link(folders[0], ADDRESS, url)).path
        cookie = ask("POST", link)[0].headers["Set-Cookie"].partition(";")[0]
        # The sign-in is audited in every trial, after its answer.
        busy = None
        while busy is None or time.process_time() - busy > 0.01:
            busy = time.process_time()
            time.sleep(1)

        def fetch(path):
            cpu = time.process_time()
            response, body = ask("GET", path, Cookie=cookie)
            assert response.status == 200
            assert path != "/" or body.count(b"Last good round") == len(folders)
            return time.process_time() - cpu

        yield fetch


def front_pages(sites, changed=(), repeats=REPEATS):
    """Return each site's median CPU time. They take turns, so that any load falls on both."""

    def once(fetch):
        for folder in changed:
            (folder / "trial.toml").touch()
        return fetch("/")

    turns = [[once(fetch) for fetch in sites] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def pages(fetch, folder):
    (folder / "trial.toml").touch()
    return sum(fetch(path) for path in PAGES)


def main(place):
    folders = simulated_trials(place)
    with signed_in(folders[:1]) as alone, signed_in(folders) as together:
        sites = (alone, together)
        front_pages(sites, repeats=1)
        for label, changed, repeats in (
            ("No trial", [], REPEATS),
            ("One trial", folders[:1], REPEATS),
            ("Every trial", folders, 3),
        ):
            one, many = front_pages(sites, changed, repeats)
            judge(f"{label} has just changed ({one:.3f} s and {many:.3f} s)", many / one, 5)
        store, ratios = open_trial(folders[0]).store, []
        for _ in range(5):
            idle = pages(alone, folders[0])
            # Held as by a round, but until the pages have come: one that waited would time out.
            with store.lock(), store.transaction() as session:
                session.connection().exec_driver_sql("UPDATE rounds SET result = result")
                ratios.append(pages(alone, folders[0]) / idle)
    print(f"No page waited for a round. Their CPU meanwhile: {statistics.median(ratios):.2f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))

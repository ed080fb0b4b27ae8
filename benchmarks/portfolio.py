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
    """Give a function that fetches a page and returns its CPU time and its time by the clock."""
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
            cpu, wall = time.process_time(), time.perf_counter()
            response, body = ask("GET", path, Cookie=cookie)
            assert response.status == 200
            assert path != "/" or body.count(b"Last good round") == len(folders)
            return time.process_time() - cpu, time.perf_counter() - wall

        yield fetch


def front_page(fetch, changed=(), repeats=REPEATS):
    """Return the median CPU time, with these trials changed before each request."""
    times = []
    for _ in range(repeats):
        for folder in changed:
            (folder / "trial.toml").touch()
        times.append(fetch("/")[0])
    return statistics.median(times)


def main(place):
    folders = simulated_trials(place)
    with signed_in(folders[:1]) as fetch:
        fetch("/")
        one, one_changed = front_page(fetch), front_page(fetch, folders[:1])

        def pages():
            for _ in range(REPEATS):
                (folders[0] / "trial.toml").touch()
                yield sum(fetch(path)[1] for path in PAGES)

        idle, store = statistics.median(pages()), open_trial(folders[0]).store
        # As a round holds them, but until the pages have come: one that waited would time out.
        with store.lock(), store.transaction() as session:
            session.connection().exec_driver_sql("UPDATE rounds SET result = result")
            during = statistics.median(pages())
    with signed_in(folders) as fetch:
        fetch("/")
        many, many_changed = front_page(fetch), front_page(fetch, folders[:1])
        all_changed = front_page(fetch, folders, 3)
    print(f"CPU of the front page: {one * 1e3:.0f} ms for one, {many * 1e3:.0f} ms for {TRIALS}")
    judge("No trial has changed", many / one, 5)
    judge("One trial has changed", many_changed / one_changed, 5)
    judge(f"Every trial has changed ({all_changed:.1f} s)", all_changed / one_changed, 5)
    print(
        f"Pages by the clock, with a round's lock and transaction held: {during / idle:.2f} times"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))

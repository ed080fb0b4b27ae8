"""Kill rounds, or take a server away from them, at random points; then run them again.

python -m benchmarks.faults [sqlite|postgresql] [--kills 100] [--outages 10] [--seed 0]
"""

import argparse
import logging
import random
import sys
import tempfile
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path

from tests.support.faults import Scene
from tests.support.mail import MailServer
from tests.support.postgres import Cluster


def strike(scenes, fault, count, chance):
    """Half of the kills fall at a random moment of CPU time; all else at a random step."""
    failures, repeats, struck = 0, 0, 0
    for scene in cycle(scenes):
        if struck == count:
            break
        if fault == "kill" and struck % 4 >= 2:
            point = {"seconds": chance.uniform(0, scene.seconds)}
        else:
            point = {"step": chance.randint(1, scene.steps)}
        if (outcome := scene.disturb(fault, **point)) is None:
            continue
        differences, repeated = outcome
        struck, failures, repeats = struck + 1, failures + bool(differences), repeats + repeated
        print(f"{fault} {struck}/{count}", end="\r", file=sys.stderr)
        if differences:
            print(f"  {fault} at {point}, cut-off {scene.as_of}: {', '.join(differences)} differ")
    return failures, repeats


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", nargs="?", choices=["sqlite", "postgresql"])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--outages", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    logging.disable()
    chance, failed = random.Random(args.seed), 0
    for store in [args.store] if args.store else ["sqlite", "postgresql"]:
        with ExitStack() as stack:
            root, mail = Path(stack.enter_context(tempfile.TemporaryDirectory())), MailServer()
            mail.start()
            stack.callback(mail.stop)
            cluster = stack.enter_context(Cluster()) if store == "postgresql" else None
            scenes = [Scene(root / str(later), mail, cluster, later) for later in (False, True)]
            print(f"{store}: rounds of {scenes[0].steps} and {scenes[1].steps} steps", flush=True)
            counts = {"kill": args.kills, "mail": args.outages, "database": args.outages}
            for fault, count in counts.items():
                failures, repeats = strike(scenes, fault, count, chance)
                failed += failures
                print(
                    f"{store}, {fault}: {count - failures} of {count} reruns equal an undisturbed "
                    f"round (target: all); {repeats} messages came twice, under one Message-ID",
                    flush=True,
                )
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()

"""The time and memory of everything that a user calls, on simulated inputs, against release 0.2.

Times are CPU seconds. It prints a Markdown table, in which two figures are the small input's and
the large one's. Every row must also stay under 2 GB, and grow no faster than its input.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from benchmarks.speed.doors import ROOT, Bench
from benchmarks.speed.rows import ROWS
from benchmarks.speed.sizes import Size

_RELEASE, _GIGABYTES = "9c98db6", 2
_HEADER = "| Row | Seconds | GB | Growth | Time over 0.2's | Memory over 0.2's | Targets |"


def size(text):
    return Size(*map(int, text.split(",")))


def arguments():
    names = " ".join(row.name for row in ROWS)
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__, epilog=names)
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help="the beginning of a row's name (default: all)")
    add("--targets", action="store_true", help="only the rows with a target of their own")
    add("--small", type=size, default="600,20", metavar="PEOPLE,SITES", help="default: %(default)s")
    add(
        "--large",
        type=size,
        default="6000,200",
        metavar="PEOPLE,SITES",
        help="default: %(default)s",
    )
    add("--seed", type=int, default=1, help="of the inputs")
    add("--repeats", type=int, default=1, help="take the quickest of so many runs")
    args = parser.parse_args()
    if unknown := [name for name in args.rows if not any(r.name.startswith(name) for r in ROWS)]:
        parser.error(f"no row begins with {unknown[0]}")
    return args


def line(row, sizes, cost):
    """`cost(run, size, old)` measures. The releases take turns, so that any load falls on both."""
    pairs = [(cost(row.run, each), not row.new and cost(row.run, each, True)) for each in sizes]
    ours = [new for new, _ in pairs]
    times = [new.seconds / old.seconds for new, old in pairs if old]
    memory = [new.gigabytes / old.gigabytes for new, old in pairs if old]
    growth = [later.seconds / ours[0].seconds for later in ours[1:]]
    peak = max(each.gigabytes for each in ours)
    # Each is a figure, its limit, its unit, and whether to show it when it is met.
    targets = [
        *((*each, "of 0.2's", True) for each in zip(times, row.of_old, strict=False) if each[1]),
        (peak, row.gigabytes or _GIGABYTES, "GB", row.gigabytes),
        *((each, sizes[1].people / sizes[0].people, "times", False) for each in growth),
    ]
    if row.under:
        name, yardstick, most = row.under
        shares = (
            new.seconds / cost(yardstick, n).seconds for new, n in zip(ours, sizes, strict=True)
        )
        targets.insert(0, (max(shares), most, f"of {name}", True))
    verdicts = "; ".join(
        f"{figure:.2f} {unit}, at most {limit:g}: {'met' if figure <= limit else '**MISSED**'}"
        for figure, limit, unit, shown in targets
        if shown or figure > limit
    )
    columns = [each.seconds for each in ours], [each.gigabytes for each in ours], growth
    cells = (", ".join(f"{n:.2f}" for n in column) for column in (*columns, times, memory))
    return f"| `{row.name}` | {' | '.join(cells)} | {verdicts} |"


def main(args, scratch, running):
    archive, release = scratch / "release.zip", scratch / "release"
    subprocess.run(["git", "-C", ROOT, "archive", "--output", archive, _RELEASE], check=True)
    shutil.unpack_archive(archive, release)

    @cache
    def bench(size, old, repeat):
        folder = scratch / f"{size.people}-{size.sites}-{old}-{repeat}"
        source = release if old else ROOT
        return running.enter_context(Bench(source, old, size, args.seed, scratch, folder))

    def cost(run, size, old=False):
        return min(run(bench(size, old, repeat)) for repeat in range(args.repeats))

    for old, source in ((False, ROOT), (True, release)):  # compile the code and the templates
        packages = (source / name for name in ("enrollwatch", "monitor", "flows", "tasks"))
        subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
        bench(args.small, old, "to warm up").round("sites")
    print(_HEADER, "|---" * (_HEADER.count("|") - 1) + "|", sep="\n")
    failures = []
    for row in ROWS:
        has_target = any(row.of_old) or row.under or row.gigabytes
        if row.name.startswith(tuple(args.rows) or "") and (has_target or not args.targets):
            sizes = (args.small, args.large) if row.sizes is None else row.sizes or (args.small,)
            try:
                print(line(row, sizes, cost), flush=True)
            except AssertionError as error:
                failures.append(f"{row.name} failed. {error}")
    return "\n".join(failures) or None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        sys.exit(main(arguments(), Path(scratch), running))

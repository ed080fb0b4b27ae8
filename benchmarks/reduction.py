"""Sample-size reduction on simulated trials: python -m benchmarks.reduction [part] [runs].

Parts: losses and trial (the paper's two experiments), errors, speed, memory.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from monitor.reduction.problem import ReductionProblem
from monitor.reduction.searches import METHODS, genetic, pairwise

TREATED = np.arange(400) < 200
SIZES = (50, 100, 150, 200)


def problem_of(outcome, treated, remove):
    return ReductionProblem(outcome, treated, (~treated).astype(int), np.array([remove // 2] * 2))


def paper_problem(remove, run):
    return problem_of(np.random.default_rng([1, run]).normal(TREATED, 5), TREATED, remove)


def loss_of(search, problem, budget, run):
    return problem.losses(search(problem, budget, np.random.default_rng([2, run]))[None])[0]


def losses(runs=40):
    """Experiment 1: median loss of the best random draw, and how many times lower the rest are."""
    others = {name: METHODS[name] for name in ("genetic", "pairwise", "swap")}
    printed = {
        "genetic 0.1": partial(genetic, decay=0.1),
        "pairwise 0.1": partial(pairwise, decay=0.1),
    }
    for remove in SIZES:
        problems = [paper_problem(remove, run) for run in range(runs)]
        for budget in (100, 200, 400, 800):
            searches = {"random": METHODS["random"]} | others | (printed if budget == 400 else {})
            medians = {
                name: np.median([loss_of(search, p, budget, run) for run, p in enumerate(problems)])
                for name, search in searches.items()
            }
            base = medians.pop("random")
            ratios = "  ".join(f"{name} {base / loss:.1f}x" for name, loss in medians.items())
            print(f"remove {remove:3} hypotheses {budget}: random {base:.1e}  {ratios}", flush=True)


def course(effect, rng):
    """Equations 24 to 29: a row for each step from 1 to 50."""
    fading = np.exp(-np.arange(1, 51) / 10)[:, None]
    return np.cumsum(rng.normal(effect * TREATED, 0.05, (50, 400)) * fading, axis=0)


def survivors(outcome, staying, remove, method, rng):
    """`uninformed` is one random draw, as is usual practice."""
    problem = problem_of(outcome[staying], TREATED[staying], remove)
    best = problem.draw(1, rng)[0] if method == "uninformed" else METHODS[method](problem, 400, rng)
    return np.delete(staying, problem.people[best])


def final_arms(outcomes, staying):
    return outcomes[-1, staying[TREATED[staying]]], outcomes[-1, staying[~TREATED[staying]]]


def trial(runs=150):
    """Experiment 2: release 100 at steps 10, 20 and 30; the error of the final difference."""
    truth = 0.01 * np.exp(-np.arange(1, 51) / 10).sum()
    for method in ("uninformed", "random", "genetic", "pairwise", "swap"):
        estimates = np.zeros((runs, 4))
        for run in range(runs):
            rng = np.random.default_rng([3, run])
            outcomes, staying = course(0.01, rng), np.arange(400)
            for done in range(4):
                if done:
                    staying = survivors(outcomes[10 * done - 1], staying, 100, method, rng)
                treatment, control = final_arms(outcomes, staying)
                estimates[run, done] = treatment.mean() - control.mean()
        for name, target in (("truth", truth), ("full trial", estimates[:, :1])):
            error = 1000 * np.abs(estimates - target)
            cells = "  ".join(f"{e.mean():.1f} ({e.std():.1f})" for e in error.T)
            print(f"{method:10} 1000 x error (SD) from {name}, 0-3 reductions: {cells}", flush=True)


def errors(runs=1000):
    """Rejections by a two-sided t-test at 5%, after halving the trial at an early or later step."""
    designs = [("none", 0), ("uninformed", 10), ("swap", 2), ("swap", 10)]
    for name, effect in (("type I error", 0.0), ("power", 0.003), ("power", 0.0045)):
        for method, step in designs:
            rejected = 0
            for run in range(runs):
                rng = np.random.default_rng([4, run])
                outcomes, staying = course(effect, rng), np.arange(400)
                if step:
                    staying = survivors(outcomes[step - 1], staying, 200, method, rng)
                rejected += stats.ttest_ind(*final_arms(outcomes, staying)).pvalue < 0.05
            low, high = stats.binomtest(int(rejected), runs).proportion_ci()
            rate = f"{rejected / runs:.1%} (95% interval {low:.1%} to {high:.1%})"
            print(f"{name}, mean step {effect}, {method} at step {step}: {rate}", flush=True)


def speed(runs=20):
    for remove in SIZES:
        problems = [paper_problem(remove, run) for run in range(runs)]
        seconds, medians = {}, {}
        for name in ("random", "pairwise", "swap"):
            start = time.process_time()
            found = [loss_of(METHODS[name], p, 400, run) for run, p in enumerate(problems)]
            seconds[name], medians[name] = time.process_time() - start, np.median(found)
        print(
            f"remove {remove:3}: swap loses {medians['random'] / medians['swap']:.0f}x less than "
            f"400 random draws (target: 100 or more) in {seconds['swap'] / seconds['pairwise']:.2f}"
            " of the pair-wise search's CPU time (target: 1 or less)"
        )


def memory():
    """The whole command, with its report, in a process of its own. Needs Linux or macOS."""
    rng = np.random.default_rng(5)
    rows = (f"P{i},{'TC'[i % 2]},{rng.normal(1 - i % 2, 5)}\n" for i in range(10_000))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "outcomes.csv")
        file.write_text("participant_id,arm,outcome\n" + "".join(rows))
        for method in METHODS:
            command = [sys.executable, "-m", "enrollwatch", "reduce", str(file), "--remove=1000"]
            command += ["--treatment=T", f"--method={method}", f"--out={folder}/{method}"]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"{method} failed")
            peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            print(
                f"1,000 of 10,000, {method}: {peak:.0f} MB (target: under 1,000), "
                f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU",
                flush=True,
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (losses, trial, errors, speed, memory)}
    for part in [parts[sys.argv[1]]] if sys.argv[1:] else parts.values():
        part(*map(int, sys.argv[2:]))

"""Outreach against a coordinator's spreadsheet, in simulated trials with the troubles of the field.

Run as `python -m benchmarks.field [SCENARIO...] [--seeds FIRST LAST]`. `mixed` draws a size and a
mixture of troubles from each seed.
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.field_managers import run_enrollwatch, run_spreadsheet
from benchmarks.field_world import ONE_TROUBLE, SCENARIOS, FieldWorld, Outcome, Troubles, mixture


@dataclass(frozen=True)
class Contest:
    troubles: Troubles
    ours: Outcome
    sheet: Outcome
    claims: list

    @property
    def held(self):
        """The share of intervals that held the final count, once the whole list had arrived."""
        claims = [claim for claim in self.claims if claim.day >= self.troubles.second_list_day]
        return np.mean([c.lower <= sum(self.ours.cells) <= c.upper for c in claims])


def contest(troubles, seed, only_when_due=False):
    ours, sheet = FieldWorld(troubles, seed), FieldWorld(troubles, seed)
    claims = run_enrollwatch(ours, only_when_due)
    run_spreadsheet(sheet)
    return Contest(troubles, ours.outcome(), sheet.outcome(), claims)


def summary(contests):
    """Each pair of figures is enrollwatch's, and then the spreadsheet's."""
    pairs = [(each.ours, each.sheet) for each in contests]
    reached, cost, below = (
        np.array([[getattr(outcome, name) for outcome in pair] for pair in pairs])
        for name in ("reached", "cost", "below")
    )
    places = np.array([[each.troubles.target] for each in contests])
    figures = {
        "on time": (reached >= 1).mean(axis=0),
        "mean": reached.mean(axis=0),
        "most": reached.max(axis=0),
        "a subgroup below": (below > 0).mean(axis=0),
    }
    return (
        ", ".join(f"{name} {ours:.0%} ({sheet:.0%})" for name, (ours, sheet) in figures.items())
        + f", cost {np.divide(*(cost / places).sum(axis=0)):.2f}"
        + f", intervals held {np.mean([each.held for each in contests]):.0%}"
    )


def main():
    known = SCENARIOS | ONE_TROUBLE
    parser = argparse.ArgumentParser("python -m benchmarks.field", description=__doc__)
    parser.add_argument("scenarios", nargs="*", help=f"any of mixed, {', '.join(known)}")
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 10), metavar=("FIRST", "LAST"))
    parser.add_argument("--target", type=int, help="another size, with a list in proportion")
    parser.add_argument("--quick", action="store_true", help="skip rounds with no list due")
    parser.add_argument("-v", action="count", default=0, help="show trials; twice, rounds too")
    options, everything = parser.parse_args(), []
    print("Targets: on time 90% (80% in each), mean 115%, most 135%, below half the spreadsheet's")
    print("(in brackets) outside thin, cost 0.87 (1.1 in each), intervals 85 to 97% (75% in each).")
    for name in options.scenarios or SCENARIOS:
        contests = []
        for seed in range(options.seeds[0], options.seeds[1] + 1):
            troubles = mixture(seed) if name == "mixed" else known[name]
            troubles = replace(troubles, target=options.target or troubles.target)
            contests.append(result := contest(troubles, seed, options.quick))
            if options.v:
                print(f"  {seed}: {result.ours}", *[troubles] * (name == "mixed"))
            if options.v > 1:
                print(*(f"    {claim}" for claim in result.claims), sep="\n")
        print(f"{name}: {summary(contests)}", flush=True)
        everything += contests
    print(f"All {len(everything)} trials: {summary(everything)}")


if __name__ == "__main__":
    main()

"""Steered and unsteered trials on a list with uneven response. Needs the reference data."""

import os
from pathlib import Path

import enrollwatch

REPLICATES = 400


def main():
    groups = Path(os.environ["ENROLLWATCH_REFERENCE_DATA"]) / "response" / "uneven_response.csv"
    print("Targets, steered: all in range in 95% of trials; mean enrolled within 2% of 1,454.")
    for steering, delay in ((True, 0), (False, 0), (True, 0.2), (True, 0.5)):
        outcome = enrollwatch.simulate_steering(
            groups,
            target=1454,
            letters=175_000,
            replicates=REPLICATES,
            steering=steering,
            delay=delay,
        )
        print(
            f"{'Steered' if steering else 'Unsteered'}, {delay:.0%} late: "
            f"all in range {outcome.all_in_range:.1%}, enrolled {outcome.enrolled.mean:,.1f} "
            f"(sd {outcome.enrolled.sd:.1f}), letters {outcome.letters.mean:,.0f}"
        )


if __name__ == "__main__":
    main()

"""Forecasts under caps, against simulated trials that enroll one person at a time.

python -m benchmarks.caps
"""

import numpy as np

from monitor.accrual.caps import Screening, cap_forecasts
from tests.accrual.test_caps import END, JAPAN, LEVELS, NOW, PRIOR, WOMEN, projected
from tests.support.accrual import START, on
from tests.support.capped import as_records, callers, enroll

TRIALS = 100
DESIGNS = {
    "One cap": {"prior": (*PRIOR, 330)},
    "Three that overlap": {"prior": (*PRIOR, 290), "japan": (*JAPAN, 320), "women": (*WOMEN, 400)},
    "Full long before": {"prior": (*PRIOR, 80)},
    "Full about the cut-off": {"prior": (*PRIOR, 225)},
}


def main() -> None:
    for name, caps in DESIGNS.items():
        totals, dates = [], []
        for seed in range(TRIALS):
            people, _, filled = enroll(callers(np.random.default_rng(seed), 0, END), caps)
            past = [person for person in people if person["day"] < NOW]
            projection, more = projected(as_records(past, START), caps), len(people) - len(past)
            lower, median, upper = projection.accrual.count(END - NOW, LEVELS)
            totals.append((median / more - 1, lower <= more <= upper))
            for cap in cap_forecasts(projection, Screening()):
                if (day := filled.get(cap.name, 0)) >= NOW:
                    error = (cap.full.median - on(day)).days
                    dates.append((error, cap.full.lower <= on(day) <= cap.full.upper))
        error, held = zip(*totals, strict=True)
        print(f"{name}: total's median error {np.median(error):+.1%}, held {np.mean(held):.0%}")
        if dates:
            error, held = zip(*dates, strict=True)
            print(f"  {len(held)} dates: {np.median(error):+.0f} days, held {np.mean(held):.0%}")


if __name__ == "__main__":
    main()

"""A plain file of letters sent and responses, by plan."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from monitor.allocation.plans import Plans
from monitor.errors import InputError
from monitor.sources.table import read_table
from monitor.values import canonical


def read_plan_counts(path: Path, features: Sequence[str] | None) -> tuple[Plans, pd.DataFrame]:
    table = read_table(path)
    sent, responded = table.counts("sent"), table.counts("responded")
    table.refuse(responded > sent, "responded", "is more than sent")
    names = [canonical(name) for name in features or table.columns]
    names = [name for name in names if name not in ("sent", "responded", "cohort")]
    if not names or sent.empty:
        raise InputError(
            f"{table.name} lists no plans.", "Give a row for each plan, with its feature columns."
        )
    levels = pd.DataFrame({name: table.text(name) for name in names})
    plans = Plans(levels.drop_duplicates().sort_values(names).reset_index(drop=True))
    cohort = table.counts("cohort") if "cohort" in table.columns else 1
    return plans, pd.DataFrame(
        {"cohort": cohort, "plan": plans.identify(levels), "sent": sent, "responded": responded}
    )

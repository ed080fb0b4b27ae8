"""Plain files about letter plans: counts so far, rates to simulate, and earlier studies."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.allocation.plans import Plans
from monitor.base.errors import InputError
from monitor.base.values import Document, canonical
from monitor.config.allocation import MOST_COHORTS, MOST_PLANS, Prior, plan_key, unknown_prior
from monitor.sources.inputs.population import REMARKS, SUMMED_OVER
from monitor.sources.tables.table import Table, read_table

_NOT_FEATURES = ("sent", "responded", "cohort", "contact", "rate")
# What came of a plan does not describe its letter. --features can still name such a column.
_OUTCOMES = re.compile(
    r"\w*(_rate|percent|percentage|pct)|.*%.*|responses|enrolled|undelivered|returned|mailed_on"
)


def read_plan_counts(
    path: Path | Document, features: Sequence[str] | None, by: Sequence[str] = ()
) -> tuple[Plans, pd.DataFrame]:
    """The plans, and rows of cohort, plan, repeat, sent, responded and the attributes `by`."""
    table = read_table(path, expected=["sent", "responded", *(features or ()), *by])
    table = table.without(_totals(table))
    sent, responded = table.counts("sent"), table.counts("responded")
    table.refuse(responded > sent, "responded", "is more than sent")
    plans, names = _plans(table, features, by)
    counts = pd.DataFrame({name: table.labels(name) for name in by}).assign(
        plan=names,
        cohort=_cohorts(table) if table.has("cohort") else 1,
        repeat=table.counts("contact") > 1 if table.has("contact") else False,
        sent=sent,
        responded=responded,
    )
    if counts["cohort"].nunique() > MOST_COHORTS:
        raise InputError(
            f"{table.name} has more than {MOST_COHORTS} cohorts.", "Give each mailing one number."
        )
    return plans, counts


def read_plan_rates(path: Path | Document) -> tuple[Plans, np.ndarray]:
    table = read_table(path, expected=["rate"])
    rates = table.numbers("rate")
    table.refuse((rates < 0) | (rates > 1), "rate", "must be from 0 to 1, such as 0.03 or 3%")
    plans, names = _plans(table, None, ())
    table.refuse(names.duplicated(), "rate", "is a second rate for the same plan")
    return plans, rates.set_axis(names)[plans.names].to_numpy()


def read_priors(path: Path | Document, plans: Plans) -> list[Prior]:
    texts, numbers = ("feature", "level", "versus"), ("odds_ratio", "lower", "upper")
    table = read_table(path, expected=[*texts, *numbers])
    rows = pd.DataFrame(
        {name: table.text(name) for name in texts} | {name: table.numbers(name) for name in numbers}
    )
    priors = []
    for index, row in rows.iterrows():
        place = f"{table.name}, row {table.locate(index, '')[0]}"
        priors.append(Prior.parse(row.to_dict(), place))
        if problem := unknown_prior(priors[-1:], plans.levels.to_dict("list")):
            raise InputError(f"{place}: {problem}.")
    return priors


def _totals(table: Table) -> pd.Series:
    """Rows that say All or Total, and hold as many letters as all the other rows, or a cohort's."""
    says, sent = table.frame.map(canonical).isin(SUMMED_OVER).any(axis=1), table.counts("sent")
    parts = sent.mask(says, 0)
    cohort = table.text("cohort") if table.has("cohort") else 0 * sent
    return (
        says & (sent > 0) & (sent.eq(parts.sum()) | sent.eq(parts.groupby(cohort).transform("sum")))
    )


def _cohorts(table: Table) -> pd.Series:
    """Numbers as they are, dates in their order, and names in the file's."""
    labels = table.labels("cohort")
    table.refuse(labels.eq(""), "cohort", "is blank")
    if labels.str.fullmatch(r"-?\d+([.,]\d+)?").any():
        return table.counts("cohort")
    dates, undated = table.try_dates("cohort")
    numbers = pd.factorize(labels)[0] if undated.any() else pd.factorize(dates, sort=True)[0]
    return pd.Series(numbers + 1, labels.index)


def _plans(
    table: Table, features: Sequence[str] | None, by: Sequence[str]
) -> tuple[Plans, pd.Series]:
    """The plans that the table lists, and the name of each row's."""
    others = {*_NOT_FEATURES, *by}
    if clash := others.intersection(map(canonical, features or ())):
        raise InputError(f"{min(clash)} cannot also be a feature.", "Take it out of --features.")
    columns = [name for name in table.columns if not (name in REMARKS or _OUTCOMES.fullmatch(name))]
    names = [name for name in map(canonical, features or columns) if name not in others]
    if not names or table.frame.empty:
        raise InputError(
            f"{table.name} lists no plans.", "Give a row for each plan, with its feature columns."
        )
    levels = pd.DataFrame({name: table.labels(name) for name in names})
    for name in levels:
        table.refuse(levels[name].eq(""), name, "is blank, where a level such as none is needed")
    plans = Plans(levels.drop_duplicates().sort_values(list(levels)).reset_index(drop=True))
    if len(plans) > MOST_PLANS:
        raise InputError(
            f"{table.name} has {len(plans):,} plans, and the limit is {MOST_PLANS:,}.",
            "Use only the columns that describe the letter as features.",
        )
    if len(set(map(plan_key, plans.names))) < len(plans):
        raise InputError(
            f"Two plans in {table.name} have the same name.", "Take the + out of the levels."
        )
    return plans, pd.Series(Plans(levels).names, levels.index)

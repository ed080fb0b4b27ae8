"""Survey microdata or a health-record extract, a row a person."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from monitor.base.errors import InputError
from monitor.base.text_columns import each_distinct
from monitor.base.values import Document, canonical, is_unknown
from monitor.equity.survey import Sample
from monitor.sources.inputs.survey_rules import Columns, eligible
from monitor.sources.tables.cells import label_key
from monitor.sources.tables.table import Table, read_table

_ATTRIBUTE = re.compile(r"(?P<name>[^=:]+)(=(?P<column>[^:]+))?(:(?P<codes>.+))?")
_BAND = re.compile(r"(-?\d+(?:\.\d+)?)?\.\.(-?\d+(?:\.\d+)?)?")
_EXAMPLE = "Write it as sex, sex=GENDER:1=Male,2=Female or age=AGE:..64=Under 65,65..=65+."
_RESERVED = ("share", "count", "percent", "n", "se", "lower", "upper")


def read_sample(
    path: Path | Document,
    attributes: Sequence[str],
    rules: Sequence[str],
    weight: str | None,
    strata: str | None,
    cluster: str | None,
) -> Sample:
    specs = [_ATTRIBUTE.fullmatch(text.strip()) for text in attributes]
    by_name = {canonical(spec["name"]): spec for spec in specs if spec}
    if not specs or len(by_name) < len(specs) or set(by_name) & set(_RESERVED):
        raise InputError(
            f"Each attribute needs a name of its own, other than {', '.join(_RESERVED)}.", _EXAMPLE
        )
    origins = {name: (spec["column"] or spec["name"]).strip() for name, spec in by_name.items()}
    table = read_table(path, [*origins.values(), *filter(None, (weight, strata, cluster))])
    if table.has("count") and not weight:
        raise InputError(
            f"{table.name} has a column count, but each row is taken as one person.",
            "A table of counts is a population file as it stands. Otherwise remove that column.",
        )
    index = table.frame.index
    columns = Columns(
        index, lambda name: table.numbers(name, blank_ok=True), lambda name: _known(table, name)
    )
    passes = pd.Series(True, index)
    for rule in rules:
        passes &= eligible(rule, columns)
    weights = table.numbers(weight, blank_ok=True) if weight else pd.Series(1.0, index)
    table.refuse(weights < 0, weight or "", "is negative")
    for name in filter(None, (strata, cluster)):
        table.refuse(_known(table, name).isna() & (weights > 0), name, "is missing")
    values = {name: _recode(table, origins[name], spec["codes"]) for name, spec in by_name.items()}
    return Sample(
        attributes=pd.DataFrame(values),
        eligible=passes,
        weight=weights.fillna(0),
        stratum=table.labels(strata) if strata else pd.Series("", index),
        cluster=table.labels(cluster) if cluster else None,
    )


def _known(table: Table, column: str) -> pd.Series:
    labels = table.labels(column)
    return labels.mask(each_distinct(labels, is_unknown, "bool"))


def _recode(table: Table, column: str, codes: str | None) -> pd.Series:
    """A code that is not listed is unknown. A band includes both ends; the first to fit wins.

    Between ..64 and 65.., 64.5 belongs to the first, as an age does.
    """
    if not codes:
        return _known(table, column)
    keys = each_distinct(table.readable(column), label_key)
    recoded = pd.Series(None, keys.index, dtype="str")
    starts = {float(band[1]) for band in _BAND.finditer(codes) if band[1]}
    for pair in codes.split(","):
        code, _, label = (part.strip() for part in pair.partition("="))
        if not code or not label:
            raise InputError(f"Cannot read `{pair}` among the codes of {column}.", _EXAMPLE)
        fits = keys == label_key(code)
        if band := _BAND.fullmatch(code):
            low, high = float(band[1] or "-inf"), float(band[2] or "inf")
            numbers = table.numbers(column, blank_ok=True)
            fits = numbers.between(low, high)
            if high + 1 in starts and high not in starts:
                fits = numbers.between(low, high + 1, inclusive="left")
        recoded = recoded.mask(fits & recoded.isna(), label)
    return recoded.mask(recoded.fillna("").map(partial(is_unknown, declared=True)))

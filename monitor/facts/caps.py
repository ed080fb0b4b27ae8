"""What caps and milestones need of the records, and the checks of what they name."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import is_unknown
from monitor.config.caps import Cap
from monitor.config.forecast import Milestone
from monitor.facts.groups import has_value
from monitor.facts.records import KINDS
from monitor.facts.regions import REGION, named_region, region_names, take_sites_region


def attributes_of(caps: Iterable[Cap | Milestone]) -> list[str]:
    return list(dict.fromkeys(name for cap in caps for name in cap.group))


def columns_to_read(caps: Iterable[Cap | Milestone], sites: pd.DataFrame) -> list[str]:
    """Return their groups' attributes, less those that follow from a person's site."""
    given = {*KINDS["enrollments"].columns, *[REGION] * bool(region_names(sites))}
    return [name for name in attributes_of(caps) if name not in given]


def lacks_value(labels: pd.Series, caps: Iterable[Cap]) -> np.ndarray:
    """Mark the unknown values of one attribute. One that a cap names, such as NA, is known."""
    named = [value for cap in caps for value in cap.group.get(str(labels.name), ())]
    unknown = labels.isin([label for label in labels.unique() if is_unknown(label)])
    return np.asarray(unknown.to_numpy() & ~has_value(labels, named))


def passes(table: pd.DataFrame, caps: Sequence[Cap]) -> np.ndarray:
    """Mark, as (rows, caps), where a row meets a cap's conditions on the table's own columns."""
    marks = np.ones((len(table), len(caps)), dtype=bool)
    for n, cap in enumerate(caps):
        for name in cap.group.keys() & set(table):
            marks[:, n] &= has_value(table[name], cap.group[name])
    return marks


def unmatched(cap: Cap, people: pd.DataFrame, sites: pd.DataFrame) -> list[str]:
    """Return a cap's values that no record has: a cohort yet to start, or a misspelling."""
    return [
        value
        for name, values in cap.group.items()
        for value in values
        if name in people
        and len(people)
        and not has_value(people[name], [value]).any()
        and not (name in sites and has_value(sites[name], [value]).any())
    ]


def spelling_question(cap: str, values: list[str]) -> str:
    return (
        f"No participant has the value {' or '.join(values)}, which the cap “{cap}” names. "
        "Is it spelled as in the records?"
    )


def check_groups(
    items: Iterable[Cap | Milestone],
    records: pd.DataFrame,
    sites: pd.DataFrame,
    levels: Mapping[str, Collection[str]],
) -> None:
    """Refuse a group that could never count anyone. `levels` has all the values of some columns."""
    for item in items:
        people = records
        if isinstance(item, Cap):
            setting = f"The cap “{item.name}”"
        else:
            setting = f"The milestone “{item.label}”"
            if item.measure in ("sites_open", "per_site_month"):  # these go by the site's region
                people = records.drop(columns=REGION, errors="ignore")
        for name, values in item.group.items():
            if name == REGION and take_sites_region(people, sites):
                for value in values:
                    named_region(value, region_names(sites), setting)
            elif name not in people or (name in KINDS["enrollments"].columns and name != "site"):
                raise InputError(
                    f"{setting}: the enrollments have no attribute called {name}.",
                    "Check its spelling."
                    + " Or give the list of sites a region column." * (name == REGION)
                    + " For a site's country or region, write region."
                    * (name != REGION and take_sites_region(people, sites)),
                    f'To map it, set columns = {{ {name} = "..." }} under [sources.enrollments].',
                )
            elif known := list(levels.get(name, ())):
                for value in values:
                    if not has_value(pd.Series(known), [value]).any():
                        raise InputError(
                            f"{setting}: there is no {name} called {value}.",
                            f"Use one of: {', '.join(known)}.",
                        )

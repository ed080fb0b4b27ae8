"""Which region a site is in. Counts, forecasts, groups and readers all ask here.

The list of sites says so. The region "" holds the sites that it leaves blank or does not name, and
the people who have no site.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.base.text_columns import places_in
from monitor.base.values import canonical

# Read only where the list has it, so it is not among the columns of `KINDS`.
REGION = "region"


def region_names(sites: pd.DataFrame) -> list[str]:
    """Return the regions in a list of sites, in order. Most trials have none."""
    return sorted(set(sites[REGION]) - {""}) if REGION in sites else []


def regions_of(names: Sequence[str] | pd.Series, sites: pd.DataFrame) -> np.ndarray:
    """Return the region of each named site."""
    listed = sites[REGION].tolist() if REGION in sites else [""] * len(sites)
    rows = places_in(pd.Series(names, dtype="str"), sites["site"])
    return np.asarray(np.array([*listed, ""], dtype=object)[rows])


def take_sites_region(people: pd.DataFrame, sites: pd.DataFrame) -> bool:
    """Say whether `region` in a group means the site's, and not an attribute of that name."""
    return REGION not in people and bool(region_names(sites))


def with_regions(people: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Give people the region of their site, so that a group selects by it as by any attribute."""
    if not take_sites_region(people, sites):
        return people
    return people.assign(region=pd.Series(regions_of(people["site"], sites), people.index, "str"))


def named_region(name: str, regions: Iterable[str], setting: str) -> str:
    """Return the list's own spelling of a region that a `setting` names, or refuse it."""
    known = [region for region in regions if region]
    for region in known:
        if canonical(region) == canonical(name):
            return region
    hint = (
        f"Use one of: {', '.join(known)}."
        if known
        else "Give the list of sites a region column, or name the column that it has under "
        '[sources.sites], as in columns = { region = "country" }.'
    )
    raise InputError(f"{setting}: the list of sites has no region called {name}.", hint)

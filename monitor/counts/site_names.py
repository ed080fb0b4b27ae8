"""The names under which a listed site may appear."""

import re

import pandas as pd

from monitor.base.values import canonical


def under_current_names(names: pd.Series, sites: pd.DataFrame) -> pd.Series:
    """Replace each of the sites' `former_names`, unless a listed site bears that name today."""
    if "former_names" not in sites or sites["former_names"].eq("").all():
        return names
    current = {
        canonical(former): site
        for site, formers in zip(sites["site"], sites["former_names"], strict=True)
        # A comma may part two names, or belong to one.
        for former in (*re.split(r"[;|,]", formers), *re.split(r"[;|]", formers))
        if former.strip()
    }
    current |= {canonical(site): site for site in sites["site"]}
    return names.map({n: current.get(canonical(n), n) for n in names.unique()}).astype("str")


def unknown_sites(names: list[str], sites: pd.DataFrame) -> set[str]:
    """Return the names that none of the `sites` bears or bore."""
    current = under_current_names(pd.Series(names, dtype="str"), sites.astype("str").fillna(""))
    known = set(map(canonical, sites["site"]))
    return {name for name, now in zip(names, current, strict=True) if canonical(now) not in known}

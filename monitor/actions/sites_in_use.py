"""A list of sites that is changed in a browser keeps those with participants or a coordinator."""

from collections.abc import Iterable

import pandas as pd

from monitor.audience.routing import audiences
from monitor.base.errors import InputError
from monitor.config.file import Config
from monitor.counts.site_names import unknown_sites


def refuse_dropped_sites(
    config: Config, on_record: Iterable[str], before: pd.DataFrame, after: pd.DataFrame
) -> None:
    """`on_record` are the sites that have participants. A former name still lists a site."""
    used = [*on_record, *(entry.site for entry in audiences(config) if entry.site)]
    was, now = (
        unknown_sites(used, sites.reindex(columns=["site", "former_names"]))
        for sites in (before, after)
    )
    if dropped := sorted(now - was):
        raise InputError(
            f"A site with participants or a coordinator cannot be removed: {', '.join(dropped)}.",
            "If it has stopped recruiting, fill in “Closed on”. If it is another site under "
            "a wrong name, first add it to that one's former names.",
        )

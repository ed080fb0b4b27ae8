"""The participants whom a site should look at again."""

from datetime import date

import numpy as np
import pandas as pd

from monitor.quality.codes import Code
from monitor.quality.order import before_entry, before_start

# A code, and the attribute that it is about, if any.
Check = tuple[Code, str]


def failed_checks(
    people: pd.DataFrame, groups: pd.DataFrame, listed: pd.Series, was_open: np.ndarray, start: date
) -> dict[Check, pd.Series]:
    """Mark the participants who fail each check. Those that cannot apply are left out.

    `listed` are the sites in the list of sites, and `was_open` marks who enrolled at an open one.
    """
    on, site, candidate = people["enrolled_on"], people["site"], people["candidate_id"]
    checks = {Code.ENROLLED_EARLY: before_start(on, start)}
    if on.hasnans:
        checks[Code.NO_USABLE_DATE] = on.isna()
    if site.ne("").any():
        checks[Code.NO_SITE] = site.eq("")
    if len(listed):
        checks[Code.UNLISTED_SITE] = site.ne("") & ~site.isin(listed)
        checks[Code.SITE_NOT_OPEN] = on.notna() & ~was_open
    if people["consented_on"].notna().any():
        checks[Code.NO_CONSENT] = people["consented_on"].isna() | (people["consented_on"] > on)
    if people["withdrawn_on"].notna().any():
        checks[Code.WITHDRAWN_EARLY] = before_entry(people, "withdrawn_on")
    if candidate.ne("").any():
        checks[Code.ENROLLED_TWICE] = candidate.ne("") & candidate.duplicated()
    unknown = {(Code.UNKNOWN, name): groups[name].eq("") for name in groups}
    return {(code, ""): rows for code, rows in checks.items()} | unknown


def label_of(code: Code, attribute: str) -> str:
    return f"{code.reason} {attribute.replace('_', ' ')}".strip()

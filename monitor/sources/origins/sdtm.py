"""CDISC SDTM dispositions (DS): milestones, screen failures and withdrawals."""

from pathlib import Path

import pandas as pd

from monitor.errors import BlockedSourceError
from monitor.sources.tables.table import Table, read_table
from monitor.tally import Rejection

DS_COLUMNS = ("USUBJID", "DSDECOD", "DSSTDTC")
_MILESTONES = {
    "INFORMED CONSENT OBTAINED": "consented_on",
    "ELIGIBILITY CRITERIA MET": "eligible_on",
    "RANDOMIZED": "randomized_on",
}


def add_dispositions(
    people: pd.DataFrame, subjects: pd.Series, path: Path
) -> tuple[pd.DataFrame, list[Rejection]]:
    """Fill in what the mapping left blank, and list the rows of DS that could not be used."""
    table = read_table(path, DS_COLUMNS)
    dates, unreadable = table.try_dates("DSSTDTC")
    term = table.labels("DSDECOD").str.upper()
    events = pd.DataFrame({"subject": table.identifiers("USUBJID"), "term": term, "on": dates})
    known = events["subject"].isin(subjects)
    if len(people) and not known.any():
        raise BlockedSourceError(
            f"{table.name} has no USUBJID in common with the enrollments.",
            "Export DM and DS from the same study.",
        )
    subjects, enrolled = subjects[people.index], people["enrolled_on"].notna()
    ends = _ends_participation(table, term)
    first = events[ends].sort_values(["on", "term"]).drop_duplicates("subject").set_index("subject")
    found = {
        "loss_reason": first["term"].reindex(subjects).set_axis(people.index).fillna(""),
        "withdrawn_on": first["on"].reindex(subjects).set_axis(people.index).where(enrolled),
    }
    for milestone, name in _MILESTONES.items():
        reached = events[term == milestone].groupby("subject")["on"].min()
        found[name] = reached.reindex(subjects).set_axis(people.index)
    people = people.assign(
        **{
            name: people[name].mask(people[name].isna() | people[name].eq(""), values)
            for name, values in found.items()
        }
    )
    undated = (unreadable & term.isin(_MILESTONES)) | (ends & dates.isna())
    problems = [(undated, "DSSTDTC", "not a full date"), (~known, "USUBJID", "not in DM")]
    return people, [
        Rejection(source="enrollments", row=row, column=f"{column} of {table.name}", reason=reason)
        for rows, column, reason in problems
        for row in events.index[rows]
    ]


def _ends_participation(table: Table, term: pd.Series) -> pd.Series:
    """Stopping the treatment alone is no withdrawal from the trial."""
    ends = ~term.isin(["", "COMPLETED", *_MILESTONES])
    if table.has("DSCAT"):
        ends &= table.labels("DSCAT").str.upper() == "DISPOSITION EVENT"
    if table.has("DSSCAT"):
        ends &= ~table.text("DSSCAT").str.contains("TREATMENT|DRUG", case=False)
    return ends

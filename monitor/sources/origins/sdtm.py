"""CDISC SDTM dispositions (DS): milestones, screen failures, and how each subject left."""

from collections.abc import Iterator

import pandas as pd

from monitor.base.errors import BlockedSourceError
from monitor.base.text_columns import each_distinct
from monitor.facts.deaths import is_death, mentions_death
from monitor.facts.records import is_enrolled
from monitor.quality.codes import Code
from monitor.quality.order import out_of_order
from monitor.quality.query import DataQuery
from monitor.sources.tables.cells import respell
from monitor.sources.tables.error_cells import error_cells
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.table import Table

DS_COLUMNS = ("USUBJID", "DSDECOD", "DSSTDTC")
_SAY_WHAT_HAPPENED = ("DSDECOD", "DSCAT", "DSSCAT", "EPOCH")
_MILESTONES = {
    "INFORMED CONSENT OBTAINED": "consented_on",
    "ELIGIBILITY CRITERIA MET": "eligible_on",
    "RANDOMIZED": "randomized_on",
}
_LEAVES_THE_TRIAL = "LOST TO FOLLOW|WITHDRAWAL BY|CONSENT"
# Where more of the enrolled complete something before entry, that is their screening.
_EXCEPTIONAL = 0.1


def add_dispositions(
    people: pd.DataFrame, subjects: pd.Series, table: Table, last_epoch: str | None = None
) -> tuple[pd.DataFrame, list[DataQuery]]:
    """Fill in what the mapping left blank, and list the rows of DS that could not be used."""
    dates, unreadable = table.try_dates("DSSTDTC")
    errors = pd.DataFrame({name: error_cells(table.peek(name)) for name in _SAY_WHAT_HAPPENED})
    term = respell(table.text("DSDECOD").mask(errors.any(axis=1), "")).str.upper()
    events = pd.DataFrame({"subject": table.identifiers("USUBJID"), "term": term, "on": dates})
    known = events["subject"].isin(subjects)
    if len(people) and not known.any():
        raise BlockedSourceError(
            f"{table.name} has no USUBJID in common with the enrollments.",
            "Export DM and DS from the same study.",
        )
    subjects, enrolled = subjects[people.index], is_enrolled(people)
    entered = people["enrolled_on"].groupby(subjects).min()
    dies = events["dies"] = each_distinct(term, is_death, "bool")
    ends, completes, doubts = _ends_participation(table, events, entered, last_epoch)
    first = events[ends].sort_values(["on", "term"]).drop_duplicates("subject").set_index("subject")
    found = {
        "loss_reason": first["term"].reindex(subjects).set_axis(people.index).fillna(""),
    }
    last_days = {
        "withdrawn_on": first["on"].mask(first["dies"]),
        "completed_on": events[completes].groupby("subject")["on"].max(),
        "died_on": events[dies].groupby("subject")["on"].min(),
    }
    for name, days in last_days.items():
        found[name] = days.reindex(subjects).set_axis(people.index).where(enrolled)
    for milestone, name in _MILESTONES.items():
        reached = events[term == milestone].groupby("subject")["on"].min()
        found[name] = reached.reindex(subjects).set_axis(people.index)
    filled = people.assign(
        **{
            name: people[name].mask(people[name].isna() | people[name].eq(""), values)
            for name, values in found.items()
        }
    )
    undated = (unreadable & term.isin(_MILESTONES)) | ((ends | completes | dies) & dates.isna())
    uncounted = term.eq("RANDOMIZED") & events["subject"].isin({*subjects} - {*subjects[enrolled]})
    problems = [
        (undated, "DSSTDTC", Code.INCOMPLETE_DATE),
        (~known, "USUBJID", Code.NOT_IN_DM),
        *((rows, name, Code.ERROR_CELL) for name, rows in errors.items()),
        (uncounted, "DSDECOD", Code.RANDOMIZED_ONLY),
        *doubts,
        *_rows_out_of_order(people, filled, subjects, events),
    ]
    return filled, [
        DataQuery(code=code, source="enrollments", row=row, column=column, header=column)
        for rows, name, code in problems
        for column in [f"{name} of {table.name}"]
        for row in events.index[rows]
    ]


def _rows_out_of_order(
    people: pd.DataFrame, filled: pd.DataFrame, subjects: pd.Series, events: pd.DataFrame
) -> Iterator[tuple[pd.Series, str, Code]]:
    """Yield the rows of DS whose dates put a person's out of order, with a column and a code."""
    queried = {(name, code): rows for name, code, rows in out_of_order(people)}
    dated = pd.MultiIndex.from_frame(events[["subject", "on"]])
    for name, code, rows in out_of_order(filled):
        rows = rows.difference(queried.get((name, code), rows[:0]))
        names = [name, "died_on"] if code is Code.COMPLETES_AFTER_DEATH else [name]
        doubted = [(subjects[row], filled.loc[row, name]) for row in rows for name in names]
        if doubted:
            yield pd.Series(dated.isin(doubted), events.index), "DSSTDTC", code


def _ends_participation(
    table: Table, events: pd.DataFrame, entered: pd.Series, last_epoch: str | None
) -> tuple[pd.Series, pd.Series, list[tuple[pd.Series, str, Code]]]:
    """The rows that end a subject's part early, those that complete it, and those in doubt.

    Stopping the treatment alone is none of them, nor is an end after which the subject went on.
    `entered` is each subject's enrollment date.
    """
    subject, term, on = events["subject"], events["term"], events["on"]
    category, scope, epoch = (table.peek(c).str.upper() for c in ("DSCAT", "DSSCAT", "EPOCH"))
    outcome = ~term.isin(["", *_MILESTONES])
    if table.has("DSCAT"):
        outcome &= category.str.split().str.join(" ") == "DISPOSITION EVENT"
    else:
        outcome &= ~term.str.contains("OBTAINED|ENTERED|ENROLLED|RANDOMIZED")  # other milestones
    outcome &= ~scope.str.contains("TREATMENT|DRUG")
    # Where follow-up has its own dispositions, one of a treatment epoch is about the treatment.
    last = epoch.str.contains("FOLLOW")
    if last_epoch:
        last = each_distinct(epoch, header_key).eq(header_key(last_epoch))
    followed = outcome & last
    goes_on = bool(last_epoch) or followed.any()
    treatment = epoch.str.contains("TREATMENT|EXPOSURE") & ~last
    treating = treatment & scope.eq("")
    leaves = term.str.contains(_LEAVES_THE_TRIAL) | each_distinct(term, mentions_death, "bool")
    stays = subject.isin(subject[followed]) | ~leaves
    outcome &= ~(treating & stays & goes_on)
    going_on = term.isin(_MILESTONES) | (outcome & term.eq("COMPLETED"))
    last_seen = on.where(going_on).groupby(subject).transform("max")
    enrolled_on = entered.reindex(subject).set_axis(events.index)
    rescreened = term.eq("SCREEN FAILURE") & enrolled_on.notna() & ~(on > enrolled_on)
    superseded = (on < last_seen) | (on < enrolled_on) | rescreened
    early = outcome & term.ne("COMPLETED") & (~superseded | events["dies"])
    screening = (epoch + scope).str.contains("SCREEN|RUN-?IN")
    before_entry = screening | (on <= enrolled_on)
    withdrew = subject.isin(subject[early & ~events["dies"]])
    completes = outcome & term.eq("COMPLETED") & ~(before_entry | superseded | withdrew)
    # Completing an epoch, even as "study participation", completes the trial only in the last.
    interim = epoch.ne("") & ~last if last_epoch else treatment
    interim &= completes & scope.isin(["", "STUDY PARTICIPATION"])
    too_early = outcome & (on < enrolled_on) & ~(screening | rescreened | events["dies"])
    passed = too_early & term.eq("COMPLETED")
    if passed.sum() > max(1, _EXCEPTIONAL * entered.count()):
        too_early &= ~passed
    doubts = [
        (too_early, "DSSTDTC", Code.DISPOSITION_BEFORE_ENTRY),
        (interim & (not goes_on), "EPOCH", Code.LAST_EPOCH),
    ]
    return early, completes & ~interim, doubts

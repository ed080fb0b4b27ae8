"""One record for each ID, whatever the order of the rows."""

import pandas as pd


def merge_rows(frame: pd.DataFrame, record: pd.Series) -> tuple[pd.DataFrame, dict[str, pd.Index]]:
    """Join each person's rows, and list by column the rows that conflict with another.

    Of dates that conflict the earliest is kept, of flags a yes, and of anything else nothing.
    """
    person = frame.index.to_series().groupby(record).transform("first")
    person = person.where(record.ne(""), frame.index.to_series())
    merged, conflicts = {}, {}
    for name, values in frame.items():
        is_text = values.dtype == "str"
        values = values.where(values.ne("")) if is_text else values
        groups = values.groupby(person)
        if is_text:
            merged[name] = groups.first().where(groups.nunique() == 1, "")
            kept = groups.transform("first")
        else:
            pick = "min" if values.dtype.kind == "M" else "max"
            merged[name], kept = groups.agg(pick), groups.transform(pick)
        conflicts[name] = frame.index[values.notna() & values.ne(kept)]
    return pd.DataFrame(merged), conflicts


def repeated_rows(frame: pd.DataFrame, key: str, flags: list[str]) -> pd.Index:
    """All but one row of each ID. The one kept is flagged, or else has the earliest dates."""
    twins = frame[frame[key].duplicated(keep=False) & frame[key].ne("")]
    dates = sorted(twins.select_dtypes("datetime"), key=lambda name: name != "enrolled_on")
    order = list(dict.fromkeys([*flags, *dates, *sorted(twins.columns)]))
    twins = twins.sort_values(order, ascending=[name in dates for name in order], kind="stable")
    return twins.index[twins[key].duplicated()]

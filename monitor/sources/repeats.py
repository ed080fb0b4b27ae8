"""One record for each ID, whatever the order of the rows."""

import pandas as pd

from monitor.sources.needs_setting import NeedsSetting


def with_site_in_ids(frame: pd.DataFrame, restart: bool | None, name: str) -> pd.DataFrame:
    """Put the site before each ID if IDs `restart`. Where they seem to, the settings must say."""
    if restart is False or not {"participant_id", "site"} <= set(frame):
        return frame
    ids = frame["participant_id"]
    if restart:
        return frame.assign(participant_id=ids.mask(ids.ne(""), frame["site"] + "/" + ids))
    if ids_seem_to_restart(frame):
        raise NeedsSetting(
            f"{name} has the same IDs at several sites, and its settings do not say why.",
            "If each site numbers its own participants, set ids_restart = true. If they are the "
            "same people, set ids_restart = false and merge_rows = true.",
            "ids_restart",
        )
    return frame


def ids_seem_to_restart(frame: pd.DataFrame) -> bool:
    """A transfer also puts one ID at two sites, but keeps its date, and is the exception."""
    named = frame[frame["participant_id"].ne("") & frame["site"].ne("")]
    named = named.drop_duplicates(["participant_id", "site"])
    ids = named["participant_id"]
    again = ids.duplicated() & ~named.duplicated(["participant_id", "enrolled_on"])
    could_repeat = len(named) - named["site"].value_counts().max()
    from_one = ids[again].str.fullmatch(r"\D*0*1").any()
    return bool(again.sum() > could_repeat / 2 and (again.sum() > 2 or from_one))


def at_first_site(frame: pd.DataFrame, person: pd.Series) -> pd.Series:
    """Give all of a person's rows the site of the earliest, which is where they enrolled."""
    rows = frame[frame["site"].ne("") & person.ne("")].sort_values(["enrolled_on", "site"])
    return person.map(rows["site"].groupby(person).first()).fillna(frame["site"]).astype("str")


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


def id_prefixes(ids: pd.Series) -> pd.Series:
    """What stands before a person's own number: 101 in 101-007 or 101007, and LEE in LEE7."""
    found = ids.str.extract(r"^(\S+)[-_/ ]\d+$|^([^\W\d]+)\d+$|^(\w+)\d{3}$")
    return found[0].fillna(found[1]).fillna(found[2]).fillna("").astype("str")

"""What is new since an earlier round, and which of its counts the records now give differently."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import pandas as pd

from monitor.accrual.periods import periods_of
from monitor.base.text_columns import among
from monitor.base.values import canonical
from monitor.counts.endings import withdrawal_dates
from monitor.counts.labels import OTHER
from monitor.counts.site_names import under_current_names
from monitor.facts.records import enrolled_by, is_misdated
from monitor.facts.tally import (
    LATE_ENTRY,
    Count,
    RecordedTally,
    Restatement,
    Since,
    SiteTally,
    SourceState,
)

# Each cause, for one record and for several.
_CAUSES = {
    "late": LATE_ENTRY,
    "merged": ("duplicate merged", "duplicates merged"),
    "twin": ("possible duplicate removed", "possible duplicates removed"),
    "removed": ("record removed", "records removed"),
    "unread": ("record removed or now unreadable", "records removed or now unreadable"),
    "cleared": ("no longer counted as enrolled", "no longer counted as enrolled"),
    "dated_in": ("moved in by a corrected date", "moved in by corrected dates"),
    "dated_out": ("moved out by a corrected date", "moved out by corrected dates"),
    "misdated": ("with no usable date", "with no usable date"),
    "site_in": ("transferred in", "transferred in"),
    "site_out": ("transferred out", "transferred out"),
    "value_in": ("corrected to this group", "corrected to this group"),
    "value_out": ("corrected to another group", "corrected to another group"),
}
_IS_NEW = "Is new"  # no attribute's name has a capital or a space
_SMALL = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


@dataclass(frozen=True, repr=False)
class Earlier:
    """A stored round, with the enrollments source as that round read it."""

    result: RecordedTally
    people: pd.DataFrame


def comparable(
    earlier: Earlier, people: pd.DataFrame, sites: pd.DataFrame
) -> tuple[Earlier, pd.DataFrame]:
    """Return both readings without the differences that correct nothing.

    A renamed site is the same site. In a period that the earlier cut-off split, as many as were
    counted then came before it, and the rest are new.
    """
    result, cutoff = earlier.result, pd.Timestamp(earlier.result.as_of)
    old = earlier.people.assign(site=under_current_names(earlier.people["site"], sites))
    names = under_current_names(pd.Series([s.site for s in result.sites], dtype="str"), sites)
    renamed = [site.replace(site=name) for site, name in zip(result.sites, names, strict=True)]
    if (periods := periods_of(people)) is not None:
        split = people[(periods["first"] <= cutoff) & (cutoff < periods["last"])]
        first = periods.loc[split.index, "first"].min()
        counted = old[old["enrolled_on"].between(first, cutoff)]
        keys = ["site", *(d.attribute for d in result.demographics if d.attribute in people)]
        both = pd.concat([counted[keys], split[keys]], keys=["then", "now"])
        group = both.groupby(keys).ngroup().to_numpy()
        then, now = pd.Series(group[: len(counted)]), pd.Series(group[len(counted) :], split.index)
        before = now.groupby(now).cumcount() < now.map(then.value_counts()).fillna(0)
        on = split["enrolled_on"]
        on = on.clip(upper=cutoff).where(before, on.clip(lower=cutoff + pd.Timedelta(days=1)))
        if len(split):
            people = people.assign(enrolled_on=on.combine_first(people["enrolled_on"]))
    return Earlier(result.replace(sites=renamed), old), people


def since(
    earlier: RecordedTally, people: pd.DataFrame, as_of: date, sites: list[SiteTally]
) -> Since:
    cutoff, enrolled = pd.Timestamp(earlier.as_of), people[enrolled_by(people, as_of)]
    new = enrolled.loc[enrolled["enrolled_on"] > cutoff, "site"]
    counts, statuses = new.value_counts(), {site.site: site.status for site in earlier.sites}
    return Since(
        round=earlier.round,
        as_of=earlier.as_of,
        enrolled=earlier.enrolled,
        restated=len(enrolled) - len(new) - earlier.enrolled,
        new=len(new),
        new_by_site={site.site: counts.get(site.site, 0) for site in sites},
        new_withdrawals=(withdrawal_dates(enrolled, as_of) > cutoff).sum(),
        site_changes=[
            f"Site {site.site} is now {site.status}."
            for site in sites
            if site.status != statuses.get(site.site, "not yet open")
        ],
    )


def restatements(
    earlier: Earlier, people: pd.DataFrame, sources: list[SourceState]
) -> list[Restatement]:
    """Compare the two readings of the time up to the earlier cut-off, person by person."""
    cutoff = earlier.result.as_of
    groups = {d.attribute: d.groups for d in earlier.result.demographics if d.attribute in people}
    facts = ["enrolled_on", "site", *groups]
    old, new = _keyed(earlier.people, people, facts)
    was, now = old[enrolled_by(old, cutoff)], new[enrolled_by(new, cutoff)]
    left, came = _left(was, new, facts), _came(now, old)
    if _rejected(sources) > _rejected(earlier.result.sources):
        left = left.replace(["removed", "twin"], "unread")
    before, after = _views(was, groups), _views(now, groups)
    return [
        restatement
        for by in before
        for restatement in _restated(by, before[by], after[by], left, came)
    ]


def _rejected(sources: list[SourceState]) -> int:
    return sum(state.rejected for state in sources if state.source == "enrollments")


def _keyed(old: pd.DataFrame, new: pd.DataFrame, facts: list[str]) -> list[pd.DataFrame]:
    """Index both by person. Without an ID, equal rows pair off first, and then equal dates."""
    both = pd.concat([old, new], keys=[False, True], names=[_IS_NEW, None]).reset_index(level=0)
    both = both.reset_index(drop=True)
    key = "id " + both["participant_id"]
    loose = both[both["participant_id"] == ""]
    for columns in (facts, ["enrolled_on"]):
        alike = loose.groupby(columns, dropna=False).ngroup()
        repeat = alike.groupby([alike, loose[_IS_NEW]]).cumcount()
        pair = f"{len(columns)} " + alike.astype("str") + " " + repeat.astype("str")
        key[loose.index] = pair
        loose = loose[~pair.duplicated(keep=False)]
    both.index = pd.Index(pd.factorize(key)[0])  # numbers are far quicker to match than text
    return [both[~both[_IS_NEW]], both[both[_IS_NEW]]]


def _left(was: pd.DataFrame, new: pd.DataFrame, facts: list[str]) -> pd.Series:
    """For each person, why they would no longer count at all."""
    stayed = new[new.index.isin(was.index)]
    twin = pd.MultiIndex.from_frame(was[facts]).isin(pd.MultiIndex.from_frame(stayed[facts]))
    same_candidate = was["candidate_id"].ne("") & among(was["candidate_id"], new["candidate_id"])
    causes = pd.Series("removed", index=was.index)
    causes[twin] = "twin"
    causes[same_candidate & was["candidate_id"].duplicated(keep=False)] = "merged"
    causes[was.index.isin(new.index)] = "cleared"
    causes[was.index.isin(new.index[new["enrolled_on"].notna()])] = "dated_out"
    return causes


def _came(now: pd.DataFrame, old: pd.DataFrame) -> pd.Series:
    """For each person, why they would not have counted before."""
    had_date = now.index.isin(old.index[old["enrolled_on"].notna()])
    causes = pd.Series("late", index=now.index).mask(had_date, "dated_in")
    return causes.mask(is_misdated(now), "misdated")


def _views(enrolled: pd.DataFrame, groups: dict[str, list[Count]]) -> dict[str, pd.Series]:
    """Each person's label in each table. An attribute keeps the labels that were reported."""
    views = {
        "total": pd.Series("Total", index=enrolled.index),
        "month": enrolled["enrolled_on"].dt.strftime("%Y-%m").fillna(""),
        "site": enrolled["site"],
    }
    for name, counts in groups.items():
        labels = {canonical(c.label): c.label for c in counts if c.label != OTHER}
        texts = {text: labels.get(canonical(text), "") for text in enrolled[name].unique()}
        views[name] = enrolled[name].map(texts)
    return views


def _restated(
    by: str, was: pd.Series, now: pd.Series, left: pd.Series, came: pd.Series
) -> Iterator[Restatement]:
    moved = {"month": "dated", "site": "site"}.get(by, "value")
    counts = pd.DataFrame({"was": was.value_counts(), "now": now.value_counts()}).fillna(0)
    differing = counts[counts["was"] != counts["now"]].astype("int64").sort_index()
    if differing.empty:
        return
    out, into = was[was != now.reindex(was.index)], now[now != was.reindex(now.index)]
    gone = left[out.index].mask(out.index.isin(now.index), f"{moved}_out")
    if by == "month":
        gone = gone.mask(now.reindex(out.index).eq(""), "misdated")
    causes = pd.concat(
        [
            came[into.index].mask(into.index.isin(was.index), f"{moved}_in").set_axis(into),
            gone.set_axis(out),
        ]
    )
    tallied = causes.groupby([causes.index, causes.to_numpy()]).size().to_dict()
    for label, before, after in differing.itertuples():
        if label or by == "site":
            reasons = [
                Count(label=words[count > 1], count=count)
                for cause, words in _CAUSES.items()
                if (count := tallied.get((label, cause), 0))
            ]
            why = ", ".join(f"{_spelled(reason.count)} {reason.label}" for reason in reasons)
            sentence = f"{_title(by, label)}: {after:,}, was {before:,}: {why}."
            yield Restatement(
                by=by, label=label, now=after, was=before, reasons=reasons, sentence=sentence
            )


def _title(by: str, label: str) -> str:
    if by == "month":
        return f"{pd.Timestamp(label).month_name()} {label[:-3]}"
    if by == "site":
        return f"Site {label}" if label else "No site"
    return label if by == "total" else f"{by.replace('_', ' ').capitalize()} {label}"


def _spelled(count: int) -> str:
    return _SMALL[count - 1] if count <= len(_SMALL) else f"{count:,}"

"""NIH's inclusion enrollment report: the planned and cumulative tables, and the participants."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.base.rounding import apportion
from monitor.base.values import Unavailable, canonical, is_unknown
from monitor.base.wording import joined
from monitor.config.equity import NIH_HEADER, NihSettings
from monitor.equity.population import Population
from monitor.equity.results import NihRow, NihTable, PlannedCell

_LABELS = ["race", "ethnicity", "race_ethnicity", "sex", "gender"]
NIH_COLUMNS = (*_LABELS, "age")
_ALSO_TOLD_BY = {"race": "race_ethnicity", "ethnicity": "race_ethnicity", "sex": "gender"}
UNKNOWN = "Unknown or Not Reported"
HISPANIC, NOT_HISPANIC = "Hispanic or Latino", "Not Hispanic or Latino"
# Each category's spellings. A bare code is never among them: 1 means something else in each study.
_SPELLINGS = {
    "race": {
        "American Indian/Alaska Native": "american indian(( or| and)? alaskan? native)?|"
        "alaskan? native|native american|ai ?an",
        "Asian": "asian",
        "Native Hawaiian or Other Pacific Islander": "(native )?hawaiian|nho?pi|"
        "((native )?hawaiian (or |and )?)?(other )?pacific islander",
        "Black or African American": "black|(black (or )?)?african american",
        "White": "white|caucasian|middle eastern( or)? north african|mena",
        "More than One Race": "more than one( race)?|multiple( races)?|multi ?racial|"
        "two or more races|mixed( race)?|multi ?racial( and)?( or)? multi ?ethnic",
    },
    "ethnicity": {
        NOT_HISPANIC: "(not|non) ?hispanic(( or)? latin[oax])?|nh",
        HISPANIC: "hispanic(( or)? latin[oax])?|latin[oax]",
    },
    "sex": {"Female": "female|f|wom[ae]n", "Male": "male|m|m[ae]n"},
}
RACES = tuple(_SPELLINGS["race"])
PLANNED_COLUMNS = tuple(product(_SPELLINGS["ethnicity"], _SPELLINGS["sex"]))
_NOT_HISPANIC = r"\b(nh|(not|non) ?hispanic( or latin[oax])?)\b"
_HISPANIC = r"\b(hispanic(( or)? latin[oax])?|latin[oax])\b"
_FILE_RACES = ("American Indian", "Asian", "Hawaiian", "Black", "White", "More than one race")
_OLDEST = 90
_A_YEAR = {"Years": 1, "Months": 12, "Weeks": 52.1, "Days": 365.2}
NO_CATEGORIES = Unavailable(
    unavailable="no population gives race, ethnicity and sex in categories that NIH uses "
    "(see equity.nih.labels)"
)


def tells_race(columns: Iterable[str]) -> bool:
    return bool({"race", "ethnicity", "race_ethnicity"} & {_column(name) for name in columns})


def classify_for_nih(
    people: pd.DataFrame, settings: NihSettings
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Each person's categories in NIH's words, and the advice by each note on what is unknown."""
    reader, people = _Reader.of(settings), _in_our_names(people)
    labels = _labels(people)
    rows, distinct = pd.MultiIndex.from_frame(labels).factorize() if len(labels) else ([], [])
    read = [reader.read(dict(zip(labels, kind, strict=True))) for kind in distinct]
    classified = pd.DataFrame(read, columns=list(_SPELLINGS)).take(rows).set_axis(people.index)
    advice = {}
    for name, other in _ALSO_TOLD_BY.items():
        if name not in people and other not in people:
            advice[f"No column gives {name}: map one in the enrollments source."] = ""
        elif classified[name].isna().any():
            note = f"Some labels fit none of NIH's categories of {name}, and count as unknown."
            advice[note] = "Where one does fit, name it in equity.nih.labels."
    untold = classified["ethnicity"].eq(HISPANIC) & classified["race"].eq(UNKNOWN)
    if "race" not in people and "race_ethnicity" in people and untold.any():
        note = "A combined race and ethnicity does not tell the race of Hispanic participants."
        advice[note] = "Map a race column to report it."
    return classified.fillna(UNKNOWN), advice


def cumulative_table(people: pd.DataFrame, settings: NihSettings) -> NihTable:
    classified, advice = classify_for_nih(people, settings)
    return _table(classified.assign(count=1), [UNKNOWN]).replace(
        notes=[joined(*pair) for pair in advice.items()], notes_without_advice=list(advice)
    )


def planned_table(
    cells: list[PlannedCell], population: Population, settings: NihSettings
) -> NihTable | Unavailable:
    """The planned table has no unknowns, so a label that tells no race needs a split."""
    reader, rows, unsplit = _Reader.of(settings), [], []
    splits = {canonical(label): split for label, split in settings.split.items()}
    totals = _labels(_in_our_names(pd.DataFrame([cell.group for cell in cells])))
    totals["count"] = [cell.total for cell in cells]
    for group in totals.groupby(_LABELS).sum().reset_index().to_dict("records"):
        race, ethnicity, sex = reader.read(group)
        label = group["race"] or group["race_ethnicity"]
        if not label or {ethnicity, sex} & {None, UNKNOWN}:
            return NO_CATEGORIES
        split = splits.get(canonical(label)) or {race or UNKNOWN: 1.0}
        if UNKNOWN in split or not any(split.values()):
            unsplit += [label] if group["count"] else []
            continue
        counts = apportion(group["count"], np.array(list(split.values())))
        races = [_category("equity.nih.split", name, "race") for name in split]
        rows += [(race, ethnicity, sex, n) for race, n in zip(races, counts, strict=True)]
    if unsplit:
        labels = " and ".join(dict.fromkeys(unsplit))
        return Unavailable(
            unavailable=f"the population does not tell the race of {labels} participants: give "
            "each label's split by race in equity.nih.split"
        )
    return table_of_counts(rows).replace(notes=assumptions(population, settings))


def table_of_counts(cells: Iterable[tuple[str, str | None, str | None, int]]) -> NihTable:
    """Return the planned table with these counts, each after its race, ethnicity and sex."""
    return _table(pd.DataFrame(cells, columns=[*_SPELLINGS, "count"]), [])


def assumptions(population: Population, settings: NihSettings) -> list[str]:
    """Say what a planned table that is worked out from the population takes for granted."""
    notes = ["The planned table is worked out from the target population, not from a funded table."]
    cells = _in_our_names(population.cells)
    labels = {canonical(v) for name in ("race", "race_ethnicity") for v in cells.get(name, ())}
    for label, split in settings.split.items():
        if canonical(label) in labels and (whole := sum(split.values())):
            parts = ", ".join(
                f"{100 * share / whole:.3g}% {_category('equity.nih.split', race, 'race')}"
                for race, share in split.items()
            )
            notes.append(f"The race of {label} participants is an assumed split: {parts}.")
    return [*notes, *population.assumed]


def participant_rows(people: pd.DataFrame, settings: NihSettings) -> tuple[pd.DataFrame, list[str]]:
    """Sorted by value, so that a row's place says nothing about who it is."""
    rows, advice = classify_for_nih(people, settings)
    notes = [joined(*pair) for pair in advice.items()]
    rows = rows.replace({UNKNOWN: "Unknown"} | dict(zip(RACES, _FILE_RACES, strict=True)))
    source = next((people[name] for name in ("age_years", "age") if name in people), None)
    text = pd.Series("", people.index, dtype="str") if source is None else source
    stated = text.str.normalize("NFKC").str.extract(
        r"(?i)^(.*?)(?: (years|months|weeks|days|hours))?$"
    )
    ages = np.floor(pd.to_numeric(stated[0].str.replace(",", "."), errors="coerce").astype(float))
    units = stated[1].fillna(settings.age_unit).str.title()
    years = ages / units.map(_A_YEAR).astype(float).fillna(np.inf)
    known = (ages >= 0) & (years <= 125)  # 999 and the like are codes for a missing age
    oldest = (known & (years >= _OLDEST)) | text.str.fullmatch(r"9\d ?\+|> ?89|(>=|≥) ?9\d")
    rows["age"] = ages.where(known & ~oldest).astype("Int64")
    rows["unit"] = np.select([oldest, known], ["Ninety Plus", units], "Unknown")
    if (~known & ~oldest).any():
        notes.append("Some ages are missing or not numbers.")
    rows = rows.sort_values(list(rows.columns))
    return rows.set_axis(settings.csv_header or NIH_HEADER, axis=1), notes


@dataclass(frozen=True)
class _Reader:
    """`own` holds the user's labels, by what they tell."""

    own: dict[tuple[str, str], str]

    @classmethod
    def of(cls, settings: NihSettings) -> "_Reader":
        own: dict[tuple[str, str], str] = {}
        for label, category in settings.labels.items():
            # "ethnicity.0" limits a code to one attribute, as "0" may mean something in each.
            kind, _, code = label.partition(".")
            kinds, code = ([kind], code) if kind in _SPELLINGS else (list(_SPELLINGS), label)
            found = _category("equity.nih.labels", category, *kinds)
            own |= {(k, canonical(code)): found for k in kinds if nih_category(k, found)}
        return cls(own)

    def read(self, labels: Mapping[str, str]) -> tuple[str | None, str | None, str | None]:
        """Race, ethnicity and sex, each None if its label is not understood."""
        race, ethnicity = (self._one(kind, labels[kind]) for kind in ("race", "ethnicity"))
        both = labels["race_ethnicity"]
        if not is_unknown(both):
            rest, denied = re.subn(_NOT_HISPANIC, "", _words(both))
            rest, affirmed = re.subn(_HISPANIC + r"|\b(of )?any race\b", "", rest)
            named = self.own.get(("race", canonical(both)))
            told = named or nih_category("race", rest)
            # Where Hispanic is a value of its own, the races beside it are not Hispanic.
            implied = NOT_HISPANIC if denied or told or rest == "other" else None
            if rest.endswith("ethnic") and not (denied or named):  # a multiethnic person may be
                implied = None
            if not labels["ethnicity"]:
                own = self.own.get(("ethnicity", canonical(both)))
                ethnicity = own or (HISPANIC if affirmed and not denied else implied)
            if not labels["race"]:
                race = told or (UNKNOWN if ethnicity == HISPANIC else None)
        return race, ethnicity, self._one("sex", labels["sex"] or labels["gender"])

    def _one(self, kind: str, label: str) -> str | None:
        return self.own.get((kind, canonical(label))) or nih_category(kind, label)


def _in_our_names(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=_column)
    return frame.loc[:, ~frame.columns.duplicated()]


def _labels(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reindex(columns=_LABELS).astype("str").fillna("")


def _column(name: str) -> str:
    return _words(name).replace(" and ", " ").replace(" ", "_")


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", label.casefold()).strip()


def nih_category(kind: str, label: str) -> str | None:
    """Return NIH's race, ethnicity or sex for a label, or None if it is not recognized."""
    if is_unknown(label):
        return UNKNOWN
    spellings = _SPELLINGS[kind].items()
    return next((name for name, forms in spellings if re.fullmatch(forms, _words(label))), None)


def _category(key: str, label: str, *kinds: str) -> str:
    for found in filter(None, (nih_category(kind, label) for kind in kinds)):
        if found != UNKNOWN or key.endswith("labels"):
            return found
    names = "; ".join(name for kind in kinds for name in _SPELLINGS[kind])
    raise InputError(f"{key}: {label} is not one of NIH's categories.", f"Use one of: {names}.")


def _table(people: pd.DataFrame, extra: list[str]) -> NihTable:
    races, ethnicities, sexes = ([*categories, *extra] for categories in _SPELLINGS.values())
    counts = people.groupby(list(_SPELLINGS))["count"].sum().to_dict()
    grid = np.array([[counts.get((r, e, s), 0) for e in ethnicities for s in sexes] for r in races])
    rows = [
        NihRow(race=race, counts=row.tolist(), total=row.sum())
        for race, row in zip([*races, "Total"], [*grid, grid.sum(axis=0)], strict=True)
    ]
    return NihTable(ethnicities=ethnicities, sexes=sexes, rows=rows)

"""The target population, its subgroups, and which of them people belong to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from monitor.base.errors import InputError
from monitor.base.values import canonical, is_unknown
from monitor.equity.metrics import shifted

MAX_ATTRIBUTES, MAX_SUBGROUPS = 8, 5000
_FEW = 5
GroupKey = frozenset[tuple[str, str]]


def group_key(group: Mapping[str, str]) -> GroupKey:
    return frozenset((canonical(name), canonical(value)) for name, value in group.items())


def resembles(label: str, level: str) -> bool:
    """Whether the two could be spellings of one group, as Asian and NH Asian are."""
    a, b = (re.findall(r"[^\W_]+", text.casefold()) for text in (label, level))
    if not (a and b) or ({*a} ^ {*b}) & {"not", "non", "no"}:
        return False
    if {*a} <= {*b} or {*b} <= {*a}:
        return True
    words = not any(word.isdigit() for word in (*a, *b))
    return words and SequenceMatcher(None, "".join(a), "".join(b)).ratio() >= 0.85


def share_interval(share: float, se: float, quantile: float) -> tuple[float, float]:
    """Symmetric in log odds, so that it stays within 0 to 1."""
    if not 0 < share < 1:
        return share, share
    reach = quantile * se / (share * (1 - share))
    return float(shifted(share, -reach)), float(shifted(share, reach))


def check_size(attributes: int, subgroups: int) -> None:
    if attributes > MAX_ATTRIBUTES or subgroups > MAX_SUBGROUPS:
        raise InputError(
            f"The population has {attributes} attributes and at least {subgroups:,} subgroups; "
            f"the limits are {MAX_ATTRIBUTES} and {MAX_SUBGROUPS:,}.",
            "Drop the columns that are not attributes, or merge and band their values.",
        )


@dataclass(frozen=True)
class Subgroup:
    """`interval` is the confidence interval of `share`; both ends equal it where it is exact."""

    group: dict[str, str]
    cells: np.ndarray
    share: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Population:
    """`cells` has a column for each attribute and a row for each of `shares`."""

    cells: pd.DataFrame
    shares: np.ndarray
    intervals: Mapping[GroupKey, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # Those of the notes that say what the shares take for granted.
    assumed: tuple[str, ...] = ()

    @property
    def attributes(self) -> list[str]:
        return list(self.cells.columns)

    @cached_property
    def groups(self) -> list[dict[str, str]]:
        """Each cell's values."""
        return self.cells.to_dict("records")

    @cached_property
    def subgroups(self) -> list[Subgroup]:
        """Every cell and margin, the widest first."""
        attributes = self.attributes
        check_size(len(attributes), len(self.cells))
        members: dict[tuple[tuple[str, str], ...], list[int]] = {}
        for size in range(1, len(attributes) + 1):
            for names in combinations(attributes, size):
                for cell, group in enumerate(self.groups):
                    members.setdefault(tuple((n, group[n]) for n in names), []).append(cell)
                check_size(len(attributes), len(members))
        subgroups = []
        for items, cells in members.items():
            share = 1.0 if len(cells) == len(self.shares) else float(self.shares[cells].sum())
            share = min(share, 1.0)
            low, high = self.intervals.get(group_key(dict(items)), (share, share))
            interval = (min(low, share), max(high, share))
            subgroups.append(Subgroup(dict(items), np.array(cells), share, interval))
        return subgroups

    @cached_property
    def membership(self) -> sparse.csr_array:
        """A row for each subgroup, with a 1 for each of its cells."""
        cells = np.concatenate([subgroup.cells for subgroup in self.subgroups])
        starts = np.cumsum([0, *(len(subgroup.cells) for subgroup in self.subgroups)])
        return sparse.csr_array((np.ones(len(cells), dtype="int64"), cells, starts))

    def classify(self, people: pd.DataFrame) -> pd.DataFrame:
        """Each attribute that `people` has, in the population's spelling, or NaN if unknown."""
        codes = self._encode(people)
        classified = {
            name: pd.Categorical.from_codes(np.maximum(codes[:, i], -1), self._levels[name])
            for i, name in enumerate(self.attributes)
            if name in people
        }
        return pd.DataFrame(classified, index=people.index).astype("str")

    def count_cells(self, people: pd.DataFrame) -> np.ndarray:
        """Sum the `count` column by cell, leaving out people whose cell is unknown."""
        return self.tally(people)[0][-len(self.shares) :, 0]

    def count_unknown(self, people: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """By attribute: people with no known value, and those of them with an unlisted label."""
        codes, counts = self._encode(people), people["count"].to_numpy()
        return counts @ (codes < 0), counts @ (codes == -2)

    def tally(
        self,
        people: pd.DataFrame,
        bins: np.ndarray | None = None,
        size: int = 1,
        rows: np.ndarray | slice = slice(None),
    ) -> tuple[np.ndarray, np.ndarray]:
        """By subgroup and bin: its members, and all of whom its attributes are known.

        The cells are the last rows, in their order, unless `rows` chooses among the subgroups.
        """
        kinds, kind = np.unique(self._encode(people), axis=0, return_inverse=True)
        counts = np.zeros((len(kinds), size))
        places = kind.ravel() * size + (0 if bins is None else bins)
        np.add.at(counts.ravel(), places, people["count"].to_numpy())
        codes = self._subgroup_codes[rows]
        member, known = np.ones((2, len(codes), len(kinds)), dtype=bool)
        for wanted, held in zip(codes.T[:, :, None], kinds.T, strict=True):
            member &= (wanted < 0) | (wanted == held)
            known &= (wanted < 0) | (held >= 0)
        filled = sparse.csc_array(counts)  # with a bin for each cell, nearly all are empty
        return (member @ filled).astype("int64"), (known @ filled).astype("int64")

    @cached_property
    def _levels(self) -> dict[str, list[str]]:
        return {name: list(self.cells[name].unique()) for name in self.attributes}

    @cached_property
    def _subgroup_codes(self) -> np.ndarray:
        codes = {name: {v: i for i, v in enumerate(vs)} for name, vs in self._levels.items()}
        return np.array(
            [[codes[n][s.group[n]] if n in s.group else -1 for n in codes] for s in self.subgroups]
        )

    def _encode(self, people: pd.DataFrame) -> np.ndarray:
        """Each person's level of each attribute: -1 if unknown, -2 if the label is unlisted."""
        codes = np.full((len(people), len(self._levels)), -1)
        counts = people["count"].to_numpy() if "count" in people else np.ones(len(people), int)
        for i, (name, levels) in enumerate(self._levels.items()):
            if name not in people:
                continue
            lookup = {canonical(level): code for code, level in enumerate(levels)}
            rows, labels = pd.factorize(people[name])
            found = [lookup.get(canonical(v), -1 if is_unknown(v) else -2) for v in labels]
            codes[:, i] = np.array([*found, -1])[rows]
            unlisted, everyone = counts[codes[:, i] == -2].sum(), counts.sum()
            # Otherwise a label that only lacks a mapping would read as an absent group.
            unseen = [level for code, level in enumerate(levels) if code not in found]
            alike = [
                row
                for row, label in enumerate(labels)
                if found[row] == -2 and any(resembles(label, level) for level in unseen)
            ]
            many = unlisted > 0.1 * everyone and unlisted >= min(everyone, _FEW)
            if unseen and (many or counts[np.isin(rows, alike)].sum() >= _FEW):
                # What few people have may be a remark about one of them.
                sizes = np.bincount(rows[rows >= 0], counts[rows >= 0])
                usual = labels[(np.array(found) == -2) & (sizes >= _FEW)][:_FEW]
                raise InputError(
                    f"{unlisted:,} of {everyone:,} people have a {name} that the population "
                    f"does not list ({', '.join(levels)}).",
                    f"The records have {', '.join(map(str, usual))}. " * bool(len(usual))
                    + "Use the same labels in both.",
                    f"In a trial, `values = {{ {name} = ... }}` maps them.",
                )
        return codes

"""Where a site is crossed with an attribute or a way of leaving, and a count would be small.

A site's total and each trial-wide count are known to the reader, so every table is protected
against both. See docs/methods.md, "Small-cell suppression".
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from monitor.audience.suppression import FEWEST, WITHHELD, RunningTotals, is_small
from monitor.equity.results import EnrollmentPlan, Equity, Grouped, SubgroupEquity
from monitor.quality.codes import Code
from monitor.results.round import RoundResult
from monitor.retention.results import RetentionRow, ScreeningRow

HIDDEN_AT_SITES = (
    f"* marks a site’s count under {FEWEST}, which may be none, or a number that would give one "
    "away. The statistician’s report has them."
)
_LEADING_REASONS = 3
_THE_REST = ""  # no site has this name
Table = Mapping[str, Sequence[int]]


def rows_to_hide(table: Table, order: Sequence[str], already: Collection[str] = ()) -> set[str]:
    """Return each row with a count under `FEWEST`, zero included, and enough others.

    Subtraction gives the sum of the hidden rows, so they must be several, and must add up to a
    row that could be shown. More are taken in `order`, which must not depend on the counts.
    """
    used = [any(column) for column in zip(*table.values(), strict=True)]

    def is_thin(*names: str) -> bool:
        sums = map(sum, zip(*(table[name] for name in names), strict=True))
        return any(count < FEWEST for count, is_used in zip(sums, used, strict=True) if is_used)

    if len(table) < 2:
        return set()  # the one row is the trial's
    hidden = {name for name in table if name in already or is_thin(name)}
    for name in [*order, *table]:
        if name in table and name not in hidden:
            if not hidden or (len(hidden) > 1 and not is_thin(*hidden)):
                break
            hidden.add(name)
    return hidden


def crosses_site(group: Collection[str]) -> bool:
    return "site" in group and len(group) > 1


def crosses_place(group: Collection[str]) -> bool:
    """For a group that a user names. A region may be one site, so it is crossed as a site is."""
    return crosses_site(group) or ("region" in group and len(group) > 1)


@dataclass(frozen=True, repr=False)
class Crossings:
    """What to hide of a round, worked out from its exact `result`. Sets hold the names of sites."""

    result: RoundResult

    @cached_property
    def small_sites(self) -> set[str]:
        """Return the sites with so few participants that a date singles one out."""
        few = {site.site for site in self.result.sites if is_small(site.enrolled, FEWEST)}
        return few if self._is_divided else set()

    @cached_property
    def calendars(self) -> set[str]:
        """Return the small sites, and enough others that the trial's dates do not give theirs."""
        if not self.small_sites:
            return set()
        counts = {**self.result.by_site, _THE_REST: self.result.without_site}
        return rows_to_hide({site: [n] for site, n in counts.items() if n}, self._order)

    @cached_property
    def withdrawals(self) -> set[str]:
        rows = self._retention
        return self._hide_shares({row.label: (row.withdrawn, row.enrolled) for row in rows})

    @cached_property
    def endings(self) -> set[str]:
        """Return the sites that may not be told apart into on study, completed and died."""
        table = {
            row.label: [row.on_study or 0, row.completed or 0, row.died or 0, row.withdrawn]
            for row in self._retention
        }
        return self._hide_parts(table, self.withdrawals)

    @cached_property
    def screen_failures(self) -> set[str]:
        return rows_to_hide({row.label: [row.lost] for row in self._screening}, self._order)

    @cached_property
    def reasons(self) -> tuple[list[str], set[str]]:
        """Return the trial's leading reasons that can be given by site, and for which sites not.

        The other reasons count as one, and as many are taken as lets the most be shown.
        """
        totals: Counter[str] = Counter()
        for row in self._screening:
            totals.update({reason.label: reason.count for reason in row.reasons})

        def with_leading(number: int) -> tuple[list[str], set[str]]:
            labels, table = [label for label, _ in totals.most_common(number)], {}
            for row in self._screening:
                own = {reason.label: reason.count for reason in row.reasons}
                counts = [own.get(label, 0) for label in labels]
                table[row.label] = [*counts, row.lost - sum(counts)]
            return labels, rows_to_hide(table, self._order, self.screen_failures)

        choices = map(with_leading, range(1, _LEADING_REASONS + 1))
        return max(choices, key=lambda c: len(c[0]) * (len(self._screening) - len(c[1])))

    @cached_property
    def points(self) -> dict[str, set[str]]:
        """Return, by measure, the sites to leave out of their comparison."""
        in_tables = {"withdrawal": self.withdrawals, "screen_failure": self.screen_failures}
        return {
            each.measure: rows_to_hide(
                {point.site: [point.count] for point in each.sites},
                self._order,
                in_tables[each.measure],
            )
            for each in self.result.site_comparisons
        }

    @cached_property
    def queries(self) -> dict[str, set[str]]:
        """Return the hidden sites of each check that tells of an attribute or a withdrawal."""
        result = self.result
        counts: dict[str, dict[str, tuple[int, int]]] = defaultdict(dict)
        for site in result.sites:
            for query in site.queries:
                if query.code in (Code.WITHDRAWN_EARLY, Code.UNKNOWN):
                    counts[query.label][site.site] = (query.count, site.enrolled)
        totals = {query.label: (query.count, result.enrolled) for query in result.queries}
        return {
            check: self._hide_shares(_with_the_rest(own, totals.get(check, (0, 0))))
            for check, own in counts.items()
        }

    @cached_property
    def departures(self) -> dict[str, set[str]]:
        """Return, by subgroup, the sites whose count of it is hidden."""
        hidden = {}
        for subgroup in self._subgroups:
            listed = self._departing(subgroup)
            table = _with_the_rest(listed, (subgroup.enrolled, subgroup.known))
            hidden[subgroup.key] = self._hide_shares(table) | self.subgroup_sites
        return hidden

    @cached_property
    def untold_departures(self) -> set[str]:
        """Return the subgroups so rare that to name a site without them would place the few."""
        return {
            s.key
            for s in self._subgroups
            if crosses_site(s.group)
            or is_small(s.enrolled, FEWEST)
            or is_small(s.enrolled - sum(n for n, _ in self._departing(s).values()), FEWEST)
        }

    @cached_property
    def denominators(self) -> dict[str, set[str]]:
        """Return, by subgroup, the sites whose number known would tell of a few unknown."""
        result, hidden = self.result, {}
        # The same people may be counted by a data query, or by a pair of attributes.
        queried = {site for sites in self.queries.values() for site in sites}
        for subgroup in self._subgroups:
            unknown = {
                site: (result.by_site[site] - known, result.by_site[site])
                for site, (_, known) in self._departing(subgroup).items()
            }
            whole = (result.enrolled - subgroup.known, result.enrolled)
            table = _with_the_rest(unknown, whole)
            hidden[subgroup.key] = self._hide_shares(table, queried) if whole[0] else set()
        return hidden

    @cached_property
    def subgroup_sites(self) -> set[str]:
        """Return the sites whose subgroups are hidden, where the population is divided by site."""
        cells: dict[str, Counter[frozenset[object]]] = defaultdict(Counter)
        for subgroup in self._subgroups:
            if crosses_site(subgroup.group):
                values = dict(subgroup.group)
                site = values.pop("site")
                own, unknown = cells[site], frozenset(values)
                own[frozenset(values.items())] = subgroup.enrolled
                own.setdefault(unknown, self._enrolled_at(site))
                own[unknown] -= subgroup.enrolled
        columns = list({column for own in cells.values() for column in own})
        table = {site: [own[c] for c in columns] for site, own in cells.items()}
        return rows_to_hide({s: row for s, row in table.items() if any(row)}, self._order)

    @cached_property
    def plans(self) -> set[str]:
        """Return the sites with a small cell, since a site's plan follows whom it has enrolled."""
        plan = self.result.replan
        if not isinstance(plan, EnrollmentPlan):
            return set()
        table = {}
        for site in plan.sites:
            own = {cell.key: cell.enrolled for cell in site.cells}
            table[site.site] = [*(own.get(cell.key, 0) for cell in plan.cells), site.unplaced]
        return rows_to_hide({s: row for s, row in table.items() if any(row)}, self._order)

    @cached_property
    def trend_dates(self) -> set[date]:
        """Return the dates whose scores are hidden. A step of a few people would give their
        groups, and the counts by site and period would say where they are."""
        if not (self._equity and self._is_divided):
            return set()
        totals = RunningTotals(self.result.enrolled, FEWEST)

        def total_on(day: date) -> int:
            return max((total for on, total in self.result.cumulative if on <= day), default=0)

        return {day for day in self._equity.trend_dates if totals.tell(total_on(day)) is WITHHELD}

    @cached_property
    def corrections(self) -> set[str]:
        """Return the sites whose correction, beside those of groups, would say whose it was."""
        restated = self.result.restatements
        if not self._is_divided or all(r.by in ("total", "month", "site") for r in restated):
            return set()
        return {r.label for r in restated if r.by == "site"}

    def hides(self, group: Mapping[str, str]) -> bool:
        return crosses_site(group) and group["site"] in self.subgroup_sites

    def _hide_shares(self, shares: Table, already: Collection[str] = ()) -> set[str]:
        """Protect each site's (count, out of), and so also the rest of its people."""
        parts = {site: [count, whole - count] for site, (count, whole) in shares.items()}
        return self._hide_parts(parts, already)

    def _hide_parts(self, table: Table, already: Collection[str] = ()) -> set[str]:
        """Protect rows whose totals are known. If everyone is in one column, that tells all."""
        table = {site: row for site, row in table.items() if any(row)}
        used = sum(map(any, zip(*table.values(), strict=True)))
        return rows_to_hide(table, self._order, already) if used > 1 else set()

    def _departing(self, subgroup: Grouped) -> dict[str, tuple[int, int]]:
        listed = self._equity.departures if self._equity else []
        return {d.site: (d.enrolled, d.known) for d in listed if d.group == subgroup.group}

    def _enrolled_at(self, site: str) -> int:
        own = (s.enrolled for s in self._subgroups if s.group == {"site": site})
        return next(own, self.result.by_site.get(site, 0))

    @cached_property
    def _order(self) -> list[str]:
        """Return the sites as they are given up: the smallest first, those that stand out last."""
        result = self.result
        out = {site for each in result.site_comparisons for site in each.standing_out}
        return [_THE_REST, *sorted(result.by_site, key=lambda s: (s in out, result.by_site[s], s))]

    @property
    def _is_divided(self) -> bool:
        return self.result.enrolled not in self.result.by_site.values()

    @property
    def _equity(self) -> Equity | None:
        return self.result.equity if isinstance(self.result.equity, Equity) else None

    @property
    def _subgroups(self) -> list[SubgroupEquity]:
        return self._equity.subgroups if self._equity else []

    @property
    def _retention(self) -> list[RetentionRow]:
        rows = self.result.retention.rows if self.result.retention else []
        return [row for row in rows if row.by == "site"]

    @property
    def _screening(self) -> list[ScreeningRow]:
        rows = self.result.screening.rows if self.result.screening else []
        return [row for row in rows if row.by == "site"]


def _with_the_rest(listed: Table, whole: Sequence[int]) -> Table:
    """Add the row that subtraction gives: everyone at none of the listed sites."""
    rest = [total - sum(row[n] for row in listed.values()) for n, total in enumerate(whole)]
    return {**listed, _THE_REST: rest}

"""population, equity and plan."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import enrollwatch
from enrollwatch.commands.lines import Line, Table, listing
from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_command,
    add_mapping,
    arguments_of,
    names,
    show,
)
from monitor.base.progress import step

if TYPE_CHECKING:
    from monitor.equity.results import EnrollmentPlan, Equity, PopulationEstimate

_WEIGHTS = {
    "under": "a person below a range (default: 3)",
    "over": "a person above a range (default: 1)",
    "target": "a person off a target (default: 1)",
    "availability": "a person off a site's mix (default: 1)",
    "cost": "a unit of an open site's cost (default: 0.001)",
    "site": "an open site (default: 0)",
}


def register(commands: Commands) -> None:
    add = add_command(commands, "population", _population).add_argument
    add("file", metavar="FILE", help="survey microdata or a health-record extract, a row a person")
    add(
        "--attribute",
        dest="attributes",
        action="append",
        required=True,
        metavar="NAME[=COLUMN][:CODE=LABEL,...]",
        help="a protected attribute; a code may be a band such as 50..64; repeat for each",
    )
    add("--where", action="append", default=[], metavar="RULE", help="an eligibility rule")
    add("--weight", metavar="COLUMN", help="sampling weights")
    add("--strata", metavar="COLUMN", help="the design's strata")
    add("--cluster", metavar="COLUMN", help="the design's primary sampling units")
    add("--out", metavar="FILE", help="write the shares as a population file")

    add = _add_shared(add_command(commands, "equity", _equity))
    add("file", metavar="FILE", help="a row a person, counts, or a trial's folder")
    add("--size", type=int, metavar="N", help="the trial's planned total, for --site-mix")
    add("--rule", choices=["sequential", "paper"], help="how signals arise (default: sequential)")

    add = _add_shared(add_command(commands, "plan", _plan))
    add("--size", type=int, required=True, metavar="N", help="the trial's total")
    add("--enrolled", metavar="FILE", help="who has enrolled so far, or a trial's folder")
    add("--minimum", type=int, metavar="N", help="the fewest people in any subgroup")
    for name, what in _WEIGHTS.items():
        add(f"--{name}-weight", type=float, metavar="W", help=f"the penalty for {what}")
    add("--max-sites", type=int, metavar="N", help="the most sites to open")
    for name, what in (("required", "must be open"), ("excluded", "must enroll nobody new")):
        add(
            f"--{name}-sites", type=names, action="extend", metavar="A,B", help=f"sites that {what}"
        )
    add("--one-of", type=names, action="append", metavar="A,B", help="open exactly one of these")
    add(
        "--compare",
        type=_changes,
        action="append",
        default=[],
        metavar="KEY=VALUE,...",
        help="also plan with these settings, such as cost_weight=0.0001; repeat for more rows",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="the solver's backstop (default: 60)")
    add(
        "--nih", type=Path, metavar="DIR", help="write NIH's planned table there, as HTML and Excel"
    )


def _add_shared(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument
    add(
        "--population",
        metavar="FILE",
        help="the attributes, then share or count (required for a file)",
    )
    add("--sites", metavar="FILE", help="site, and any of target, min, max and cost")
    add("--site-mix", metavar="FILE", help="site, the attributes, then share or count")
    add("--settings", metavar="FILE", help="a TOML file with any keys of [equity]")
    metrics = ["log_disparity", "normalized_parity", "ppr"]
    add("--metric", choices=metrics, help="how a share is scored (default: log_disparity)")
    add("--threshold", type=float, metavar="T", help="how far from parity is still equitable")
    add_mapping(parser)
    return add


def _changes(text: str) -> dict[str, float]:
    try:
        pairs = (pair.split("=") for pair in names(text))
        return {key.strip().replace("-", "_"): float(value) for key, value in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError("write it as under_weight=3,cost_weight=0.01") from None


def _population(args: Args) -> None:
    """Estimate a target population from a survey or a health-record extract."""
    show(args, enrollwatch.population(**arguments_of(args)), describe_population)


def _equity(args: Args) -> None:
    """Compare enrollment with a target population."""
    with step("Reviewing representation"):
        result = enrollwatch.equity(**arguments_of(args))
    show(args, result, describe_equity)


def _plan(args: Args) -> None:
    """Plan how many of each group to enroll, and at which sites."""
    with step("Planning enrollment"):
        plan = enrollwatch.plan(**arguments_of(args, "nih"))
    if args.nih:
        from monitor.reports.nih import write_planned_form

        write_planned_form(args.nih, plan)
    show(args, plan, describe_plan)


def describe_population(estimate: "PopulationEstimate") -> Iterator[Line]:
    rows = (
        (s.label, s.n, f"{s.share:.2%}", f"{s.se:.2%}", f"{s.lower:.2%} to {s.upper:.2%}")
        for s in estimate.subgroups
    )
    yield Table(("Subgroup", "Sampled", "Share", "SE", "95% interval"), rows, "subgroups")
    yield (
        f"\n{estimate.eligible:,} of {estimate.sampled:,} rows are eligible; {estimate.unknown:,} "
        "of them have an unknown attribute and are left out."
    )
    yield from estimate.notes


def describe_equity(equity: "Equity") -> Iterator[Line]:
    rows = (
        (
            s.label,
            s.enrolled,
            s.range_text,
            None if s.score is None else f"{s.score:.3f}",
            s.standing,
            s.signal,
        )
        for s in equity.subgroups
    )
    header = ("Subgroup", "Enrolled", "Range", "Score", "Standing", "Signal")
    signals = [("none", "watch", "alert").index(s.signal) for s in equity.subgroups]
    yield Table(header, rows, "subgroups", signals)
    yield f"\n{equity.enrolled:,} enrolled. The score is {equity.metric_title}."
    yield from (f"Unknown {name}: {n:,}." for name, n in equity.unknown.items() if n)
    departures = (
        f"Site {d.site} has {d.enrolled:,} of {d.label}, against {d.expected:,} expected."
        for d in equity.departures
    )
    yield listing(departures, "shortfalls at sites")
    yield from equity.notes


def describe_plan(plan: "EnrollmentPlan") -> Iterator[Line]:
    rows = (
        (s.label, s.enrolled, s.new, s.total, s.range_text, "yes" if s.in_range else "no")
        for s in plan.subgroups
    )
    header = ("Subgroup", "Enrolled", "New", "Total", "Range", "In range")
    outside = [s.standing not in ("In range", "Too small") for s in plan.subgroups]
    yield Table(header, rows, "subgroups", outside)
    if plan.sites:
        yield ""
        ranked = sorted(plan.sites, key=lambda site: -site.new)
        sites = ((s.site, s.enrolled, s.new, s.total) for s in ranked)
        yield Table(("Site", "Enrolled", "New", "Total"), sites, "sites", first="busiest")
        yield ""
        yield listing((f"{s.site}: {s.next_step.sentence}" for s in ranked if s.new), "next steps")
    if plan.comparison:
        yield ""
        yield _comparison(plan)
    yield f"\nObjective {plan.objective:.4f}. {plan.verdict}"
    if plan.unplaced:
        yield (
            f"{plan.unplaced:,} enrolled have no known cell. They take up places and count in no "
            f"subgroup, so the ranges are for the other {plan.size - plan.unplaced:,}."
        )
    if lost := [s.label for s in plan.subgroups if not s.reachable]:
        yield f"Cannot be in range at this size: {'; '.join(lost)}."
    if plan.fewest_further:
        yield f"Putting every subgroup in range takes at least {plan.fewest_further:,} more people."
    if plan.next_step.people:
        yield plan.next_step.sentence
    yield from (*plan.notes, plan.reminder)


def _comparison(plan: "EnrollmentPlan") -> Table:
    rows = (
        (
            ", ".join(f"{key}={value:g}" for key, value in w.changes.items()) or "as above",
            *(w.sites, w.shortfall, w.excess, f"{w.off_target:.1f}", f"{w.off_mix:.1f}"),
            *(f"{w.cost:,.0f}", w.status, f"{w.gap:.2%}"),
        )
        for w in plan.comparison
    )
    header = ("Sites", "Below", "Above", "Off target", "Off mix", "Cost", "Status", "Gap")
    return Table(("Weighting", *header), rows, "weightings", [1] * len(plan.comparison))

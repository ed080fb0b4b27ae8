"""design sites."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.lines import ForTerminal, Line, Table, spaced
from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_chart,
    add_command,
    arguments_of,
    day,
    designs,
    show,
)
from monitor.base.progress import step
from monitor.base.wording import chance_text, plural

if TYPE_CHECKING:
    from monitor.accrual.site_design import SiteDesign

_CURVE_ROWS = 10
_REQUIRED = {
    "--months": ("M", "the months allowed"),
    "--site-rate": ("R", "the mean of the sites' enrollments a month"),
    "--site-cv": ("C", "the SD of the sites' rates over their mean"),
    "--opened-per-month": ("K", "the sites that open each month"),
}


def register(commands: Commands) -> None:
    parser = add_command(designs(commands), "sites", _design)
    add = parser.add_argument
    add("--target", type=int, required=True, metavar="N", help="the number to enroll")
    for flag, (metavar, purpose) in _REQUIRED.items():
        add(flag, type=float, required=True, metavar=metavar, help=purpose)
    add("--rate-cv", type=float, metavar="CV", help="the doubt about --site-rate (default: 0.2)")
    add("--certainty", type=float, metavar="P", help="of reaching the target (default: 0.8)")
    add("--start", type=day, metavar="DATE", help="of recruitment, to date the planned curve")
    add_chart(parser)


def _design(args: Args) -> None:
    """Find how many sites reach a target in time with a given certainty."""
    with step("Trying numbers of sites"):
        result = enrollwatch.design_sites(**arguments_of(args))
    show(args, result, describe)


def describe(design: "SiteDesign") -> Iterator[Line]:
    yield (
        f"Reaching {design.target:,} in {design.months:g} months with {design.certainty * 100:g}% "
        f"certainty takes {plural(design.sites, 'site')}. The chance is then "
        f"{design.probability:.1%}.\n"
    )
    every = max(1, design.sites // _CURVE_ROWS)
    rows = [p for p in design.curve if (p.sites - design.sites) % every == 0]
    shown = [(p.sites, chance_text(p.probability)) for p in rows if p.probability >= 0.01]
    yield from (
        Table(
            ("Sites", "Chance"),
            shown,
            "numbers of sites",
            [n == design.sites for n, _ in shown],
            evenly=True,
        ),
        "",
    )
    yield Table(
        ("Month", "Sites open", "Planned total", "Expected total"),
        ((f"{m.month:g}", m.sites_open, f"{m.count:,}", f"{m.expected:,.0f}") for m in design.plan),
        "months",
        evenly=True,
    )
    yield "\nThe planned total follows the expected one, scaled to end at the target."
    yield from map(ForTerminal, _for_trial_toml(design))


def _for_trial_toml(design: "SiteDesign") -> Iterator[str]:
    """Give the table's months, between which a trial's plan runs straight."""
    *before, last = (design.plan[i] for i in spaced(len(design.plan)))
    if not last.on:
        yield "Add --start to get it as [[forecast.plan]] for trial.toml."
        return
    yield f"For trial.toml, with target = {design.target} and deadline = {last.on}:\n"
    for month in before:
        if month.on and month.on < last.on:
            yield f"[[forecast.plan]]\non = {month.on}\ncount = {month.count}"

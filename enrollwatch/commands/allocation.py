"""allocate, and design mailing."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.lines import Line, Table
from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_command,
    arguments_of,
    designs,
    names,
    show,
)
from monitor.base.progress import step

if TYPE_CHECKING:
    from monitor.allocation.design import MailingDesign
    from monitor.allocation.results import Allocation

POLICY_OPTIONS = ("policy", "learners", "pruning", "priors")
_DESIGN_OPTIONS = {
    "cohorts": (int, "the most cohorts wanted (default: 6, unless time or cost is given)"),
    "days": (float, "the time for all mailings"),
    "cohort_days": (float, "the time to mail a cohort and collect its replies (default: 60)"),
    "budget": (float, "the money for all mailings"),
    "cohort_cost": (float, "the fixed cost of a cohort"),
    "letter_cost": (float, "the cost of a letter"),
    "responders": (float, "the responses needed for each plan in a cohort (default: 5)"),
    "gain": (float, "the rise in the response rate to detect (default: 0.01)"),
    "alpha": (float, "the one-sided error rate (default: 0.05)"),
    "power": (float, "the chance of detecting the gain (default: 0.8)"),
    "previous": (int, "the letters behind the rate (default: one even cohort)"),
}
_LIMITS = {
    "time": "as many as time allows",
    "cost": "as many as the budget allows",
    "given": "as given",
    "default": "by default",
}


def register(commands: Commands) -> None:
    parser = add_command(commands, "allocate", _allocate)
    add = parser.add_argument
    add("file", metavar="FILE", help="feature columns, sent and responded; cohort is optional")
    add("--letters", type=int, required=True, metavar="N", help="the size of the next cohort")
    add("--features", type=names, metavar="A,B", help="their columns (default: all the others)")
    add("--by", type=names, metavar="A,B", help="columns whose groups get shares of their own")
    add("--last", action="store_true", help="no cohort follows, so there is no use in exploring")
    add_policy_options(parser)
    add("--seed", type=int, default=0, help="fixes the random draws (default: 0)")

    add = add_command(designs(commands), "mailing", _design).add_argument
    add("--letters", type=int, required=True, metavar="N", help="the letters to send in all")
    add("--rate", type=float, required=True, metavar="X", help="the response rate, such as 0.03")
    for name, (kind, text) in _DESIGN_OPTIONS.items():
        add(f"--{name.replace('_', '-')}", type=kind, metavar="NX"[kind is float], help=text)


def add_policy_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--policy", help="ensemble (the default), paper, thompson or uniform")
    add(
        "--learners",
        type=names,
        metavar="A,B",
        help="any of logistic, lasso, ridge, gbm, forest, xgboost and network",
    )
    add("--pruning", help="kmeans (the default) or xmeans")
    add(
        "--priors",
        metavar="FILE",
        help="earlier studies: feature, level, versus, odds_ratio, lower and upper",
    )


def _allocate(args: Args) -> None:
    """Split the next letters among plans, by their responses so far."""
    with step("Fitting the letter plans"):
        result = enrollwatch.allocate(**arguments_of(args))
    show(args, result, describe)


def _design(args: Args) -> None:
    """Work out the number of cohorts, the most plans and the cohort size for a mailing."""
    show(args, enrollwatch.design_mailing(**arguments_of(args)), describe_design)


def describe(allocation: "Allocation") -> Iterator[Line]:
    yield from allocation.summary
    yield f"\nFeatures: {', '.join(allocation.plans[0].features)}"
    header = ("Plan", "Sent", "Responded", "Rate", f"{allocation.level:.0%} interval", "Letters")
    rows = (
        (
            plan.plan,
            f"{plan.sent:,}",
            f"{plan.responded:,}",
            plan.shrunken_rate and f"{plan.shrunken_rate:.2%}",
            plan.shrunken_rate and f"{plan.lower:.2%} to {plan.upper:.2%}",
            f"{plan.letters:,}",
        )
        for plan in allocation.ranked
    )
    yield Table(header, rows, "plans", [plan.letters > 0 for plan in allocation.ranked], "best")
    if allocation.groups:
        yield ""
        yield Table(
            ("Group", "Sent", "Leading plan", "Differs from overall"),
            (
                (group.label, f"{group.sent:,}", group.leading_plan, ("no", "yes")[group.differs])
                for group in allocation.groups
            ),
            "groups",
            [group.differs for group in allocation.groups],
        )
    if allocation.learners:
        yield ""
        yield Table(
            ("Learner", "Validation loss", "Weight"),
            (
                (s.learner, f"{s.validation_loss:.6f}", f"{s.weight:.0%}")
                for s in allocation.learners
            ),
        )


def describe_design(design: "MailingDesign") -> Iterator[str]:
    cost = f", costing {design.cost:,.2f}" if design.cost else ""
    yield f"Cohorts: {design.cohorts}, {_LIMITS[design.limited_by]} ({design.days:g} days{cost})"
    if design.most_plans < 2:
        yield "Plans: there would be too few responses to compare two"
    else:
        yield f"Plans: at most {design.most_plans:,}"
    question = f"a gain of {design.gain:g} over a rate from {design.previous:,} letters"
    if design.letters_to_detect:
        yield f"Letters needed to detect {question}: {design.letters_to_detect:,}"
    else:
        yield f"No number of letters would detect {question}."
    yield f"Cohort size by the paper's formula: {design.cohort_size:,}"
    yield f"Cohort sizes under the default policy: {'; '.join(f'{n:,}' for n in design.schedule)}"

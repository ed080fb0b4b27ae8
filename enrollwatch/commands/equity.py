"""equity and plan."""

from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.shared import Args, Commands, add_command, show, table

if TYPE_CHECKING:
    from monitor.equity.results import EnrollmentPlan, Equity


def register(commands: Commands) -> None:
    parser = add_command(commands, "equity", _equity)
    parser.add_argument("file", metavar="FILE", help="a row a person, or cells with count")
    parser.add_argument("--population", required=True, metavar="FILE")
    parser = add_command(commands, "plan", _plan)
    parser.add_argument("--population", required=True, metavar="FILE")
    parser.add_argument("--size", type=int, required=True, metavar="N", help="the trial's total")
    parser.add_argument("--enrolled", metavar="FILE", help="who has enrolled so far")


def _equity(args: Args) -> None:
    """Compare enrollment with a target population."""
    show(args, enrollwatch.equity(args.file, population=args.population), _describe_equity)


def _plan(args: Args) -> None:
    """Plan how many of each group to enroll."""
    result = enrollwatch.plan(population=args.population, size=args.size, enrolled=args.enrolled)
    show(args, result, _describe_plan)


def _describe_equity(equity: "Equity") -> list[str]:
    rows = (
        (
            s.label,
            s.enrolled,
            f"{s.lower}-{s.upper}",
            s.score and f"{s.score:.3f}",
            s.category,
            s.signal,
        )
        for s in equity.subgroups
    )
    return table(("Subgroup", "Enrolled", "Range", "Score", "Category", "Signal"), rows)


def _describe_plan(plan: "EnrollmentPlan") -> list[str]:
    rows = ((s.label, s.enrolled, s.new, s.total, f"{s.lower}-{s.upper}") for s in plan.subgroups)
    lines = table(("Subgroup", "Enrolled", "New", "Total", "Range"), rows)
    return [*lines, f"Objective {plan.objective:.4f} ({plan.status})"]

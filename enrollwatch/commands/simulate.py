"""simulate."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import enrollwatch
from enrollwatch.commands.allocation import POLICY_OPTIONS, add_policy_options
from enrollwatch.commands.lines import Line, Table
from enrollwatch.commands.shared import Args, Commands, add_command, show
from monitor.base.errors import InputError
from monitor.config.simulation import SteeringStudy

if TYPE_CHECKING:
    from monitor.simulation.results import Simulation
    from monitor.simulation.steering import SteeringOutcome

_SHARED = ("letters", "cohorts", "delay", "target", "replicates", "seed", "scheduler")
_PLANS_ONLY = ("scenario", "rates", "features", "drift", "chart", *POLICY_OPTIONS)
_GROUPS_ONLY = {n: field for n, field in SteeringStudy.model_fields.items() if field.description}
_STOPS = {
    "single_plan": "one plan left",
    "small_gain": "little left to gain",
    "last_cohort": "last cohort",
    "n_min": "no cohort large enough",
    "none": "no rule",
}


def register(commands: Commands) -> None:
    parser = add_command(commands, "simulate", _simulate)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--scenario", metavar="1|2a|2b|3", help="one of Fang and Zhou's scenarios")
    add("--rates", metavar="FILE", help="your own plans: feature columns and rate")
    add("--groups", metavar="FILE", help="simulate who is mailed: groups, list sizes and yields")
    add = parser.add_argument
    add("--features", type=int, metavar="F", help="the scenario's two-level features (default: 5)")
    add_policy_options(parser)
    add("--letters", type=int, metavar="N", help="the budget (a scenario's default: 175000)")
    add("--cohorts", type=int, metavar="T", help="default: 6, or 5 in a scenario with 5 features")
    add("--drift", type=float, metavar="X", help="0.3 makes rates fall 30%% by the last cohort")
    add("--delay", type=float, metavar="X", help="the share of replies unseen at the next refit")
    add("--target", type=int, metavar="N", help="responses to reach; with --groups, enrollments")
    add("--no-steering", action="store_true", help="with --groups, mail the list at random")
    add("--no-screening-log", action="store_true", help="with --groups, see no screening dates")
    for name, field in _GROUPS_ONLY.items():
        kind, metavar = (int, "N") if field.annotation in (int, int | None) else (float, "X")
        default = "" if field.default is None else f" (default: {field.default})"
        add(
            _flag(name),
            type=kind,
            metavar=metavar,
            help=f"with --groups, {field.description}{default}",
        )
    add(
        "--channel",
        action="append",
        metavar="NAME:COST[:LIFT[:REACH]]",
        help="with --groups, a channel: its cost, multiple of replies and share reached",
    )
    add("--replicates", type=int, default=100, metavar="R", help="trials to run (default: 100)")
    add("--seed", type=int, default=0, metavar="S", help="fixes the random draws (default: 0)")
    add("--chart", metavar="FILE", help="draw the result to a .png or .svg file")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")


def _simulate(args: Args) -> None:
    """Try a policy for letter plans, or steering, in simulated trials."""
    if not args.groups:
        for name in ("no_steering", "no_screening_log", "channel", *_GROUPS_ONLY):
            if (given := getattr(args, name)) is not None and given is not False:
                raise InputError(f"{_flag(name)} goes with --groups.", "Leave it out.")
        show(args, enrollwatch.simulate(**_given(args, _SHARED + _PLANS_ONLY)), describe)
        return
    if stray := _given(args, _PLANS_ONLY):
        raise InputError(f"--{min(stray)} does not go with --groups.", "Leave it out.")
    if args.target is None or args.letters is None:
        raise InputError("--groups needs --target and --letters.", "Give both.")
    options = _given(args, [*_SHARED, *_GROUPS_ONLY]) | {
        "steering": not args.no_steering,
        "screening_log": not args.no_screening_log,
        "channels": dict(map(_channel, args.channel or [])),
    }
    show(args, enrollwatch.simulate_steering(args.groups, **options), describe_steering)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _channel(text: str) -> tuple[str, dict[str, float]]:
    name, *figures = text.split(":")
    with suppress(ValueError):
        if name and 1 <= len(figures) <= 3:
            return name, dict(zip(("cost", "lift", "reach"), map(float, figures), strict=False))
    raise InputError(
        f"--channel {text} is not a name and up to three numbers.", "Write portal:0.02:0.8:0.6."
    )


def _given(args: Args, options: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in options if getattr(args, name) is not None}


def describe(study: "Simulation") -> Iterator[Line]:
    rate = study.overall_rate
    yield (
        f"{study.replicates:,} simulated trials of the {study.policy} policy, "
        f"with {study.plans:,} plans and {study.letters:,} letters"
    )
    yield (
        f"Response rate{' before drift' if study.drift else ''}: {rate.mean:.2%} "
        f"(even shares {study.uniform_rate:.2%}, best plan {study.best_rate:.2%})"
    )
    yield f"Nine trials in ten: {rate.lower:.2%} to {rate.upper:.2%}; the worst: {rate.lowest:.2%}"
    yield (
        f"Responses: {study.responses:,.0f}, against {study.uniform_responses:,.0f} at even "
        f"shares; more in {study.beats_uniform:.0%} of trials (a tie counts half)"
    )
    if goal := study.to_target:
        yield (
            f"Letters for {goal.target:,} responses: {_needed(goal.letters, goal.reached)}; "
            f"at even shares {_needed(goal.uniform_letters, goal.uniform_reached)}"
        )
    stops = (f"{_STOPS[stop]} {share:.0%}" for stop, share in study.stops.items())
    yield f"Learning ended by: {', '.join(stops)}"
    yield ""
    yield Table(
        ("Cohort", "Trials", "Letters", "Plans", "Rate", "Worst"),
        (
            (
                cohort.cohort,
                cohort.trials,
                f"{cohort.letters:,.0f}",
                f"{cohort.plans:.1f}",
                f"{cohort.rate.mean:.2%}",
                f"{cohort.rate.lowest:.2%}",
            )
            for cohort in study.cohorts
        ),
        "cohorts",
        evenly=True,
    )


def _needed(letters: int | None, reached: float) -> str:
    median = f"{letters:,}" if letters else "over the budget"
    return f"{median} (reached in {reached:.0%} of trials)"


def describe_steering(outcome: "SteeringOutcome") -> Iterator[Line]:
    study, enrolled = outcome.study, outcome.enrolled
    yield f"{study.replicates:,} simulated trials, {'' if study.steering else 'not '}steered."
    yield f"All {len(outcome.subgroups)} subgroups ended in range in {outcome.all_in_range:.1%}."
    yield (
        f"Enrolled: {enrolled.mean:,.0f} on average ({enrolled.lowest:,.0f} to "
        f"{enrolled.highest:,.0f}), from {outcome.letters.mean:,.0f} letters."
    )
    yield f"On time: {outcome.on_time:.0%}. Screenings: {outcome.screenings.mean:,.0f} on average."
    if study.slots:
        yield f"The longest queue for screening: {outcome.longest_queue_days.highest:,.0f} days."
    if study.channels:
        cost = outcome.cost.mean
        yield f"Cost: {cost:,.0f} on average, or {cost / max(enrolled.mean, 1):,.2f} a participant."
    rows = (
        (", ".join(s.group.values()), f"{s.enrolled:,.1f}", f"{s.in_range:.1%}")
        for s in sorted(outcome.subgroups, key=lambda s: s.in_range)
    )
    yield Table(
        ("Subgroup", "Enrolled", "In range"), rows, "subgroups", first="least often in range"
    )

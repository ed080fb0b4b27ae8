"""forecast, backtest and design accrual."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, get_args

import enrollwatch
from enrollwatch.commands import site_design
from enrollwatch.commands.lines import Line, Table
from enrollwatch.commands.shared import (
    Args,
    Commands,
    add_chart,
    add_command,
    add_cutoff,
    add_mapping,
    arguments_of,
    day,
    designs,
    names,
    show,
)
from monitor.base.progress import step
from monitor.config.model_names import ModelName

if TYPE_CHECKING:
    from monitor.accrual.backtest import Backtest
    from monitor.accrual.design import AccrualDesign
    from monitor.accrual.results import CountInterval, Forecast

_MODELS = ", ".join(get_args(ModelName))
_FUNNEL = {
    "eligible": "approached who are eligible",
    "enrolled": "eligible who enroll",
    "randomized": "enrolled who are randomized",
    "analyzed": "randomized who are analyzed",
}


def register(commands: Commands) -> None:
    parser = add_command(commands, "forecast", _forecast)
    add = parser.add_argument
    add("--target", type=int, metavar="N", help="the number to enroll (required for a file)")
    add_cutoff(parser)
    add("--model", help=f"one of {_MODELS} (default: adaptive)")
    add("--by", type=names, metavar="A,B", help="columns whose subgroups to forecast")
    add("--lag", type=int, metavar="DAYS", help="within which nearly every enrollment is entered")
    _add_trial(parser)

    parser = add_command(commands, "backtest", _backtest)
    add = parser.add_argument
    add("--target", type=int, metavar="N", help="the total to forecast (default: the final one)")
    add("--models", type=names, metavar="A,B", help=f"some of {_MODELS} (default: all that apply)")
    add("--cuts", type=int, metavar="N", help="how many forecasts each model makes (default: 9)")
    _add_trial(parser)

    parser = add_command(designs(commands), "accrual", _design)
    add = parser.add_argument
    add("--target", type=int, required=True, metavar="N", help="the number needed for analysis")
    add("--time", type=float, metavar="T", help="the time allowed, in any unit")
    add("--rate", type=float, metavar="R", help="the people approached in each unit of time")
    add("--certainty", type=float, metavar="P", help="of reaching the target (default: 0.9)")
    add("--rate-cv", type=float, metavar="CV", help="the rate's SD over its mean (default: 0.2)")
    for stage, who in _FUNNEL.items():
        add(f"--{stage}", type=float, metavar="SHARE", help=f"of those {who} (default: 1)")
    add_chart(parser)
    site_design.register(commands)


def _add_trial(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="enrollments, as people or counts, or a trial's folder")
    add("--start", type=day, metavar="DATE", help="of recruitment (default: the first enrollment)")
    add("--deadline", type=day, metavar="DATE", help="the planned end of recruitment")
    add("--level", type=float, metavar="P", help="of the intervals (default: 0.9)")
    add("--confidence", type=float, metavar="P", help="in the plan, if informative (default: 0.5)")
    add("--sites", metavar="FILE", help="sites, with their opening, pause and closing dates")
    add_mapping(parser)
    add_chart(parser)


def _forecast(args: Args) -> None:
    """Forecast the completion date and the count at a deadline."""
    with step("Forecasting"):
        result = enrollwatch.forecast(**arguments_of(args))
    show(args, result, describe_in_full)


def _backtest(args: Args) -> None:
    """Replay an enrollment file, and score each model's forecasts against what happened."""
    with step("Replaying the trial"):
        result = enrollwatch.backtest(**arguments_of(args))
    show(args, result, describe_backtest)


def _design(args: Args) -> None:
    """Find the rate or the time needed to reach a target with a given certainty."""
    show(args, enrollwatch.design_accrual(**arguments_of(args)), describe_design)


def describe_forecast(forecast: "Forecast") -> Iterator[str]:
    from monitor.accrual.unentered import unentered_sentences

    yield f"Enrolled: {forecast.enrolled:,} of {forecast.target:,}"
    yield from unentered_sentences(forecast)
    lower, median, upper = (value for _, value in forecast.completion)
    if forecast.enrolled >= forecast.target:
        yield f"Target reached: {median}"
        yield from forecast.notes
        return
    span = f"{lower} to {upper}" if upper else f"{lower} or any time later"
    interval = f" ({forecast.level * 100:g}% interval {span})" if lower else ""
    if forecast.stall:
        yield "Completion: not known, since enrollment has stalled"
    elif forecast.probably_reached:
        yield "Target probably reached (provisional)"
    else:
        yield f"Completion: {median or 'no date in sight'}{interval}"
    if total := forecast.at_deadline:
        if forecast.deadline_passed:
            yield f"At the deadline: {total.median:,}"
        elif not (forecast.stall or forecast.probably_reached):
            yield f"At the deadline: {_range(total)}; chance of reaching the target {total.chance}"
    if forecast.rests_on_plan or (forecast.mail and forecast.mail.follow_ups):
        yield forecast.basis
    for cap in forecast.caps:
        yield f"Cap “{cap.name}”: {cap.enrolled:,} of {cap.max:,}. {cap.outlook}."
    yield from forecast.notes


def describe_in_full(forecast: "Forecast") -> Iterator[Line]:
    yield from describe_forecast(forecast)
    if forecast.enrolled >= forecast.target:
        return
    if not forecast.rests_on_plan:
        yield forecast.basis
    if forecast.remedy and forecast.remedy.advice:
        yield forecast.remedy.advice
    by = f"By {forecast.breakdown_on}"
    regions = [
        (r.region or "No region", f"{r.enrolled:,}", _range(r.total))
        for r in sorted(forecast.regions, key=lambda region: -region.enrolled)
        if r.total
    ]
    if regions:
        yield from ("", Table(("Region", "Enrolled", by), regions, "regions", first="largest"))
    if sites := sorted((s for s in forecast.sites if s.total), key=lambda s: -s.enrolled):
        rows = [
            (
                s.site,
                "quiet" if s.signal == "watch" else s.status,
                f"{s.enrolled:,}",
                _range(s.total),
            )
            for s in sites
            if s.total
        ]
        unseen, footer = forecast.future_sites, []
        if unseen and unseen.total.upper:
            footer.append(("Sites not yet seen", "", "0", _range(unseen.total)))
        quiet = [site.signal in ("watch", "alert") for site in sites]
        header = ("Site", "Status", "Enrolled", by)
        yield from ("", Table(header, rows, "sites", quiet, "largest", footer=footer))
    if groups := [(s.label, f"{s.enrolled:,}", _range(s.total)) for s in forecast.subgroups]:
        yield from ("", Table(("Subgroup", "Enrolled", by), groups, "subgroups"))


def _range(total: "CountInterval") -> str:
    return f"{total.median:,} ({total.lower:,} to {total.upper:,})"


def describe_backtest(result: "Backtest") -> Iterator[Line]:
    yield f"{result.target:,} had enrolled by {result.reached_on}."
    yield f"A {result.level * 100:g}% interval should hold that date; a lower score is better.\n"
    yield Table(
        ("Model", "Held", "Coverage", "Score", "Over Poisson-gamma"),
        (
            (
                record.model,
                f"{sum(forecast.held for forecast in record.forecasts)} of {len(record.forecasts)}",
                f"{record.coverage:.0%}",
                f"{record.score:.2f}",
                None if record.relative is None else f"{record.relative:.2f}",
            )
            for record in result.models
        ),
    )
    yield from result.notes


def describe_design(design: "AccrualDesign") -> Iterator[Line]:
    yield f"To reach {design.target:,} with {design.certainty * 100:g}% certainty:\n"
    yield Table(
        ("Model", f"Rate needed in {design.time:.6g}", f"Time needed at {design.rate:.6g}"),
        ((m.model, f"{m.rate_needed:.6g}", f"{m.time_needed:.6g}") for m in design.models),
    )
    _, poisson, gamma = design.models
    yield (
        f"\nAt a rate of {design.rate:.6g} for a time of {design.time:.6g}, the chance is "
        f"{poisson.probability:.1%} if that rate is known,\nand {gamma.probability:.1%} if it is "
        f"uncertain by {design.rate_cv:.0%}.\n"
    )
    yield Table(
        ("Stage", "Mean", "Lost", "Aleatory SD", "Epistemic SD", "95% range"),
        (
            (
                stage.stage,
                f"{stage.mean:,.1f}",
                f"{stage.lost:,.1f}",
                f"{stage.aleatory_variance**0.5:,.1f}",
                f"{stage.epistemic_variance**0.5:,.1f}",
                f"{stage.quantiles[0]:,} to {stage.quantiles[-1]:,}",
            )
            for stage in gamma.funnel
        ),
    )

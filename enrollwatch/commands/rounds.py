"""round, status and void."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import enrollwatch
from enrollwatch.commands.accrual import describe_forecast
from enrollwatch.commands.alerts import describe_unsent
from enrollwatch.commands.events import describe_events
from enrollwatch.commands.lines import Line, listing
from enrollwatch.commands.meeting import describe_minutes
from enrollwatch.commands.shared import (
    Args,
    Commands,
    actor,
    add_command,
    add_cutoff,
    add_folder,
    show,
)
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from monitor.results.round import RoundResult
    from monitor.views.portfolio import Portfolio


def register(commands: Commands) -> None:
    parser = add_command(commands, "round", _round)
    add_folder(parser)
    add_cutoff(parser)
    parser.add_argument("--direct", action="store_true", help="run without Prefect")
    parser = add_command(commands, "status", _status)
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="a trial folder")
    parser.add_argument("--round", type=int, metavar="N", help="which round (default: the latest)")
    add = add_folder(add_command(commands, "void", _void)).add_argument
    add("round", type=int, metavar="ROUND", help="the round's number")
    add("--reason", required=True, metavar="TEXT", help="why; all but sites' staff can read this")
    add("--by", metavar="NAME", help="who does this (default: your login)")


def _round(args: Args) -> None:
    """Run one round: ingest, assess, report and send."""
    show(args, enrollwatch.run_round(args.folder, as_of=args.as_of, direct=args.direct), describe)


def _status(args: Args) -> None:
    """Show the latest round, or another; or rank several trials by need."""
    if len(args.folders) == 1:
        show(args, enrollwatch.status(args.folders[0], round=args.round), describe)
    elif args.round is not None:
        raise InputError("--round is for one trial.", "Name one folder, or leave it out.")
    else:
        from monitor.views.portfolio import portfolio

        show(args, portfolio(args.folders), _describe_portfolio)


def _void(args: Args) -> None:
    """Withdraw a round that had a wrong cut-off or a bad export, and tell whoever was mailed."""
    from monitor.actions.alerts import overview
    from monitor.actions.void import void_round

    result = void_round(args.folder, args.round, actor(args), args.reason)
    lines = [
        f"Round {result.round}, cut-off {result.as_of}, is void.",
        "Your reason can be read by the statistician, the trial's coordinators and the board.",
        *describe_unsent(overview(args.folder)),
    ]
    show(args, result, lambda _: lines)


def describe(result: "RoundResult") -> Iterator[Line]:
    from monitor.base.values import Unavailable
    from monitor.facts.plan import explained
    from monitor.outreach.results import FOR_THE_LARGER_LIST, MailingOutlook
    from monitor.quality.query import findings_of
    from monitor.reports.board_summary import outlook

    ahead = result.as_of > result.recorded_at.date()
    look_back = (" (in the future)" if ahead else " (a look back)") if result.look_back else ""
    yield f"{result.trial.name}: round {result.round}, cut-off {result.as_of}{look_back}"
    if void := result.void:
        yield f"This round is void. {void.by} withdrew it on {void.at:%Y-%m-%d}: {void.reason}"
    if result.closeout:
        for question, answer in outlook(result).items():
            yield f"{question} {answer.verdict}. {' '.join(answer.sentences)}"
    elif isinstance(result.forecast, Unavailable):
        yield f"Enrolled: {result.enrolled:,}. No forecast, because {result.forecast.unavailable}."
    else:
        yield from describe_forecast(result.forecast)
        yield from filter(None, [result.recruitment.sentence])
    if isinstance(result.events, Unavailable):
        yield f"No forecast of events, because {result.events.unavailable}."
    elif result.events:
        yield from describe_events(result.events)
    if result.in_screening is not None:
        yield f"In screening: {result.in_screening:,}."
    if kept := result.retention:
        yield (
            f"On study: {kept.on_study:,}. Completed: {kept.completed:,}. Died: {kept.died:,}. "
            f"Withdrew: {kept.withdrawn:,}."
        )
        yield from kept.query_sentences
    if isinstance(mailing := result.mailing, MailingOutlook):
        for id, effect in mailing.effects.items():
            yield f"List {id} has {effect.letters:,} letters. {effect.summary}"
        if mailing.larger:
            yield f"{mailing.trade_off} {FOR_THE_LARGER_LIST}"
    for text in findings_of(result.kept_queries, with_action=True):
        yield f"Data query: {text} `enrollwatch check` lists the rows."
    if result.rejected_rows:
        yield f"Rejected rows: {result.rejected_rows:,}. `enrollwatch check` lists them."
    if amendments := [each for each in result.amendments if each.round == result.round]:
        yield explained(amendments)
    if (since := result.since) and since.restated:
        cause = "Late entries" if result.only_late_entry else "Corrections"
        yield f"{cause} change round {since.round}'s count by {since.restated:+,}."
    yield from describe_minutes(result)
    if result.look_back and ahead:
        yield "This round does not count, so it changes no alert and sends nothing."
    elif result.look_back:
        yield "A later cut-off has had its round, so this one changes no alert and sends nothing."
        yield "If that cut-off was a mistake, undo its round with `enrollwatch void`."
    alerts = [
        alert
        for alert in ([] if result.look_back or result.void else result.alerts)
        if alert.state != "resolved" or (alert.changed and not alert.prompt)
    ]
    yield listing(
        (f"{a.severity.capitalize()} {a.id} ({a.state_text}): {a.headline}" for a in alerts),
        "alerts",
        [1 if a.state == "resolved" else 2 + (a.severity == "alert") for a in alerts],
    )
    yield f"Board report: {result.reports[0]}"


def _describe_portfolio(portfolio: "Portfolio") -> Iterator[str]:
    from monitor.base.wording import chance_text

    for place, row in enumerate(portfolio.trials, 1):
        yield f"{place}. {row.name} ({row.folder}): {row.reason}"
        lines = list(row.problems)
        if row.on_time and row.representative:
            enrolled = "too few to show" if row.enrolled is None else f"{row.enrolled:,}"
            planned = "" if row.planned is None else f", with {row.planned:,} planned by then"
            chance = "" if row.probability is None else f" ({chance_text(row.probability)})"
            when = f"Closed on {row.closed_on}. Target reached" if row.closed_on else "On time"
            lines += [
                f"Round {row.round}, cut-off {row.as_of}, ran {row.age}.",
                f"Enrolled: {enrolled} of {row.target:,}{planned}.",
                f"{when}: {row.on_time.text}{chance}. Representative: {row.representative.text}.",
                f"Unresolved: {row.alert_summary}, {row.answers}."
                if row.alerts or row.watches
                else row.alert_summary,
            ]
        lines += [f"To do: {task.text}" for task in row.awaiting]
        yield from (f"   {line}" for line in lines)

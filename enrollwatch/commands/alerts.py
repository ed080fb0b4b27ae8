"""alerts: list them, answer them, and look after their mail."""

import argparse
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from enrollwatch.commands.shared import (
    Args,
    Commands,
    actor,
    add_action,
    add_actor,
    add_command,
    add_folder,
    day,
    show,
)
from monitor.base.errors import EnrollwatchError

if TYPE_CHECKING:
    from monitor.actions.alerts import Overview
    from monitor.actions.board import SignedOff
    from monitor.actions.send_now import Rehearsal
    from monitor.findings import Alert

_TEAM = "the statistician and the trial's coordinators"
_BOARD = "the board, the statistician and the trial's coordinators"


def register(commands: Commands) -> None:
    parser = add_folder(add_command(commands, "alerts", _list))
    actions = parser.add_subparsers(title="actions", metavar="ACTION")

    _add_answer(actions, "acknowledge", _acknowledge, _TEAM)
    _add_answer(actions, "snooze", _snooze, _TEAM).add_argument(
        "--until", type=day, required=True, metavar="DATE", help="the day that it opens again"
    )
    _add_answer(actions, "escalate", _escalate, _BOARD)
    _add_answer(actions, "resolve", _resolve, _BOARD)
    release = add_actor(add_action(actions, "release", _release))
    release.add_argument(
        "--round",
        type=int,
        metavar="N",
        help="the round that you have read; a later one stays held",
    )
    release.add_argument(
        "--as-written",
        action="store_true",
        help="sign a report although the minutes or the narrative have changed since",
    )
    add_actor(add_action(actions, "send", _send))
    add_actor(add_action(actions, "test", _test)).add_argument(
        "--to", metavar="ADDRESS", help="one recipient, or a channel's url_env (default: all)"
    )


def _add_answer(
    actions: Commands, name: str, run: Callable[[Args], None], readers: str
) -> argparse.ArgumentParser:
    parser = add_actor(add_action(actions, name, run))
    parser.add_argument("ids", type=int, nargs="+", metavar="ID", help="the alerts' numbers")
    parser.add_argument("--note", default="", help=f"the reason, which {readers} can read")
    return parser


def _list(args: Args) -> None:
    """List every alert and all unsent mail, or act on them."""
    from monitor.actions import alerts

    show(args, alerts.overview(args.folder), _describe)


def _acknowledge(args: Args) -> None:
    """Say that alerts are in hand, which ends their reminders."""
    from monitor.actions import alerts

    alerts.acknowledge(args.folder, args.ids, actor(args), args.note)
    _show_answered(args)


def _snooze(args: Args) -> None:
    """Silence alerts until a date."""
    from monitor.actions import alerts

    alerts.snooze(args.folder, args.ids, actor(args), args.until, args.note)
    _show_answered(args)


def _escalate(args: Args) -> None:
    """Bring alerts before the board."""
    from monitor.actions import alerts

    alerts.escalate(args.folder, args.ids, actor(args), args.note)
    _show_answered(args)


def _resolve(args: Args) -> None:
    """Close alerts by hand, with a note that says why."""
    from monitor.actions import alerts

    alerts.resolve(args.folder, args.ids, actor(args), args.note)
    _show_answered(args)


def _show_answered(args: Args) -> None:
    from monitor.actions import alerts

    def describe(overview: "Overview") -> Iterator[str]:
        for alert in (alert for alert in overview.alerts if alert.id in args.ids):
            yield from _describe_alert(alert)
            if args.note.strip():
                yield f"   {alerts.readers_of_note(args.folder, alert)}"
        yield from describe_unsent(overview)

    show(args, alerts.overview(args.folder), describe)


def _release(args: Args) -> None:
    """Sign off the board's report, and send the board that and its held mail."""
    from monitor.actions import alerts
    from monitor.actions.board import sign_off

    done = sign_off(args.folder, actor(args), args.round, args.as_written)
    overview = alerts.overview(args.folder)
    lines = [*_describe_sign_off(done), *describe_unsent(overview)]
    show(args, done, lambda _: lines)


def _send(args: Args) -> None:
    """Try all unsent mail now, refused mail too."""
    from monitor.actions import alerts

    alerts.send_unsent(args.folder, actor(args))
    overview = alerts.overview(args.folder)
    show(args, overview, lambda _: list(describe_unsent(overview)) or ["No mail is left to send."])
    if any(message.error for message in overview.unsent):
        raise EnrollwatchError("Some messages did not go out.", "They are kept for another try.")


def _test(args: Args) -> None:
    """Send a test message."""
    from monitor.actions.send_now import send_test

    rehearsal = send_test(args.folder, actor(args), args.to)
    show(args, rehearsal, _describe_test)
    if failed := [attempt for attempt in rehearsal.attempts if attempt.error]:
        raise EnrollwatchError(
            f"The test did not reach {failed[0].recipient}.", f"{failed[0].error}"
        )


def _describe(overview: "Overview") -> Iterator[str]:
    for alert in sorted(overview.alerts, key=lambda alert: (alert.state != "resolved", alert.id)):
        yield from _describe_alert(alert)
    if not overview.alerts:
        yield "There are no alerts."
    yield from describe_unsent(overview)


def _describe_alert(alert: "Alert") -> Iterator[str]:
    until = f" until {alert.snoozed_until}" if alert.snoozed_until else ""
    state = f"{alert.state_text}{until}"
    yield f"{alert.id}. {alert.headline} ({alert.kind}, {alert.severity}, {state})"
    if alert.state != "resolved":
        yield f"   {alert.detail} {alert.action}"
    for event in alert.history:
        by = f"in round {event.round}" if event.round else f"by {event.actor}"
        yield f"   {event.on}  {event.change} {by}" + (f": {event.note}" if event.note else "")


def describe_unsent(overview: "Overview") -> Iterator[str]:
    for message in overview.unsent:
        of_round = f" of round {message.round}" if message.round else ""
        error = f" {message.error}" if message.error else ""
        what = f' "{message.notice}"' if message.notice else of_round
        yield f"Mail{what} to {message.recipient}: {message.state}.{error}"


def _describe_sign_off(done: "SignedOff") -> Iterator[str]:
    if done.signed:
        yield f"Round {done.round}: {done.signed.sentence}"
    sent = [message for message in done.sent if message.state == "sent"]
    for message in sent:
        what = ["the signed report"] * message.report + [f"alert {id}" for id in message.alerts]
        yield f"Sent to {message.recipient}: {', '.join(what)}."
    if sent and done.folder:
        yield f"No mail server is configured, so the e-mail was written to {done.folder}."
    if not done.sent:
        yield "No mail is held, and no member of the board is still to be sent this report."


def _describe_test(rehearsal: "Rehearsal") -> Iterator[str]:
    for attempt in rehearsal.attempts:
        yield f"{attempt.recipient}: {attempt.error or 'sent'}"
    if rehearsal.folder:
        yield f"No mail server is configured, so the e-mail was written to {rehearsal.folder}."

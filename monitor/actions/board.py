"""What the statistician does for the board."""

from pathlib import Path

from monitor.actions.alerts import acting
from monitor.alerts.replay import worded_as
from monitor.errors import InputError
from monitor.results import RoundResult
from monitor.store.alerts import messages, notices_of, set_notices
from monitor.store.audit import audit
from monitor.store.rounds import latest_round, load_round
from monitor.store.tables.alerts import Message
from monitor.store.tables.base import now
from monitor.store.tables.review import SignOff


def sign_off(folder: Path, actor: str, round: int | None = None) -> int:
    """Sign a round off for the board, by default the latest, and send the mail held up to it.

    Returns how many messages.
    """
    with acting(folder) as (_, session):
        result = latest_round(session) if round is None else load_round(session, round)
        if round is not None and not result:
            raise InputError(f"There is no round {round}.", f"See: enrollwatch status {folder}")
        if result and result.void:
            raise InputError(f"Round {round} is void.", "Sign off a round that counts.")
        if result and not session.get(SignOff, result.round):
            session.add(SignOff(round=result.round, actor=actor))
            audit(session, "sign-off", f"The board's report of round {result.round}", actor)
        held = messages(session, "held")
        if result and result.look_back:
            return 0
        signed = [message for message in held if not result or _is_known_to(message, result)]
        if held and not signed:
            raise InputError(
                f"The held mail is of a later round than round {round}.",
                "Read the latest round's report, and release that round.",
            )
        for message in signed:
            if result:
                _bring_to(message, result)
            message.state, message.released_by, message.queued_at = "waiting", actor, now()
            of_round = f" of round {message.round}" if message.round else ""
            audit(session, "release", f"Mail{of_round} to {message.recipient}", actor)
    return len(signed)


def _is_known_to(message: Message, result: RoundResult) -> bool:
    """Say whether a held message is only about what had been found by this round."""
    alerts = [notice.alert for notice in notices_of(message) if not notice.alert.is_problem]
    return (message.round or 0) <= result.round and all(worded_as(a, result) for a in alerts)


def _bring_to(message: Message, result: RoundResult) -> None:
    """Give a held message the figures and the report of the round that was signed off."""
    notices = [
        notice.replace(alert=notice.alert.replace(**worded_as(notice.alert, result)))
        for notice in notices_of(message)
    ]
    set_notices(message, notices)
    message.content = None
    if not all(notice.alert.is_problem for notice in notices) or message.round:
        message.round = result.round

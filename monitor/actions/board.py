"""What the statistician does for the board."""

from pathlib import Path

from monitor.actions.alerts import acting
from monitor.errors import InputError
from monitor.store.alerts import messages
from monitor.store.audit import audit
from monitor.store.rounds import latest_round, load_round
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
        if result and not session.get(SignOff, result.round):
            session.add(SignOff(round=result.round, actor=actor))
            audit(session, "sign-off", f"The board's report of round {result.round}", actor)
        held = messages(session, "held")
        signed = [m for m in held if round is None or (m.round or 0) <= round]
        if held and not signed:
            raise InputError(
                f"The held mail is of round {held[-1].round}, not round {round}.",
                "Read that round's report, and release that round.",
            )
        for message in signed:
            message.state, message.released_by, message.queued_at = "waiting", actor, now()
            of_round = f" of round {message.round}" if message.round else ""
            audit(session, "release", f"Mail{of_round} to {message.recipient}", actor)
    return len(signed)

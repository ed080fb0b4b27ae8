"""Which notes on an alert the board reads. A site's staff read only their own: see the policy."""

from monitor.findings import MONITOR, Alert

# The board is told why an alert was put before it, or closed by hand. The rest is the team's talk.
BOARD_READS = ("escalated", "resolved")


def board_wording(alert: Alert, reader: str = "") -> Alert:
    """Drop the notes that are not for the board, except any that `reader` wrote."""
    history = [
        event
        if event.change in BOARD_READS or event.actor.lower() in (MONITOR, reader)
        else event.replace(note="")
        for event in alert.history
    ]
    return alert.replace(history=history)

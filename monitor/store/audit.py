"""Who did what, and when."""

import getpass

from sqlmodel import Session

from monitor.store.tables.rounds import AuditEntry


def audit(session: Session, action: str, detail: str, actor: str | None = None) -> None:
    """Add an entry within the caller's transaction. `detail` must hold no participant data."""
    session.add(AuditEntry(actor=actor or _login(), action=action, detail=detail))


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return "unknown"

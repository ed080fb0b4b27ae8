"""Signing in to the review site: a link that works once, for a session in one trial."""

import hashlib
import secrets
from datetime import timedelta
from pathlib import Path

from sqlmodel import Session, col, delete, select

from monitor.actions.send_now import send_plain
from monitor.errors import InputError
from monitor.store.audit import audit
from monitor.store.tables.base import now
from monitor.store.tables.review import Pass
from monitor.trial.folder import Trial, open_trial

LINK_MINUTES = 15
_LIFETIMES = {"link": timedelta(minutes=LINK_MINUTES), "session": timedelta(hours=12)}
# So that a stranger cannot flood a recipient's inbox.
_MOST_LINKS = 3


def issue_link(folder: Path, address: str, url: str, actor: str | None = None) -> str:
    trial, address = open_trial(folder), address.strip().lower()
    if not _is_recipient(trial, address):
        raise InputError(
            "That address is not a recipient.", "Add it, with its role, to [[recipients]]."
        )
    with trial.store.transaction() as session:
        audit(session, "sign-in", f"A link for {address}", actor)
        return f"{url.rstrip('/')}/sign-in/{_grant(session, 'link', address)}"


def mail_link(folder: Path, address: str, url: str) -> None:
    """Does nothing for a stranger, and the caller cannot tell."""
    trial, address = open_trial(folder), address.strip().lower()
    if not _is_recipient(trial, address):
        return
    with trial.store.transaction() as session:
        live = select(Pass).where(Pass.kind == "link", Pass.expires_at > now())
        if len(session.exec(live.where(Pass.address == address)).all()) >= _MOST_LINKS:
            return
    text = (
        f"Sign in to the review site:\n\n{issue_link(folder, address, url, 'review site')}\n\n"
        f"The link works once, within {LINK_MINUTES} minutes. If you did not ask for it, ignore it."
    )
    send_plain(folder, address, "Your sign-in link", text, "review site")


def redeem(trial: Trial, link: str) -> str | None:
    """The secret of a new session, if the link is this trial's and is still good."""
    with trial.store.transaction() as session:
        found = _find(session, "link", link)
        if not (found and _is_recipient(trial, found.address)):
            return None
        session.delete(found)
        audit(session, "sign-in", "Signed in to the review site", found.address)
        return _grant(session, "session", found.address)


def signed_in(trial: Trial, secret: str) -> str | None:
    """The address that a session belongs to."""
    with trial.store.transaction() as session:
        found = _find(session, "session", secret)
        return found.address if found else None


def sign_out(trial: Trial, secret: str) -> None:
    with trial.store.transaction() as session:
        if found := _find(session, "session", secret):
            session.delete(found)
            audit(session, "sign-in", "Signed out of the review site", found.address)


def _is_recipient(trial: Trial, address: str) -> bool:
    return any(recipient.address == address for recipient in trial.config.recipients)


def _grant(session: Session, kind: str, address: str) -> str:
    session.exec(delete(Pass).where(col(Pass.expires_at) < now()))
    secret, expires_at = secrets.token_urlsafe(32), now() + _LIFETIMES[kind]
    session.add(Pass(digest=_digest(secret), kind=kind, address=address, expires_at=expires_at))
    return secret


def _find(session: Session, kind: str, secret: str) -> Pass | None:
    found = session.get(Pass, _digest(secret))
    return found if found and found.kind == kind and found.expires_at > now() else None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()

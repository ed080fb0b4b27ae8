"""Signing in to the review site: a link that works once, for a session in one trial."""

from datetime import timedelta
from pathlib import Path

from sqlmodel import Session

from monitor.actions.send_now import send_plain
from monitor.errors import InputError
from monitor.store import passes
from monitor.store.audit import audit
from monitor.store.tables.base import now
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
    """Mail a recipient a link. For a stranger it does nothing, and the caller cannot tell."""
    trial, address = open_trial(folder), address.strip().lower()
    if not _is_recipient(trial, address):
        return
    with trial.store.transaction() as session:
        if passes.count_live(session, "link", address, now()) >= _MOST_LINKS:
            return
    text = (
        f"Sign in to the review site:\n\n{issue_link(folder, address, url, 'review site')}\n\n"
        f"The link works once, within {LINK_MINUTES} minutes. If you did not ask for it, ignore it."
    )
    send_plain(folder, address, "Your sign-in link", text, "review site")


def redeem(trial: Trial, link: str) -> str | None:
    """The secret of a new session, if the link is this trial's and is still good."""
    with trial.store.transaction() as session:
        address = passes.holder(session, "link", link, now())
        if not (address and _is_recipient(trial, address)):
            return None
        passes.revoke(session, link)
        audit(session, "sign-in", "Signed in to the review site", address)
        return _grant(session, "session", address)


def signed_in(trial: Trial, secret: str) -> str | None:
    """Return the address that a session belongs to."""
    with trial.store.transaction() as session:
        return passes.holder(session, "session", secret, now())


def sign_out(trial: Trial, secret: str) -> None:
    with trial.store.transaction() as session:
        if address := passes.holder(session, "session", secret, now()):
            passes.revoke(session, secret)
            audit(session, "sign-in", "Signed out of the review site", address)


def _is_recipient(trial: Trial, address: str) -> bool:
    return any(recipient.address == address for recipient in trial.config.recipients)


def _grant(session: Session, kind: str, address: str) -> str:
    return passes.grant(session, kind, address, now(), now() + _LIFETIMES[kind])

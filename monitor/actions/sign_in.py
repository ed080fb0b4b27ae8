"""Signing in to the review site: a link that works once, for a session.

A session proves an address. It is stored in the trial that issued its link, and opens every trial
of the site that lists the address.
"""

import threading
from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import urlencode

from sqlmodel import Session

from monitor.actions.send_now import send_plain
from monitor.audience.policy import Reader
from monitor.base.errors import InputError
from monitor.delivery.sent_copies import may_keep_copies, onlookers, sender_faults
from monitor.store import passes
from monitor.store.audit import audit
from monitor.store.tables.base import now
from monitor.trial.folder import Trial, open_despite_config

LINK_MINUTES = 15
SESSION_HOURS = 12
_LIFETIMES = {"link": timedelta(minutes=LINK_MINUTES), "session": timedelta(hours=SESSION_HOURS)}
# So that a stranger cannot flood a recipient's inbox.
_MOST_LINKS = 3


@dataclass(frozen=True, repr=False)
class SignedIn:
    address: str
    secret: str
    until: datetime


class LinkRequests:
    """The addresses for which links were lately asked, recipients' and strangers' alike.

    What the asker is told goes by these alone, and so does not say who is a recipient.
    """

    def __init__(self) -> None:
        self._asked: deque[tuple[datetime, int]] = deque()
        self._lock = threading.Lock()

    def is_one_too_many(self, address: str) -> bool:
        """Count a request, and say whether the limit on links now applies to it."""
        at, key = now(), hash(address)
        with self._lock:
            while self._asked and self._asked[0][0] + _LIFETIMES["link"] <= at:
                self._asked.popleft()
            self._asked.append((at, key))
            return sum(asked == key for _, asked in self._asked) > _MOST_LINKS


def issue_link(folder: Path, address: str, url: str, actor: str | None = None) -> str:
    trial, address = open_despite_config(folder), address.strip().lower()
    if not Reader(trial.config, address).entries:
        raise InputError(
            "That address is not a recipient.",
            trial.config_problem or "Add it, with its role, to [[recipients]].",
        )
    with trial.store.transaction() as session:
        audit(session, "sign-in", f"A link for {address}", actor)
        return _link(url, _grant(session, "link", address))


def mail_link(
    folder: Path,
    address: str,
    url: str,
    landing: str | None = None,
    browser: str = "",
    limited: bool = True,
) -> None:
    """Mail a recipient a link. For a stranger it does nothing, and the caller cannot tell.

    If `limited`, it does nothing either while the most links that are allowed lie unused.
    Where the sender's mailbox may keep a copy, the link works only with the secret of the
    `browser` that asked for it.
    """
    trial, address = open_despite_config(folder), address.strip().lower()
    if not Reader(trial.config, address).entries:
        return
    is_copied = may_keep_copies(trial.config.email)
    if is_copied and set(onlookers(trial.config)) - {address}:
        # That mailbox's owner could ask for anyone's link, and read it there.
        raise InputError("No sign-in link was mailed.", " ".join(sender_faults(trial.config)))
    browser = browser if is_copied else ""
    with trial.store.transaction() as session:
        if limited and passes.count_live(session, "link", address, now()) >= _MOST_LINKS:
            return
        secret = _grant(session, "link", address, browser)
    where = ", in the browser in which you asked for it" if browser else ""
    text = (
        f"Sign in to the review site:\n\n{_link(url, secret, landing)}\n\n"
        f"The link works once, within {LINK_MINUTES} minutes{where}. "
        "If you did not ask for it, tell the trial's statistician."
    )
    try:
        send_plain(folder, address, "Your sign-in link", text, "review site")
    except Exception:
        with trial.store.transaction() as session:
            passes.revoke(session, secret + browser)
        raise
    with trial.store.transaction() as session:
        audit(session, "sign-in", f"A link for {address}", "review site")


def redeem(trial: Trial, link: str, browser: str = "") -> SignedIn | None:
    """Begin a session, if the link is this trial's and is still good."""
    with trial.store.reading() as session:
        good = [key for key in (link, link + browser) if passes.find(session, "link", key, now())]
    if not good:
        return None  # without waiting for a round of a trial that it has nothing to do with
    with trial.store.transaction() as session:
        found = passes.find(session, "link", good[0], now())
        if not (found and Reader(trial.config, found.address).entries):
            return None
        address = found.address
        passes.revoke(session, good[0])
        audit(session, "sign-in", "Signed in to the review site", address)
        secret = _grant(session, "session", address)
    return signed_in(trial, secret)


def signed_in(trial: Trial, secret: str) -> SignedIn | None:
    """Return the session with this secret, if the trial holds it and it is still good."""
    with trial.store.reading() as session:
        found = passes.find(session, "session", secret, now())
        return SignedIn(found.address, secret, found.expires_at) if found else None


def sign_out(trial: Trial, secret: str) -> None:
    with trial.store.transaction() as session:
        if found := passes.find(session, "session", secret, now()):
            audit(session, "sign-in", "Signed out of the review site", found.address)
            passes.revoke(session, secret)


def note_sign_in(trial: Trial, address: str) -> None:
    """Audit that a session which another trial holds has opened this one."""
    with trial.store.transaction() as session:
        audit(session, "sign-in", "Signed in to the review site, by another trial's link", address)


def _link(url: str, secret: str, landing: str | None = None) -> str:
    query = f"?{urlencode({'next': landing})}" if landing else ""
    return f"{url.rstrip('/')}/sign-in/{secret}{query}"


def _grant(session: Session, kind: str, address: str, browser: str = "") -> str:
    return passes.grant(session, kind, address, now(), now() + _LIFETIMES[kind], browser)

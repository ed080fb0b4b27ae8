"""The folder in which a site's trials are made, and the people who may make them."""

import hmac
import secrets
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from enrollwatch.review.identity import Identity
from flows.agent.demo import DemoMaker
from monitor.actions.sign_in import LINK_MINUTES, SESSION_HOURS
from monitor.actions.typed_text import one_line
from monitor.base.errors import InputError
from monitor.store.audit import login
from monitor.trial.root import is_trial
from monitor.trial.serve_state import STATE, Note

_LONGEST_NAME = 100


class OwnerName(Note):
    file: ClassVar[str] = "owner.json"
    name: str


class SiteKey(Note):
    """What lets another process of the same user make links to the site. It dies with the site."""

    file: ClassVar[str] = "key.json"
    is_secret: ClassVar[bool] = True
    url: str
    secret: str
    creators: list[str]

    @property
    def owners_link(self) -> str:
        return f"{self.url}/enter/{self.secret}"

    def ticket(self, address: str = "") -> str:
        """Return the secret of a link that works once, for a creator or else for the owner."""
        terms = f"{int(time.time()) + LINK_MINUTES * 60}.{secrets.token_hex(8)}"
        return f"{terms}.{_seal(self.secret, terms, address)}"


@dataclass(frozen=True, repr=False)
class Root:
    """Under `start` it is `owned` by whoever ran that. On a shared server it has `creators`.

    Their sessions belong to no trial, so they are held in memory.
    """

    folder: Path
    owned: bool = False
    creators: tuple[str, ...] = ()
    secret: str = field(default_factory=lambda: secrets.token_urlsafe(32))
    _spent: dict[str, object] = field(default_factory=dict)
    _sessions: dict[str, tuple[str, float]] = field(default_factory=dict)

    @classmethod
    def at(cls, folder: Path, owned: bool = False, creators: tuple[str, ...] = ()) -> "Root":
        """Make the folder, for its user alone, if it is missing."""
        folder = folder.expanduser().resolve()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            (folder / STATE).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Trials cannot be kept in {folder}: {error.strerror}.",
                "Name a folder that you can write to.",
            ) from None
        return cls(folder, owned, creators)

    @property
    def owner(self) -> Identity:
        given = OwnerName.read(self.folder)
        return Identity(given.name if given else login(), self.secret, owner=True)

    @cached_property
    def demo(self) -> DemoMaker:
        return DemoMaker(self.folder)

    def name_owner(self, typed: str) -> None:
        if not 0 < len(name := one_line(typed)) <= _LONGEST_NAME:
            raise InputError(f"Give your name, in up to {_LONGEST_NAME} characters.")
        OwnerName(name=name).write(self.folder)

    def key(self, url: str) -> SiteKey:
        return SiteKey(url=url, secret=self.secret, creators=list(self.creators))

    def may_create(self, who: Identity) -> bool:
        """No trial is made inside another."""
        return (who.owner or who.address in self.creators) and not is_trial(self.folder)

    def admit_owner(self, link: str) -> bool:
        """Say whether this is the owner's lasting link, or use up a ticket of theirs."""
        return self.owned and (self._is_secret(link) or self._spend(link, ""))

    def admit_creator(self, link: str) -> str | None:
        """Use up a creator's ticket, and return the secret of their session."""
        for address in self.creators:
            if self._spend(link, address):
                secret = secrets.token_urlsafe(32)
                self._sessions[secret] = address, time.time() + SESSION_HOURS * 3600
                return secret
        return None

    def identity(self, secret: str) -> Identity | None:
        if self.owned and self._is_secret(secret):
            return self.owner
        address, until = self._sessions.get(secret, ("", 0))
        return Identity(address, secret, home="") if time.time() < until else None

    def sign_out(self, secret: str) -> None:
        self._sessions.pop(secret, None)

    def _is_secret(self, given: str) -> bool:
        return hmac.compare_digest(given.encode(), self.secret.encode())

    def _spend(self, ticket: str, address: str) -> bool:
        terms, _, seal = ticket.rpartition(".")
        if not hmac.compare_digest(seal.encode(), _seal(self.secret, terms, address).encode()):
            return False
        mine = object()  # of two requests at once, one alone puts its mark
        is_first = self._spent.setdefault(terms, mine) is mine
        return is_first and time.time() < int(terms.partition(".")[0])


def _seal(secret: str, terms: str, address: str) -> str:
    return hmac.new(secret.encode(), f"ticket {terms} {address}".encode(), "sha256").hexdigest()

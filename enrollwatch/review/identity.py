"""Whose request this is: the word of a trusted proxy, or the sessions in its cookies."""

import hmac
import re
import secrets
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from urllib.parse import urlsplit

from fastapi import Request

from monitor.audience.policy import Reader
from monitor.base.errors import InputError
from monitor.config.file import Config
from monitor.trial.folder import Trial
from monitor.views.viewer import Operator, Viewer

_COOKIE = "enrollwatch-"


@dataclass(frozen=True, repr=False)
class Identity:
    """An address that has been proved, or the name of the site's `owner`.

    `home` is the trial that holds its session, "" if the site does, and None if it has none to end.
    """

    address: str
    secret: str = field(default="", compare=False)
    home: str | None = field(default=None, compare=False)
    owner: bool = False

    @property
    def form_token(self) -> str:
        return hmac.new(self.secret.encode(), b"form", "sha256").hexdigest()

    def has_token(self, token: str) -> bool:
        return hmac.compare_digest(token.encode(), self.form_token.encode())

    def is_listed(self, config: Config) -> bool:
        return self.owner or bool(Reader(config, self.address).entries)

    def runs_trial(self, config: Config) -> bool:
        return self.owner or Reader(config, self.address).runs_trial

    def viewer(self, trial: Trial) -> Viewer:
        return (Operator if self.owner else Viewer)(trial.config, self.address, trial)


@dataclass(frozen=True, repr=False)
class Proxy:
    """A proxy that signs people in, and names them in `header`."""

    header: str
    networks: list[IPv4Network | IPv6Network]
    key: bytes = field(default_factory=secrets.token_bytes)

    @classmethod
    def of(cls, header: str | None, addresses: list[str] | None) -> "Proxy | None":
        if not (header or addresses):
            return None
        if not (header and addresses):
            raise InputError(
                "--user-header and --trusted-proxy go together.",
                "Name the header, and the address from which the proxy connects.",
            )
        if not re.fullmatch(r"[A-Za-z0-9-]+", header):
            raise InputError(f"--user-header cannot be {header}.", "Write it as X-Forwarded-Email.")
        return cls(header, [_network(address) for address in addresses])

    def identity(self, request: Request) -> Identity | None:
        """Return whom the header names, if it came once and straight from the proxy."""
        named = request.headers.getlist(self.header)
        peer = ip_address(request.client.host) if request.client else None
        if len(named) != 1 or not (peer and any(peer in each for each in self.networks)):
            return None
        address = named[0].strip().lower()
        secret = hmac.new(self.key, address.encode(), "sha256").hexdigest()
        return Identity(address, secret) if address else None


def _network(text: str) -> IPv4Network | IPv6Network:
    try:
        if (network := ip_network(text)).prefixlen:
            return network
    except ValueError:
        pass
    raise InputError(
        f"--trusted-proxy cannot be {text}.",
        "Give the proxy's own IP address, such as 10.0.0.5, or a range such as 10.0.0.4/30.",
    )


def cookie_name(trial: str) -> str:
    return _COOKIE + trial


def root_cookie(url: str) -> str:
    """A browser keeps no port's cookies apart, so the name does."""
    return f"enrollwatch.site{urlsplit(url).port or ''}"


def session_cookies(request: Request) -> dict[str, str]:
    """Return each session's secret, by the trial that is said to hold it."""
    return {
        name.removeprefix(_COOKIE): secret
        for name, secret in request.cookies.items()
        if name.startswith(_COOKIE)
    }

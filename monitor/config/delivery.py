"""[email] and [[recipients]]: who is told, and how."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from monitor.values import Settings

Role = Literal["dsmb", "statistician", "coordinator"]


def _check_address(address: str) -> str:
    name, _, domain = address.partition("@")
    if not (name and domain) or any(c.isspace() or c in '<>,;:"@' for c in name + domain):
        raise ValueError("write one plain address, such as chair@example.org")
    return address


Address = Annotated[str, AfterValidator(_check_address)]


class EmailSettings(Settings):
    host: str | None = None
    port: int = Field(default=587, gt=0, lt=65536)
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Address = "enrollwatch@localhost"
    username_env: str = "ENROLLWATCH_SMTP_USERNAME"
    password_env: str = "ENROLLWATCH_SMTP_PASSWORD"


class Recipient(Settings):
    email: Address
    role: Role
    site: str | None = None

"""[email] and [[recipients]]: who is told, and how."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from monitor.base.values import Settings
from monitor.config.urls import LOOPBACK, require_encrypted
from monitor.findings import Kind, Severity

Role = Literal["dsmb", "statistician", "coordinator"]
# A place is a site's name, or a region's after this. No site's name is read with a tab in it.
_REGION = "region\t"


def region_place(region: str) -> str:
    """Return what stands for a region wherever a reader's site would.

    Code that knows only of sites then takes its coordinator for a site's, and shows less.
    """
    return _REGION + region


def region_in(place: str | None) -> str | None:
    return place.removeprefix(_REGION) if place and place.startswith(_REGION) else None


def place_setting(place: str | None) -> dict[str, str]:
    """Return a place as a recipient, a flag or a link names it."""
    if region := region_in(place):
        return {"region": region}
    return {"site": place} if place else {}


def _check_address(address: str) -> str:
    name, _, domain = address.partition("@")
    odd = any(not "!" <= c <= "~" or c in '<>()[],;:"@\\' for c in name + domain)
    if odd or not (name and domain):
        raise ValueError("write one plain ASCII address, such as chair@example.org")
    return address


def _check_variable(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("write the name of an environment variable, and put the secret in that")
    return name


Address = Annotated[str, AfterValidator(_check_address)]
Variable = Annotated[str, AfterValidator(_check_variable)]


class OAuthSettings(Settings):
    token_url: str = Field(description="Where the mail client asks for a token.")
    client_id: str = Field(min_length=1, description="The ID under which it is registered.")
    client_secret_env: Variable = Field(
        default="ENROLLWATCH_SMTP_CLIENT_SECRET",
        description="The environment variable with the client's secret.",
    )
    scope: str = Field(
        default="https://outlook.office365.com/.default",
        description="What the token is for; the default is Microsoft 365's mail.",
    )

    @field_validator("token_url")
    @classmethod
    def _keeps_the_secret_private(cls, url: str) -> str:
        return require_encrypted(url, "https://login.microsoftonline.com/TENANT/oauth2/v2.0/token")


class EmailSettings(Settings):
    host: str | None = Field(
        default=None, description="The mail server; without one, mail is written to outbox/*.eml."
    )
    port: int = Field(default=587, gt=0, lt=65536, description="The mail server's port.")
    security: Literal["starttls", "tls", "none"] = Field(
        default="starttls", description="How to encrypt; the certificate is always verified."
    )
    sender: Address = Field(
        default="enrollwatch@localhost",
        description="The From address. Its mailbox may keep a copy of everyone's mail.",
    )
    reply_to: Address | None = Field(
        default=None, description="Where replies go, so that nobody need read the sender's mailbox."
    )
    username_env: Variable = Field(
        default="ENROLLWATCH_SMTP_USERNAME",
        description="The environment variable with the user name, if the server needs one.",
    )
    password_env: Variable = Field(
        default="ENROLLWATCH_SMTP_PASSWORD",
        description="The environment variable with the password.",
    )
    oauth: OAuthSettings | None = Field(
        default=None, description="Signs in with OAuth 2, in place of a password."
    )

    @model_validator(mode="after")
    def _keeps_the_token_private(self) -> Self:
        if self.oauth and self.security == "none" and self.host not in (None, *LOOPBACK):
            raise ValueError(
                'security = "none" would send the OAuth token unencrypted: use "starttls" or "tls"'
            )
        return self


class Audience(Settings):
    """What decides which alerts a person or a channel gets."""

    role: Role = Field(description="Decides which alerts and which report are sent.")
    site: str | None = Field(
        default=None, description="Leaves out the alerts that are about another site."
    )
    region: str | None = Field(
        default=None,
        pattern=r"\S",
        description="For a coordinator of every site that the list of sites puts in this region.",
    )
    kinds: list[Kind] | None = Field(
        default=None, description="Sends these kinds of alert only, in place of the role's."
    )
    severity: Severity | None = Field(
        default=None,
        description="The least severity to send: by default alert for the board, else watch.",
    )

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if self.region and (self.site or self.role != "coordinator"):
            raise ValueError('a region goes with role = "coordinator", and with no site')
        return self

    @property
    def place(self) -> str | None:
        """The site or the region that it is limited to."""
        return region_place(self.region) if self.region else self.site

    @property
    @abstractmethod
    def address(self) -> str:
        """What its messages are stored and routed under."""


class Recipient(Audience):
    email: Address = Field(description="One e-mail address.")

    @property
    def address(self) -> str:
        return self.email.lower()


class Channel(Audience):
    url_env: Variable = Field(
        description="The environment variable with the Apprise URL of a chat or a webhook."
    )
    role: Role = Field(default="coordinator", description="Decides which alerts are sent.")

    @property
    def address(self) -> str:
        return self.url_env

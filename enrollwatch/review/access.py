"""Which trial a request may enter, and whether a form really came from one of our pages."""

import hmac
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Form, HTTPException, Request
from fastapi.responses import HTMLResponse

from enrollwatch.review.hosting import Hosting as Hosting
from enrollwatch.review.hosting import isolated
from enrollwatch.review.identity import Identity, session_cookies
from enrollwatch.review.unsent import Unsent, read_form
from monitor.actions.sign_in import signed_in
from monitor.actions.viewer import Viewer
from monitor.audience.policy import Reader
from monitor.config.file import Config
from monitor.reports.jinja import render


@dataclass(frozen=True, repr=False)
class Visit:
    """A signed-in recipient, in one trial."""

    name: str
    identity: Identity
    viewer: Viewer

    @property
    def path(self) -> str:
        return f"/trials/{self.name}"

    @property
    def folder(self) -> Path:
        return self.viewer.trial.folder

    @property
    def form_token(self) -> str:
        return self.identity.form_token


class SignInNeeded(Exception):
    """No session opens the trial, if there is such a trial."""


@dataclass(repr=False)
class StaleForm(Exception):
    """The form's token is not of the present session."""

    visit: Visit
    form: Unsent


def hosting(request: Request) -> Hosting:
    found: Hosting = request.app.state.hosting
    return found


def identities(request: Request) -> list[Identity]:
    """Return whom the proxy names, or else the browser's sessions, newest first."""
    site = hosting(request)
    if site.proxy and (named := site.proxy.identity(request)):
        return [named]
    sessions = []
    for home, secret in session_cookies(request).items():
        trial = (
            isolated(site.trials[home], partial(site.open, home)) if home in site.trials else None
        )
        if trial and (session := isolated(trial.folder, partial(signed_in, trial, secret))):
            sessions.append((session.until, Identity(session.address, secret, home)))
    return [identity for _, identity in sorted(sessions, key=lambda each: each[0], reverse=True)]


def first_listed(people: list[Identity], config: Config | None) -> Identity | None:
    return next((who for who in people if config and Reader(config, who.address).entries), None)


def find_visit(request: Request, trial: str) -> Visit | None:
    site = hosting(request)
    people = identities(request)
    if not first_listed(people, site.config(trial)):
        return None
    opened = site.open(trial)
    who = first_listed(people, opened.config)
    return Visit(trial, who, Viewer(opened.config, who.address, opened)) if who else None


def _visit(request: Request, trial: str) -> Visit:
    if visit := find_visit(request, trial):
        return visit
    raise SignInNeeded


Visiting = Annotated[Visit, Depends(_visit)]


def _submission(
    form: Annotated[Unsent, Depends(read_form)],
    visit: Visiting,
    token: Annotated[str, Form()] = "",
) -> Visit:
    if not hmac.compare_digest(token.encode(), visit.form_token.encode()):
        raise StaleForm(visit, form)
    return visit


Submitting = Annotated[Visit, Depends(_submission)]


def require(allowed: object) -> None:
    if not allowed:
        raise HTTPException(403, "That is not open to your role, or it does not exist.")


def page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(render(f"review/{template}.html", **values), status)

"""Who is asking, and whether a form really came from one of our pages."""

import hmac
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Form, HTTPException, Request
from fastapi.responses import HTMLResponse

from monitor.actions.sign_in import signed_in
from monitor.actions.viewer import Viewer
from monitor.files import safe_name
from monitor.reports.jinja import render
from monitor.trial.folder import open_despite_config


@dataclass(frozen=True)
class Hosting:
    """`trials` is by the name that each has in a URL, and `url` is the site's own address."""

    trials: dict[str, Path]
    url: str
    start_round: Callable[[Path], object]

    @classmethod
    def of(cls, folders: list[Path], url: str, start_round: Callable[[Path], object]) -> "Hosting":
        names = [folder.name for folder in folders]
        trials = {safe_name(f.name if names.count(f.name) == 1 else str(f)): f for f in folders}
        return cls(trials, url, start_round)


@dataclass(frozen=True, repr=False)
class Visit:
    """A signed-in recipient, in one trial."""

    name: str
    secret: str
    viewer: Viewer

    @property
    def path(self) -> str:
        return f"/trials/{self.name}"

    @property
    def folder(self) -> Path:
        return self.viewer.trial.folder

    @property
    def form_token(self) -> str:
        return hmac.new(self.secret.encode(), b"form", "sha256").hexdigest()


def hosting(request: Request) -> Hosting:
    found: Hosting = request.app.state.hosting
    return found


def cookie_name(trial: str) -> str:
    return f"enrollwatch-{trial}"


def find_visit(request: Request, trial: str) -> Visit | None:
    folder, secret = hosting(request).trials.get(trial), request.cookies.get(cookie_name(trial))
    if not (folder and secret):
        return None
    opened = open_despite_config(folder)
    viewer = Viewer(opened.config, signed_in(opened, secret) or "", opened)
    return Visit(trial, secret, viewer) if viewer.entries else None


def _visit(request: Request, trial: str) -> Visit:
    """Return the visit, or redirect to sign-in, whether or not the trial exists."""
    if visit := find_visit(request, trial):
        return visit
    raise HTTPException(303, headers={"Location": "/sign-in"})


Visiting = Annotated[Visit, Depends(_visit)]


def _submission(visit: Visiting, token: Annotated[str, Form()] = "") -> Visit:
    if not hmac.compare_digest(token.encode(), visit.form_token.encode()):
        raise HTTPException(403, "The form is out of date. Go back, reload the page and try again.")
    return visit


Submitting = Annotated[Visit, Depends(_submission)]


def require(allowed: object) -> None:
    if not allowed:
        raise HTTPException(403, "That is not open to your role, or it does not exist.")


def page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(render(f"review/{template}.html", **values), status)

"""Which trial a request may enter, and whether a form really came from one of our pages."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Form, HTTPException, Request
from fastapi.responses import HTMLResponse

from enrollwatch.review.cards import cause_of
from enrollwatch.review.hosting import Hosting, isolated
from enrollwatch.review.identity import Identity, root_cookie, session_cookies
from enrollwatch.review.repeats import new_mark
from enrollwatch.review.unsent import Sent, Unsent
from monitor.actions import board
from monitor.actions.sign_in import signed_in
from monitor.audience.note_readers import note_readers
from monitor.base.errors import InputError
from monitor.config.file import Config
from monitor.findings import Alert
from monitor.reports import pdf
from monitor.reports.jinja import render
from monitor.views.portfolio import rounds_fail
from monitor.views.viewer import Viewer

T = TypeVar("T")
SESSION_ENDED = "That form is from a session that has ended, so nothing was done."
SESSION_AWAY = (
    "The trial that holds your session cannot be opened, as when its drive is disconnected. "
    "Nobody can sign in to it until that is mended, so tell whoever runs this site."
)


@dataclass(frozen=True, repr=False)
class Visit:
    """A signed-in recipient, in one trial. `mark` tells this page's forms from another's."""

    name: str
    identity: Identity
    viewer: Viewer
    mark: str = field(default_factory=new_mark)

    @property
    def path(self) -> str:
        return f"/trials/{self.name}"

    @property
    def folder(self) -> Path:
        return self.viewer.trial.folder

    @property
    def form_token(self) -> str:
        return self.identity.form_token

    @property
    def rounds_fail(self) -> bool:
        return rounds_fail(self.viewer)

    @property
    def failed_notices(self) -> list[board.ListedMessage]:
        return board.failed_notices(self.viewer.trial) if self.viewer.runs_trial else []

    @property
    def can_print(self) -> bool:
        return pdf.can_print()

    def signing(self, round: int) -> board.Signing:
        return board.signing(self.viewer.trial, round)

    def note_readers(self, alert: Alert, change: str) -> str:
        return note_readers(alert, change, self.viewer.address, self.viewer.config)


@dataclass(frozen=True, repr=False)
class Creator:
    """Someone who may make a trial in `root`. A page's forms need what they do of a `Visit`."""

    identity: Identity
    root: Path
    mark: str = field(default_factory=new_mark)
    path = ""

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
    own = site.root and site.root.identity(request.cookies.get(root_cookie(site.url), ""))
    if own and own.owner:
        return [own]
    cookies = {home: key for home, key in session_cookies(request).items() if home in site.trials}
    found = [isolated(site.trials[h], partial(_held, site, h, key)) for h, key in cookies.items()]
    sessions = [session for held in found for session in held or []]
    if None in found and not (sessions or own):
        raise HTTPException(503, SESSION_AWAY)
    sessions.sort(key=lambda each: each[0], reverse=True)
    return [identity for _, identity in sessions] + ([own] if own else [])


def _held(site: Hosting, home: str, secret: str) -> list[tuple[datetime, Identity]]:
    """Return the session with this secret and its end, if the trial holds one."""
    if not (session := signed_in(site.open(home), secret)):
        site.last_seen.pop((home, secret), None)
        return []
    site.last_seen[home, secret] = held = session.until, Identity(session.address, secret, home)
    return [held]


def first_listed(people: list[Identity], config: Config) -> Identity | None:
    return next((who for who in people if who.is_listed(config)), None)


def trial_names(request: Request) -> list[str]:
    """Return what the trials that this browser can see are called."""
    site, people = hosting(request), identities(request)
    site.look_for_trials()
    decks = filter(None, map(site.deck, site.trials))
    return [deck.config.trial.name for deck in decks if first_listed(people, deck.config)]


def find_visit(request: Request, trial: str) -> Visit | None:
    site = hosting(request)
    people = identities(request)
    if people and trial not in site.trials:
        site.look_for_trials()
    # Only a recipient may learn that the trial exists, as by its failure to open.
    if not (people and (deck := site.deck(trial)) and first_listed(people, deck.config)):
        return None
    try:
        opened = site.open(trial)
    except InputError as error:
        if any(who.runs_trial(deck.config) for who in people):
            raise cause_of(deck.folder, error) from None
        raise HTTPException(
            500, "The trial cannot be opened. Those who run it are told why."
        ) from None
    who = first_listed(people, opened.config)
    return Visit(trial, who, who.viewer(opened)) if who else None


def _visit(request: Request, trial: str) -> Visit:
    if visit := find_visit(request, trial):
        return visit
    raise SignInNeeded


Visiting = Annotated[Visit, Depends(_visit)]


def _submission(form: Sent, visit: Visiting, token: Annotated[str, Form()] = "") -> Visit:
    if not visit.identity.has_token(token):
        raise StaleForm(visit, form)
    return visit


Submitting = Annotated[Visit, Depends(_submission)]


def find_creator(site: Hosting, people: list[Identity]) -> Creator | None:
    root = site.root
    return next(
        (Creator(who, root.folder) for who in people if root and root.may_create(who)), None
    )


def _creator(request: Request) -> Creator:
    if not (people := identities(request)):
        raise SignInNeeded
    if creator := find_creator(hosting(request), people):
        return creator
    raise HTTPException(403, "You cannot set up a trial on this site. Ask whoever runs it.")


Creating = Annotated[Creator, Depends(_creator)]


def _creators_submission(_: Sent, creator: Creating, token: Annotated[str, Form()] = "") -> Creator:
    if not creator.identity.has_token(token):
        raise HTTPException(403, SESSION_ENDED)
    return creator


CreatorSubmitting = Annotated[Creator, Depends(_creators_submission)]


def require(allowed: T | None) -> T:
    if not allowed:
        raise HTTPException(403, "That is not open to your role, or it does not exist.")
    return allowed


def page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(render(f"review/{template}.html", mark=new_mark(), **values), status)

"""Routes that sign people in and out, and bring them back to where they were going."""

import re
import secrets
from contextlib import suppress
from functools import partial
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, BackgroundTasks, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import (
    SESSION_ENDED,
    CreatorSubmitting,
    SignInNeeded,
    StaleForm,
    Submitting,
    find_visit,
    hosting,
    identities,
    page,
)
from enrollwatch.review.actions import Typed
from enrollwatch.review.hosting import Hosting, isolated
from enrollwatch.review.identity import Identity, cookie_name, root_cookie, session_cookies
from enrollwatch.review.unsent import KEPT_SECONDS, Unsent, typed_in
from monitor.actions import sign_in

router = APIRouter()

# No trial's name has a full stop, so these cannot be taken for a session's cookie.
_LANDING, _UNSENT, _BROWSER = "enrollwatch.next", "enrollwatch.unsent", "enrollwatch.browser"
_OUR_PAGE = re.compile(r"/|/new|/trials(/[\w-]+(\.\w+)?)+(\?[\w%&=+.~-]*)?", re.ASCII)
_LONGEST_LANDING = 500
_YEAR_SECONDS = 365 * 86_400


@router.get("/enter/{link}")
def enter_as_owner(request: Request, link: str) -> Response:
    """The cookie outlasts the browser, but is worth nothing once `start` has ended."""
    site = hosting(request)
    if not (site.root and site.root.admit_owner(link)):
        return RedirectResponse("/", 303)
    response = RedirectResponse("/unsent" if _unsent(request) else "/", 303)
    _set_cookie(response, site, root_cookie(site.url), site.root.secret, _YEAR_SECONDS)
    return response


@router.get("/sign-in")
def ask(request: Request) -> Response:
    root, people = hosting(request).root, []
    with suppress(HTTPException):
        people = identities(request)
    if any(who.owner for who in people):  # every trial is theirs, so there is no such trial
        return RedirectResponse("/", 303)
    step = "owner" if root and root.owned else "ask"
    known = [who.address for who in people]
    return page("sign_in", step=step, unsent=_unsent(request), known=known)


@router.post("/sign-in")
def send_link(request: Request, later: BackgroundTasks, address: Typed = "") -> Response:
    """The mail goes after the answer, whose timing then tells nothing of who is a recipient."""
    site, browser = hosting(request), request.cookies.get(_BROWSER) or secrets.token_urlsafe(32)
    address = address.strip().lower()
    limited = site.link_requests.is_one_too_many(address)
    later.add_task(_mail_link, site, address, _landing(request), browser, limited)
    step = "limited" if limited else "sent"
    response = page("sign_in", step=step, minutes=sign_in.LINK_MINUTES, unsent=_unsent(request))
    _set_cookie(response, site, _BROWSER, browser)
    return response


@router.get("/sign-in/{link}")
def confirm(link: str) -> Response:
    """Mail scanners follow links, so it takes a button to use one up."""
    return page("sign_in", step="confirm", unsent=None)


@router.post("/sign-in/{link}")
def enter(
    request: Request,
    later: BackgroundTasks,
    link: str,
    landing: Annotated[str, Query(alias="next")] = "",
) -> Response:
    site, browser = hosting(request), request.cookies.get(_BROWSER, "")
    if site.root and (secret := site.root.admit_creator(link)):
        response = RedirectResponse("/", 303)
        site.root.sign_out(request.cookies.get(root_cookie(site.url), ""))
        _set_cookie(response, site, root_cookie(site.url), secret)
        return response
    for home, folder in site.trials.items():
        if session := isolated(folder, partial(_redeem, site, home, link, browser)):
            landing = _ours(landing) or _landing(request) or f"/trials/{home}"
            response = RedirectResponse("/unsent" if _unsent(request) else landing, 303)
            _set_cookie(response, site, cookie_name(home), session.secret)
            response.delete_cookie(_LANDING)
            if earlier := session_cookies(request).get(home):
                _end(site, home, earlier)  # its cookie is replaced, so signing out would miss it
            later.add_task(_note_in_others, site, home, session.address)
            return response
    return page("sign_in", 403, step="spent", unsent=_unsent(request), known=[])


@router.get("/unsent")
def resume(request: Request) -> Response:
    """Offer again the form that was sent after its session had ended."""
    form = _unsent(request)
    visit = form and find_visit(request, form.trial)
    if not (form and visit):
        return RedirectResponse("/sign-in" if form else "/", 303)
    hosting(request).unsent.drop(request.cookies[_UNSENT])
    response = page("unsent", visit=visit, unsent=form)
    response.delete_cookie(_UNSENT)
    return response


@router.post("/trials/{trial}/sign-out")
def leave(request: Request, visit: Submitting) -> Response:
    return _sign_out(request)


@router.post("/sign-out")
def leave_as_creator(request: Request, creator: CreatorSubmitting) -> Response:
    return _sign_out(request)


def _sign_out(request: Request) -> Response:
    """End every session of this browser, and so close every trial."""
    site, response = hosting(request), RedirectResponse("/", 303)
    if site.root:
        site.root.sign_out(request.cookies.get(root_cookie(site.url), ""))
        response.delete_cookie(root_cookie(site.url))
    for home, secret in session_cookies(request).items():
        if home in site.trials:
            _end(site, home, secret)
            response.delete_cookie(cookie_name(home))
    response.delete_cookie(_UNSENT)
    return response


def to_sign_in(request: Request, _: SignInNeeded) -> Response:
    """Redirect to sign-in, remembering the page that was wanted or the form that was sent."""
    site, response = hosting(request), RedirectResponse("/sign-in", 303)
    if request.method == "GET":
        wanted = _ours(f"{request.url.path}?{request.url.query}".rstrip("?"))
        if wanted:
            _set_cookie(response, site, _LANDING, quote(wanted, ""), sign_in.LINK_MINUTES * 60)
    elif (form := typed_in(request)) and not form.trial:
        return page("error", 403, message=SESSION_ENDED, unsent=form)
    elif form and _ours(form.action) and form.purpose != "sign out":
        _set_cookie(response, site, _UNSENT, site.unsent.keep(form), KEPT_SECONDS)
    return response


def ask_again(_: Request, stale: StaleForm) -> Response:
    return page("unsent", 403, visit=stale.visit, unsent=stale.form)


def _mail_link(
    site: Hosting, address: str, landing: str | None, browser: str, limited: bool = True
) -> None:
    """Send one link for all trials, through the first of their mail servers that takes it."""
    listing = site.listing(address)
    landing = landing or ("/" if len(listing) > 1 else None)

    def send(name: str) -> bool:
        sign_in.mail_link(site.trials[name], address, site.url, landing, browser, limited)
        return True

    for name in [name for name, deck in listing.items() if deck.config.email.host] or listing:
        if isolated(site.trials[name], partial(send, name)):
            break
    for deck in listing.values():
        deck.card(Identity(address))  # while the mail is on its way, so the front page is ready


def _redeem(site: Hosting, name: str, link: str, browser: str) -> sign_in.SignedIn | None:
    return sign_in.redeem(site.open(name), link, browser)


def _end(site: Hosting, home: str, secret: str) -> None:
    isolated(site.trials[home], lambda: sign_in.sign_out(site.open(home), secret))


def _note_in_others(site: Hosting, home: str, address: str) -> None:
    def note(name: str) -> None:
        sign_in.note_sign_in(site.open(name), address)

    for name in site.listing(address).keys() - {home}:
        isolated(site.trials[name], partial(note, name))


def _ours(path: str) -> str | None:
    """Return the path if it can only be a page of this site."""
    return path if len(path) <= _LONGEST_LANDING and _OUR_PAGE.fullmatch(path) else None


def _landing(request: Request) -> str | None:
    return _ours(unquote(request.cookies.get(_LANDING, "")))


def _unsent(request: Request) -> Unsent | None:
    return hosting(request).unsent.get(request.cookies.get(_UNSENT, ""))


def _set_cookie(
    response: Response, site: Hosting, name: str, value: str, seconds: int | None = None
) -> None:
    response.set_cookie(name, value, seconds, httponly=True, secure=site.url.startswith("https:"))

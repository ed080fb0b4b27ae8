"""Routes that sign people in and out."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, TypeVar

from fastapi import APIRouter, BackgroundTasks, Form, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import Submitting, cookie_name, hosting, page
from monitor.actions import sign_in
from monitor.errors import safe_error
from monitor.trial.folder import open_trial

T = TypeVar("T")
router = APIRouter()
log = logging.getLogger("enrollwatch")


@router.get("/sign-in")
def ask() -> Response:
    return page("sign_in", step="ask")


@router.post("/sign-in")
def send_link(
    request: Request, later: BackgroundTasks, address: Annotated[str, Form()] = ""
) -> Response:
    """The mail goes after the answer, whose timing then tells nothing of who is a recipient."""
    site = hosting(request)
    for folder in site.trials.values():
        later.add_task(isolated, folder, partial(sign_in.mail_link, folder, address, site.url))
    return page("sign_in", step="sent", minutes=sign_in.LINK_MINUTES)


@router.get("/sign-in/{link}")
def confirm(link: str) -> Response:
    """Mail scanners follow links, so it takes a button to use one up."""
    return page("sign_in", step="confirm")


@router.post("/sign-in/{link}")
def enter(request: Request, link: str) -> Response:
    site = hosting(request)
    for name, folder in site.trials.items():
        if secret := isolated(folder, partial(_redeem, folder, link)):
            response = RedirectResponse(f"/trials/{name}", 303)
            secure = site.url.startswith("https:")
            response.set_cookie(cookie_name(name), secret, httponly=True, secure=secure)
            return response
    return page("sign_in", 403, step="spent")


@router.post("/trials/{trial}/sign-out")
def leave(visit: Submitting) -> Response:
    sign_in.sign_out(visit.viewer.trial, visit.secret)
    response = RedirectResponse("/", 303)
    response.delete_cookie(cookie_name(visit.name))
    return response


def isolated(folder: Path, work: Callable[[], T]) -> T | None:
    """One trial's failure must not shut people out of the others."""
    try:
        return work()
    except Exception as error:
        log.warning("%s: %s", folder, safe_error(error))
        return None


def _redeem(folder: Path, link: str) -> str | None:
    return sign_in.redeem(open_trial(folder), link)

"""The application: its routes, the guard around every request, and its server."""

import logging
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from enrollwatch.review import (
    alerts,
    board,
    files,
    lists,
    new_trial,
    pages,
    portfolio,
    reading,
    rounds,
    sessions,
    settings,
    what_if,
)
from enrollwatch.review.access import SESSION_AWAY, SignInNeeded, StaleForm, hosting, page
from enrollwatch.review.hosting import Hosting
from enrollwatch.review.identity import Proxy, session_cookies
from enrollwatch.review.receiving import LARGEST_FORM, is_upload
from enrollwatch.review.repeats import Repeats
from enrollwatch.review.root import Root, SiteKey
from enrollwatch.review.running import marked_running
from enrollwatch.review.unsent import NOT_UNDERSTOOD, typed_in
from monitor.base.errors import InputError, safe_error
from monitor.setup.unfinished import clear_abandoned
from monitor.trial.serve_state import DEFAULT_PORT, ReviewAddress

log = logging.getLogger("enrollwatch")

_RENEW_SECONDS = 60
_TOO_LONG = "That is too long. Go back and shorten it."
# The hosts that stand for every interface, to which no link can lead.
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def create_app(site: Hosting) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.hosting, app.state.repeats = site, Repeats()
    for module in (
        sessions,
        portfolio,
        pages,
        files,
        alerts,
        lists,
        rounds,
        board,
        what_if,
        settings,
        new_trial,
        reading,
    ):
        app.include_router(module.router)
    app.middleware("http")(_guard)
    app.add_middleware(_limit_chunked_forms)
    app.exception_handler(HTTPException)(_refused)
    app.exception_handler(SignInNeeded)(sessions.to_sign_in)
    app.exception_handler(StaleForm)(sessions.ask_again)
    app.exception_handler(RequestValidationError)(_not_understood)
    return app


@contextmanager
def serving(
    folders: list[Path],
    host: str,
    port: int | None,
    url: str | None,
    start_round: Callable[[Path], object],
    proxy: Proxy | None = None,
    root: Root | None = None,
) -> Iterator[str]:
    """Serve from a thread, and give the site's address."""
    if url and (urlsplit(url).scheme not in ("http", "https") or urlsplit(url).path.strip("/")):
        raise InputError(f"--url cannot be {url}.", "Write it as https://trials.example.org.")
    with _listen(host, port) as listener, ExitStack() as marks:
        port = listener.getsockname()[1]
        if host in _LOOPBACK_FOR and not url:
            log.warning(
                "Without --url, sign-in links to the review site work on this machine only."
            )
        listening = (url or _address(host, port)).rstrip("/")
        url = (url or _address(_LOOPBACK_FOR.get(host, host), port)).rstrip("/")
        site = Hosting.of(folders, url, start_round, proxy, root)

        def welcome(trial: str, folder: Path) -> None:
            ReviewAddress(url=listening, trial=trial).write(folder)
            marks.enter_context(marked_running(folder, site.url))

        for trial, folder in site.trials.items():
            welcome(trial, folder)
        site.welcome = welcome
        site.look_for_trials()
        if root:
            root.key(url).write(root.folder)
            marks.callback(SiteKey.remove, root.folder)
        app = create_app(site)
        # No access log, since a sign-in link's secret is in its path.
        options: dict[str, Any] = {"access_log": False, "log_config": None, "lifespan": "off"}
        # With proxy_headers, X-Forwarded-For would replace the peer that `Proxy` checks.
        server = uvicorn.Server(uvicorn.Config(app, proxy_headers=False, **options))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        stopped = threading.Event()
        threading.Thread(target=_keep_cards_ready, args=(site, stopped), daemon=True).start()
        try:
            yield url
        finally:
            stopped.set()
            server.should_exit = True
            thread.join(5)


def _keep_cards_ready(site: Hosting, stopped: threading.Event) -> None:
    while not stopped.wait(_RENEW_SECONDS):
        site.look_for_trials()
        site.renew_cards()
        if site.root:
            clear_abandoned(site.root.folder)


def _address(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except (OSError, OverflowError) as error:
        if port is None:
            return _listen(host, 0)
        raise InputError(
            f"The review site cannot listen on {host}, port {port}: {error}.",
            "Choose another with --host or --port.",
        ) from None


def _limit_chunked_forms(app: ASGIApp) -> ASGIApp:
    """A proxy may pass a form on without its length, so it is measured as it arrives."""

    async def limited(scope: Scope, receive: Receive, send: Send) -> None:
        size, state = 0, scope.setdefault("state", {})

        async def measured() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > LARGEST_FORM and not state.get("receiving"):  # which has its own limits
                raise InputError(_TOO_LONG)
            return message

        await app(scope, measured, send)

    return limited


async def _guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
    try:
        if request.method == "POST" and not _is_our_form(request):
            response: Response = page("error", 403, message="That form is not from this site.")
        elif is_upload(request):  # nothing is read until its route asks
            response = await answer(request)
        elif int(request.headers.get("content-length", 0)) > LARGEST_FORM:
            response = page("error", 403, message=_TOO_LONG)
        elif request.method == "POST":
            response = await request.app.state.repeats.once(request, answer)
        else:
            response = await answer(request)
    except InputError as error:
        form = typed_in(request)
        response = _error(request, 400, form.refusal(error) if form else str(error))
    except Exception as error:
        log.warning("The review site: %s", safe_error(error))
        response = _error(request, 500, "Something failed. The site's log names the cause.")
    if response.status_code == 307:  # for a trailing slash; behind a proxy, its scheme is wrong
        response.headers["location"] = response.headers["location"].removeprefix("http:")
    response.headers.update(_HEADERS)
    return response


def _is_our_form(request: Request) -> bool:
    """This also covers the sign-in forms, which have no session to tie a token to."""
    headers = request.headers
    ours = (headers.get("host"), urlsplit(hosting(request).url).netloc)
    return headers.get("sec-fetch-site", "none") in ("same-origin", "none") and (
        "origin" not in headers or urlsplit(headers["origin"]).netloc in ours
    )


def _refused(request: Request, error: HTTPException) -> Response:
    if error.headers and "Location" in error.headers:
        return RedirectResponse(error.headers["Location"], error.status_code)
    if error.status_code == 405:  # as when the address of a refused form is opened again
        trial = request.path_params.get("trial")
        back = f"/trials/{quote(trial)}" if trial else "/"
        return page("error", 405, message="That address only takes a form.", back=back)
    return _error(request, error.status_code, error.detail)


def _not_understood(request: Request, error: RequestValidationError) -> Response:
    if problems := [each for each in error.errors() if each["loc"][0] == "body"]:
        form = typed_in(request)
        return _error(request, 400, (form and form.explain(problems)) or NOT_UNDERSTOOD)
    return _error(request, 404, "There is no such page.")


def _error(request: Request, status: int, message: str) -> Response:
    away = message == SESSION_AWAY
    cards = hosting(request).cards_of_lost(session_cookies(request)) if away else []
    return page("error", status, message=message, unsent=typed_in(request), away=away, cards=cards)

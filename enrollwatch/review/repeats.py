"""A form that is sent twice, as by a double click, is acted on once."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qs

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

# Each drawing of a page marks its forms with a new value in this field.
PAGE_FIELD = "page"
_KEPT_SECONDS = 10


class Repeats:
    """Where each recent form led. The browser shows the second answer, so it must be the first."""

    def __init__(self) -> None:
        self._led_to: dict[bytes, asyncio.Future[str | None]] = {}

    async def once(
        self, request: Request, answer: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        body = await request.body()
        if PAGE_FIELD not in parse_qs(body.decode("latin-1")):
            return await answer(request)
        # The body holds the session's token, so no other person's form is the same.
        key = hashlib.sha256(request.url.path.encode() + b"?" + body).digest()
        if first := self._led_to.get(key):
            place = await asyncio.shield(first)
            return RedirectResponse(place, 303) if place else await answer(request)
        loop, place = asyncio.get_running_loop(), None
        self._led_to[key] = outcome = loop.create_future()
        try:
            response = await answer(request)
            # Only a form that was acted on leads on to a page of its trial.
            if (location := response.headers.get("location", "")).startswith("/trials/"):
                place = location
            return response
        finally:
            outcome.set_result(place)
            loop.call_later(_KEPT_SECONDS if place else 0, self._led_to.pop, key)

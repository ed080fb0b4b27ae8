"""A form that is sent twice, as by a double click, is acted on once."""

import asyncio
import hashlib
import secrets
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import parse_qs

from fastapi import Request, Response

# Each drawing of a page puts a new mark in this field of its forms.
PAGE_FIELD = "page"
_KEPT_SECONDS = 10


def new_mark() -> str:
    """Return a secret, since whoever repeats a form that signed someone in gets their session."""
    return secrets.token_hex(16)


class Repeats:
    """The answers to recent forms. A browser shows only the second, so it must equal the first."""

    def __init__(self) -> None:
        self._answers: dict[bytes, asyncio.Future[Response | None]] = {}

    async def once(self, request: Request, answer: Callable[[Request], Awaitable[Any]]) -> Response:
        body = await request.body()
        marked = PAGE_FIELD in parse_qs(body.decode("latin-1"))
        key = hashlib.sha256(request.url.path.encode() + b"?" + body).digest()
        if marked and key not in self._answers:
            return await self._first(key, answer(request))
        earlier = await asyncio.shield(self._answers[key]) if marked else None
        return _copy(earlier, earlier.body) if earlier else await answer(request)

    async def _first(self, key: bytes, coming: Awaitable[Any]) -> Response:
        loop, kept = asyncio.get_running_loop(), None
        self._answers[key] = outcome = loop.create_future()
        try:
            streamed = await coming
            content = b"".join([part async for part in streamed.body_iterator])
            if streamed.status_code < 400:  # a form that was refused may be tried again
                kept = _copy(streamed, content)
            return _copy(streamed, content)
        finally:
            outcome.set_result(kept)
            loop.call_later(_KEPT_SECONDS if kept else 0, self._answers.pop, key)


def _copy(response: Response, content: bytes | memoryview) -> Response:
    copy = Response(content, response.status_code)
    copy.raw_headers = list(response.raw_headers)
    return copy

"""What the routes of every job share. Each change is audited under the visitor's address."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Annotated
from urllib.parse import quote

from fastapi import Form, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import Visit, hosting
from monitor.actions.request_round import request_round
from monitor.base.errors import EnrollwatchError, InputError
from monitor.base.values import YEARS, SettingsError
from monitor.store.database import waiting_at_most

Typed = Annotated[str, Form()]
Ticked = Annotated[bool, Form()]
_PATIENCE_SECONDS = 3


@contextmanager
def doing() -> Iterator[None]:
    """Do a job without waiting for a running round, and word a refusal for someone at a browser."""
    try:
        with waiting_at_most(_PATIENCE_SECONDS):
            yield
    except SettingsError:
        raise
    except EnrollwatchError as error:
        raise InputError(error.message, error.advice) from None


def done(visit: Visit, what: str, where: str = "") -> Response:
    """Go on to a page of the trial, which says what was done."""
    return RedirectResponse(f"{visit.path}{where}?done={what}{'' if where else '#awaiting'}", 303)


def start_round(request: Request, visit: Visit, as_of: date | None = None) -> Response:
    """Ask for a round, and go on to its progress."""
    with doing():
        request_round(visit.viewer.trial, visit.viewer.address, hosting(request).start_round, as_of)
    return RedirectResponse(f"{visit.path}/progress", 303)


def typed_day(text: str) -> date | None:
    if not text.strip():
        return None
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError("That is not a date.", "Write it as year-month-day.") from None
    if day.year not in YEARS:
        raise InputError(f"{day} cannot be meant.", "Check its year.")
    return day


def attachment(name: str, content: bytes, media_type: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(content, headers=headers, media_type=media_type)

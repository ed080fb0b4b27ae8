"""Forms that could not be acted on, kept so that what was typed is not lost."""

import re
import secrets
import threading
import time
from dataclasses import dataclass, field

from fastapi import Request

from enrollwatch.review.repeats import PAGE_FIELD

KEPT_SECONDS = 3600
_MOST_KEPT = 256


@dataclass(frozen=True, repr=False)
class Unsent:
    """A form's address and fields, without its token. `trial` is "" if it is of none."""

    trial: str
    action: str
    fields: list[tuple[str, str]]
    at: float = field(default_factory=time.monotonic)

    @property
    def typed(self) -> list[tuple[str, str]]:
        return [(name, value) for name, value in self.fields if value.strip()]

    @property
    def purpose(self) -> str:
        """Name what the form does by its route, as in "alert 3: acknowledge"."""
        route = re.sub(r"s/(\d+)", r" \1", "/".join(self.action.split("/")[3:]))
        return route.replace("/", ": ").replace("-", " ")


class UnsentForms:
    """Forms that await a sign-in. They are in memory only, as their senders are not yet known."""

    def __init__(self) -> None:
        self._forms: dict[str, Unsent] = {}
        self._lock = threading.Lock()

    def keep(self, form: Unsent) -> str:
        key = secrets.token_urlsafe(32)
        with self._lock:
            self._forms[key] = form
            if len(self._forms) > _MOST_KEPT:
                del self._forms[next(iter(self._forms))]
        return key

    def get(self, key: str) -> Unsent | None:
        form = self._forms.get(key)
        return form if form and time.monotonic() - form.at < KEPT_SECONDS else None

    def drop(self, key: str) -> None:
        with self._lock:
            self._forms.pop(key, None)


async def read_form(request: Request) -> Unsent:
    """Return the request's form, and note it for whatever page has to refuse it."""
    items = (await request.form()).multi_items()
    ours = ("token", PAGE_FIELD)
    fields = [(name, value) for name, value in items if isinstance(value, str) and name not in ours]
    trial = request.path_params.get("trial", "")
    request.state.form = form = Unsent(trial, request.url.path, fields)
    return form


def typed_in(request: Request) -> Unsent | None:
    return getattr(request.state, "form", None)

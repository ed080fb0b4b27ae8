"""Forms that could not be acted on, kept so that what was typed is not lost."""

import re
import secrets
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic import TypeAdapter, ValidationError

from enrollwatch.review.repeats import PAGE_FIELD
from monitor.base.errors import InputError
from monitor.base.values import SettingsError

KEPT_SECONDS = 3600
NOT_UNDERSTOOD = "That form cannot be read. Load its page again."
_MOST_KEPT = 256
# The `form` macro puts each field's label in this field.
_LABELS_FIELD, _LABELS = "labels", TypeAdapter(dict[str, str])


@dataclass(frozen=True, repr=False)
class Unsent:
    """A form's address and fields, without its token. `trial` is "" if it is of none."""

    trial: str
    action: str
    fields: list[tuple[str, str]]
    labels: dict[str, str]
    at: float = field(default_factory=time.monotonic)

    @property
    def typed(self) -> list[tuple[str, str]]:
        """Return each label with what was entered there. Hidden fields have none."""
        labeled = [(self.labels.get(name, "Entered"), value) for name, value in self.fields]
        return [(label, value) for label, value in labeled if label and value.strip()]

    def refusal(self, error: InputError) -> str:
        """Word an error, with labels for the keys of settings if they are all this form's."""
        return (isinstance(error, SettingsError) and self.explain(error.problems)) or str(error)

    def explain(self, problems: Sequence[Any]) -> str:
        """Word pydantic's problems by their fields' labels, or return "" if one has none."""
        sentences = []
        for problem in problems:
            key = [str(part) for part in problem["loc"]]
            names = (".".join(key[start:]) for start in range(len(key)))
            if not (label := next(filter(None, map(self.labels.get, names)), None)):
                return ""
            reason = "fill this in" if problem["type"] == "missing" else problem["msg"]
            reason = reason.removeprefix("Value error, ").replace("Input should", "it should")
            sentences.append(f"{label}: {reason.partition(', unable to')[0].rstrip('.')}.")
        return " ".join(sentences)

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
    sent = await request.form()
    items, ours = sent.multi_items(), ("token", PAGE_FIELD, _LABELS_FIELD)
    try:
        labels = _LABELS.validate_json(str(sent.get(_LABELS_FIELD, "{}")))
    except ValidationError:
        raise InputError(NOT_UNDERSTOOD) from None
    fields = [(name, value) for name, value in items if isinstance(value, str) and name not in ours]
    trial = request.path_params.get("trial", "")
    request.state.form = form = Unsent(trial, request.url.path, fields, labels)
    return form


Sent = Annotated[Unsent, Depends(read_form)]


def typed_in(request: Request) -> Unsent | None:
    return getattr(request.state, "form", None)

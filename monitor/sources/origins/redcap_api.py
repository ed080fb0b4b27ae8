"""A strict REDCap client: every record that the server lists must arrive, or nothing is used."""

import os
import time
from collections.abc import Collection
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import httpx
import pandas as pd

from monitor.config.sources import LOOPBACK, SourceSettings
from monitor.errors import BlockedSourceError, InputError
from monitor.sources.origins.deadline import Deadline, Overdue
from monitor.sources.origins.redcap import Dictionary, read_dictionary
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.limits import check_limit
from monitor.sources.tables.table import Table, table_of

RETRY_WAITS = (1.0, 4.0, 10.0)
_TEMPORARY = (408, 429, 500, 502, 503, 504)
_EXPORT = {
    "content": "record",
    "action": "export",
    "type": "flat",
    "rawOrLabel": "raw",
    "exportDataAccessGroups": "true",
}


def export_records(
    name: str, settings: SourceSettings, columns: Collection[str]
) -> tuple[Table, Dictionary]:
    """Only the fields behind `columns` are asked for, so the others never leave the server."""
    token = os.environ.get(str(settings.token_env), "").strip()
    if not token:
        raise InputError(f"{name}: {settings.token_env} is not set.", "Set it to the API token.")
    url = str(settings.redcap_url)
    remote = urlsplit(url).hostname not in LOOPBACK
    with httpx.Client(timeout=settings.timeout_seconds, trust_env=remote) as client:
        project = _Project(name, url, token, client, settings.timeout_seconds)
        metadata = pd.DataFrame(project.ask({"content": "metadata"}))
        dictionary = read_dictionary(table_of(f"{name}: REDCap's answer", metadata))
        record, *others = dictionary
        wanted = {header_key(column.partition("___")[0]) for column in columns}
        forms = [f"{form}_complete" for form in metadata.get("form_name", pd.Series()).unique()]
        fields = [record, *(field for field in others + forms if header_key(field) in wanted)]
        ids = list(dict.fromkeys(project.export([record], [])[record]))
        check_limit(name, len(ids), "rows")
        size = settings.batch_size
        batches = [project.export(fields, ids[at : at + size]) for at in range(0, len(ids), size)]
    if any(set(batch.columns) != set(batches[0].columns) for batch in batches):
        raise project.failure("sent batches with different columns")
    return table_of(name, pd.concat(batches)), dictionary


class _Project:
    def __init__(
        self, name: str, url: str, token: str, client: httpx.Client, seconds: float
    ) -> None:
        self._name, self._url, self._token, self._client = name, url, token, client
        self._seconds = seconds

    def export(self, fields: list[str], ids: list[str]) -> pd.DataFrame:
        """The rows of these records, or of all. The first field is the record's ID."""
        form = _EXPORT | {f"fields[{n}]": field for n, field in enumerate(fields)}
        rows = self.ask(form | {f"records[{n}]": record for n, record in enumerate(ids)})
        if any(row.keys() != rows[0].keys() for row in rows):
            raise self.failure("sent rows with different columns")
        sent = {column.partition("___")[0] for column in rows[0]}
        if absent := [field for field in fields if field not in sent]:
            raise self.failure(
                f"left out the field {absent[0]}",
                "Give the token's user the right to export it, with dates and identifiers.",
            )
        frame = pd.DataFrame(rows, dtype=object).astype({fields[0]: "str"})
        if ids and (differing := set(frame[fields[0]]) ^ set(ids)):
            raise self.failure(f"sent a batch that differs by {len(differing)} of its records")
        return frame

    def ask(self, form: dict[str, str]) -> list[dict[str, Any]]:
        response = self._post(form | {"token": self._token, "format": "json"})
        if response.status_code in (401, 403):
            raise self.failure(
                f"refused the token (HTTP {response.status_code})",
                "Check the token, and that its user has the API Export right.",
            )
        if response.status_code != 200:
            raise self.failure(
                f"answered HTTP {response.status_code}",
                "Check redcap_url, which usually ends in /api/. Redirects are not followed.",
            )
        try:
            rows = response.json()
        except ValueError:
            rows = None
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise self.failure("answered with an error or a web page, not with records")
        if not rows:
            raise self.failure("sent no records")
        return rows

    def failure(self, what: str, hint: str = "") -> BlockedSourceError:
        return BlockedSourceError(
            f"{self._name}: REDCap {what}, so nothing was read.",
            hint or "Check the project and the server, and run again.",
        )

    def _post(self, form: dict[str, str]) -> httpx.Response:
        post = partial(self._client.post, self._url, data=form | {"returnFormat": "json"})
        for wait in (0, *RETRY_WAITS):
            time.sleep(wait)
            try:
                response = Deadline(self._seconds).run(post)
            except (httpx.HTTPError, httpx.InvalidURL, Overdue) as error:
                trouble = f"could not be reached ({type(error).__name__})"
                continue
            if response.status_code not in _TEMPORARY:
                return response
            trouble = f"answered HTTP {response.status_code}"
        raise self.failure(f"{trouble} in {len(RETRY_WAITS) + 1} tries")

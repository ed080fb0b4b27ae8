"""A strict REDCap client: every record that the server lists must arrive, or nothing is used."""

import os
import re
import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
import pandas as pd

from monitor.base.deadline import Deadline, Overdue
from monitor.base.errors import BlockedSourceError, InputError
from monitor.base.trust import certificate_fault, tls_context
from monitor.config.sources import SourceSettings
from monitor.config.urls import is_loopback
from monitor.sources.origins.redcap import SITE, Dictionary, read_dictionary
from monitor.sources.statuses import FILLED
from monitor.sources.tables.layout import header_key
from monitor.sources.tables.limits import check_limit
from monitor.sources.tables.table import Table, table_of

RETRY_WAITS = (1.0, 4.0, 10.0)
# Half of REDCap's usual limit of 600 requests a minute, past which it bans the address.
SECONDS_A_REQUEST = 0.2
# The next free moment at each host, for all of a user's trials and processes.
TURNS = Path("~/.cache/enrollwatch/redcap-turns.db")
_LONGEST_QUEUE = 600  # a later turn was booked before the clock was set back
_TOO_LARGE = (413, 414, 500, 504)
_OUT_OF_MEMORY = re.compile(rb"(?i)out of (server )?memory|allowed memory size|too much data")
_TEMPORARY = (408, 429, 500, 502, 503, 504)
_TOKEN_HINT = "Check the token, and that its user has the API Export right."
_FIELDS_HINT = "Check the mapped fields and the token's rights. REDCap's API Playground says why."
_URL_HINT = "Check redcap_url, which usually ends in /api/. Redirects are not followed."
_EXPORT = {
    "content": "record",
    "action": "export",
    "type": "flat",
    "rawOrLabel": "raw",
    "exportDataAccessGroups": "true",
}


def export_records(
    name: str, settings: SourceSettings, folder: Path, columns: Collection[str]
) -> tuple[Table, Dictionary]:
    """Only the fields behind `columns` are asked for, so the others never leave the server."""
    token = os.environ.get(str(settings.token_env), "").strip()
    if not token:
        raise InputError(f"{name}: {settings.token_env} is not set.", "Set it to the API token.")
    url = str(settings.redcap_url)
    seconds, remote = settings.timeout_seconds, not is_loopback(url)
    with httpx.Client(timeout=seconds, trust_env=remote, verify=tls_context(folder)) as client:
        project = _Project(name, url, token, client, seconds, folder)
        metadata = pd.DataFrame(project.ask({"content": "metadata"}))
        dictionary = read_dictionary(table_of(f"{name}: REDCap's answer", metadata))
        record, *others = dictionary
        wanted = {header_key(column.partition("___")[0]) for column in columns}
        forms = metadata.get("form_name", pd.Series()).unique()
        # A survey's time cannot be asked for by name. It comes with the status of its form.
        timed = [form for form in forms if header_key(f"{form}_timestamp") in wanted]
        wanted |= {header_key(f"{form}_complete") for form in timed}
        others += [f"{form}_complete" for form in forms]
        fields = [record, *(field for field in others if header_key(field) in wanted)]
        listed = project.export([record], [])
        ids = list(dict.fromkeys(listed[record]))
        check_limit(name, len(ids), "rows")
        notes = () if SITE in listed or settings.one_group else _check_whole_project(project, ids)
        batches = list(_batches(project, fields, ids, settings.batch_size, bool(timed)))
        filled = [name.lower() for name, allowed in settings.where.items() if FILLED in allowed]
        missing = dict.fromkeys(filled, project.missing_data_codes()) if filled else {}
    if any(set(batch.columns) != set(batches[0].columns) for batch in batches):
        raise project.failure("sent batches with different columns")
    frame = pd.concat(batches, ignore_index=True)
    return replace(table_of(name, frame.mask(frame.isin(missing), "")), notes=notes), dictionary


def _check_whole_project(project: "_Project", ids: list[str]) -> tuple[str, ...]:
    """Refuse a token that sees one data access group, or return a note if that cannot be told.

    Such a token gets no column of groups, just as in a project that has none.
    """
    groups = project.has_groups()
    # REDCap numbers a group's records with the group's own number first, as in 331-1.
    one_prefix = len({record.partition("-")[0] for record in ids}) == 1
    numbered = one_prefix and all(re.fullmatch(r"[1-9]\d*-[1-9]\d*", record) for record in ids)
    if groups or (groups is None and numbered):
        raise project.failure(
            "seems to show this token one data access group, and not the whole trial",
            "Use the token of a user who is in no group. To monitor these records alone, "
            "set one_group = true for this source.",
        )
    unknown = "REDCap did not say if it has data access groups. A user in one sees only that site."
    return (unknown,) if groups is None else ()


def _batches(
    project: "_Project", fields: list[str], ids: list[str], size: int, surveys: bool
) -> Iterator[pd.DataFrame]:
    """A batch that is too much for the server is halved, and so are those after it."""
    done = 0
    while batch := ids[done : done + size]:
        try:
            yield project.export(fields, batch, surveys)
            done += len(batch)
        except _Oversized:
            size = len(batch) // 2


class _Oversized(Exception):
    """A request for several records failed as one that asks too much does."""


@dataclass(frozen=True, repr=False)
class _Project:
    name: str
    url: str
    token: str
    client: httpx.Client
    seconds: float
    folder: Path

    def has_groups(self) -> bool | None:
        """None if the server will not say, as to a user without the right to manage groups."""
        with suppress(BlockedSourceError, ValueError):
            response = self._post({"content": "dag"})
            rows = response.json() if response.status_code == 200 else None
            if isinstance(rows, list) and all("unique_group_name" in str(row) for row in rows):
                return bool(rows)
        return None

    def missing_data_codes(self) -> list[str]:
        """The project's own, which it lists as "UNK, Unknown | -1, Not done"."""
        with suppress(ValueError, LookupError, TypeError):
            listed = self._post({"content": "project"}).json()["missing_data_codes"]
            return [choice.partition(",")[0].strip() for choice in re.split(r"\||\\n|\n", listed)]
        return []

    def export(self, fields: list[str], ids: list[str], surveys: bool = False) -> pd.DataFrame:
        """The rows of these records, or of all. The first field is the record's ID."""
        form = _EXPORT | {f"fields[{n}]": field for n, field in enumerate(fields)}
        form["exportSurveyFields"] = str(surveys).lower()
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
        response = self._post(form)
        if (status := response.status_code) in (401, 403):
            raise self.failure(f"refused the token (HTTP {status})", _TOKEN_HINT)
        if status == 400 and response.content.lstrip().startswith(b'{"error"'):
            raise self.failure("refused the request (HTTP 400)", _FIELDS_HINT)  # it may quote an ID
        if status != 200:
            raise self.failure(f"answered HTTP {status}", _URL_HINT)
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
            f"{self.name}: REDCap {what}, so nothing was read.",
            hint or "Check the project and the server, and run again.",
        )

    def _post(self, form: dict[str, str]) -> httpx.Response:
        form = form | {"token": self.token, "format": "json", "returnFormat": "json"}
        post = partial(self.client.post, self.url, data=form)
        several, host = "records[1]" in form, urlsplit(self.url).hostname or ""
        for wait in (0, *RETRY_WAITS):
            time.sleep(wait)
            time.sleep(_seconds_to_turn(host))
            try:
                response = Deadline(self.seconds).run(post)
            except (httpx.ReadTimeout, Overdue):
                if several:
                    raise _Oversized from None
                trouble = "could not be reached (Timeout)"
                continue
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                if fault := certificate_fault(error, self.folder):
                    raise self.failure(*fault) from None
                trouble = f"could not be reached ({type(error).__name__})"
                continue
            if several and _asked_too_much(response):
                raise _Oversized
            if response.status_code not in _TEMPORARY:
                return response
            trouble = f"answered HTTP {response.status_code}"
        raise self.failure(f"{trouble} in {len(RETRY_WAITS) + 1} tries")


def _seconds_to_turn(host: str) -> float:
    """Book the host's next free moment. With nowhere to book it, each reader keeps its own pace."""
    with suppress(OSError, RuntimeError, sqlite3.Error):
        TURNS.expanduser().parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(TURNS.expanduser(), timeout=30)) as turns, turns:
            turns.execute("CREATE TABLE IF NOT EXISTS turns (host PRIMARY KEY, free)")
            turns.execute("BEGIN IMMEDIATE")
            booked = turns.execute("SELECT free FROM turns WHERE host = ?", [host]).fetchone()
            now = time.time()
            turn = booked[0] if booked and 0 < booked[0] - now < _LONGEST_QUEUE else now
            turns.execute("REPLACE INTO turns VALUES (?, ?)", [host, turn + SECONDS_A_REQUEST])
        return max(0, turn - time.time())
    return SECONDS_A_REQUEST


def _asked_too_much(response: httpx.Response) -> bool:
    """Out of memory, REDCap may also answer HTTP 200, with its apology or with nothing."""
    body = response.content.strip()
    apology = not body.startswith(b"[") and _OUT_OF_MEMORY.search(body)
    silent = response.status_code == 200 and not body
    return bool(response.status_code in _TOO_LARGE or apology or silent)

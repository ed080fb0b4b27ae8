"""Receiving a form's file as it arrives. The route first decides that its sender may send one."""

import asyncio
import hmac
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from anyio import from_thread
from fastapi import Request
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.requests import ClientDisconnect

from monitor.base.errors import InputError
from monitor.sources.uploads import check_size, keep_upload

LARGEST_FORM = 65_536
_SILENT_SECONDS = 120

# A part's Content-Disposition, such as {b"name": b"file", b"filename": b"export.csv"}.
Part = dict[bytes, bytes]


def is_upload(request: Request) -> bool:
    """Such a route must declare no form field, since FastAPI would read the body to find it."""
    return request.method == "POST" and request.url.path.endswith("/upload")


def receive_file(
    request: Request, token: str, folder: Path, stem: str, typed: dict[str, str] | None = None
) -> Path:
    """Keep the form's file in `folder`, if `token` precedes it. A refusal leaves no file.

    The fields that precede it are put in `typed`, even if it is refused.
    """
    check_size(int(request.headers.get("content-length", 0)) - LARGEST_FORM)
    request.state.receiving = True
    pieces, sent = _pieces(request), defaultdict[bytes, bytes](bytes)
    for part, data in pieces:
        if b"filename" not in part:
            sent[field := part.get(b"name", b"")] += data
            if typed is not None:
                typed[field.decode("latin-1")] = sent[field].decode(errors="replace")
        elif name := part[b"filename"]:
            if not hmac.compare_digest(sent[b"token"], token.encode()):
                raise InputError("That page is out of date.", "Reload it, and choose the file.")
            content = itertools.chain([data], (more for of, more in pieces if of is part))
            return keep_upload(content, name.decode("latin-1"), folder, stem)
    raise InputError("No file was chosen.", "Choose one, and send it again.")


def _pieces(request: Request) -> Iterator[tuple[Part, bytes]]:
    """Yield the form's parts bit by bit, and fail unless its closing boundary comes."""
    boundary = parse_options_header(request.headers.get("content-type"))[1].get(b"boundary", b"")
    header, ready, ended = bytearray(), list[tuple[Part, bytes]](), list[bool]()
    part: Part = {}

    def end_headers() -> None:
        nonlocal part
        lines = [parse_options_header(line)[1] for line in header.decode("latin-1").split("\n")]
        part = next((options for options in lines if b"name" in options), {})
        header.clear()
        ready.append((part, b""))

    callbacks: Any = {
        "on_header_value": lambda data, start, end: header.extend(data[start:end]),
        "on_header_end": lambda: header.extend(b"\n"),
        "on_headers_finished": end_headers,
        "on_part_data": lambda data, start, end: ready.append((part, data[start:end])),
        "on_end": lambda: ended.append(True),
    }
    stream, size, in_files = request.stream(), 0, 0
    try:
        parser = MultipartParser(boundary, callbacks)
        while chunk := from_thread.run(lambda: asyncio.wait_for(anext(stream), _SILENT_SECONDS)):
            parser.write(chunk)
            in_files += sum(len(data) for of, data in ready if b"filename" in of)
            check_size(in_files)
            if (size := size + len(chunk)) - in_files > LARGEST_FORM:
                break
            yield from ready
            ready.clear()
    except (ClientDisconnect, TimeoutError, FormParserError):
        pass
    if ready or not ended:
        raise InputError("The file did not arrive whole, so nothing was changed.", "Send it again.")

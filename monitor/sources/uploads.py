"""Keeping a file that someone hands in: private, under our own name, and whole or not at all."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from monitor.base.errors import InputError
from monitor.base.files import write_whole
from monitor.base.values import Document
from monitor.sources.tables.formats import SUFFIXES, kind_by_head
from monitor.sources.tables.limits import check_limit

# The folder of a trial that holds the uploads in force.
UPLOADS = "uploads"
_PRIVATE_FOLDER = 0o700


def check_size(size: int) -> None:
    check_limit("That file", size / 1e6, "megabytes")


def keep_upload(chunks: Iterable[bytes], given_name: str, folder: Path, stem: str) -> Path:
    """Write a file as `stem`, with the suffix that it came with. Its own name is not kept."""
    if (suffix := PurePosixPath(given_name).suffix.lower()) not in SUFFIXES:
        raise InputError(
            "That kind of file is not read.",
            "Choose a CSV, text, Excel, OpenDocument, SAS, Stata, SPSS, Parquet or ZIP file.",
        )
    folder.mkdir(_PRIVATE_FOLDER, parents=True, exist_ok=True)
    write_whole(path := folder / (stem + suffix), _checked(iter(chunks), suffix), private=True)
    return path


def _checked(chunks: Iterator[bytes], suffix: str) -> Iterator[bytes]:
    head, size = b"", 0
    while len(head) < 2000 and (chunk := next(chunks, None)) is not None:
        head += chunk
    if not head:
        raise InputError("That file is empty.", "The export may have failed: export it again.")
    if suffix != ".sas7bcat":  # a catalog is no table
        kind_by_head(Document("That file", head))
    for chunk in itertools.chain([head], chunks):
        check_size(size := size + len(chunk))
        yield chunk

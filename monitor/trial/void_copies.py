"""Marking the files that were made from a round before it became void, edited or not."""

import re
import zipfile
from contextlib import suppress
from html import unescape
from pathlib import Path
from typing import get_args

from monitor.base.errors import InputError
from monitor.base.files import unused_name
from monitor.base.wording import day
from monitor.config.recipients import Role
from monitor.reports.outputs import is_input, receipt_of, rewrite, saved_from
from monitor.reports.pages import report_path
from monitor.reports.void_mark import void_docx, void_page
from monitor.results.round import RoundResult

_PREFIX = "VOID-"
_MARKED_WITHIN = {".docx": void_docx, ".html": void_page}


def word_footer(result: RoundResult) -> str:
    """Name the round at the foot of each page, by which a renamed Word file is known too."""
    name, longest = result.trial.name, 70
    short = name if len(name) <= longest else f"{name[: longest - 1]}…"
    return f"{short} · Round {result.round} · Cut-off {day(result.as_of)}"


def export_folder(folder: Path, number: int) -> Path:
    return folder / "exports" / f"round-{number:03}"


def mark_copies(folder: Path, result: RoundResult) -> dict[Path, str]:
    """Mark those in the trial's folder. Return the ones that stay unmarked, with the cause."""
    unmarked = {}
    for path in _copies(folder, result):
        if folder not in path.resolve().parents:
            unmarked[path] = "it is outside the trial's folder"
        elif is_input(path, folder):
            unmarked[path] = "trial.toml names it as an input"
        else:
            try:
                _mark(path.resolve(), folder, result.round)
            except (OSError, InputError):
                unmarked[path] = "it cannot be changed, and may be open or read-only"
    return unmarked


def _copies(folder: Path, result: RoundResult) -> list[Path]:
    # A report's copies begin with its role. Other files beside it, such as an agenda, are not ours.
    pages = [folder / report_path(result.round, role, None) for role in get_args(Role)]
    beside = [path for page in pages for path in page.parent.glob(f"{page.stem}*")]
    found = {
        *saved_from(folder, result.round),
        *(path for path in beside if path.suffix in (".docx", ".pdf", ".html", ".xlsx")),
        *export_folder(folder, result.round).glob("nih-*"),
        *(path for path in folder.rglob("*.docx") if _has_footer(path, word_footer(result))),
    }
    # Word's lock file bears the document's name.
    passed_over = (_PREFIX, "~$", ".")
    return sorted(
        path for path in found if path.is_file() and not path.name.startswith(passed_over)
    )


def _has_footer(path: Path, footer: str) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as parts:
        for name in parts.namelist():
            if name.startswith("word/footer"):
                text = unescape(re.sub(r"<[^>]*>", "", parts.read(name).decode(errors="replace")))
                if " ".join(footer.split()) in text:
                    return True
    return False


def _mark(path: Path, folder: Path, number: int) -> None:
    """Put the notice in the file or, where that could lose someone's edits, in its name."""
    receipt, content = receipt_of(path, folder), path.read_bytes()
    if receipt and receipt.round != number:
        return  # it was made after the void, or from another round
    marked = None
    if mark := _MARKED_WITHIN.get(path.suffix.lower()):
        with suppress(zipfile.BadZipFile, KeyError, ValueError, SyntaxError):
            marked = mark(content)
    if marked is None:
        path.rename(unused_name(path.with_name(_PREFIX + path.name)))
    elif marked != content:
        rewrite(path, marked, folder, void=True)

"""Finding an erased person in the files of a trial's folder, and what to do with each."""

import email
import email.policy
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.values import Document, EncodingError
from monitor.config.file import FILE_NAME
from monitor.config.narrative import is_narrative
from monitor.erasure import uploads
from monitor.erasure.tables import sheets_in, without_person
from monitor.reports.outputs import receipt_of, rewrite
from monitor.store.erased import MARK, Erased
from monitor.store.quotes import redacted_page
from monitor.trial.folder import Trial
from monitor.trial.uploads import input_files, staged_files, superseded

_PARTIAL = re.compile(r"\..+\.[0-9a-f]{8}\.partial")
_HOLDS_NOBODY = re.compile(r"(?i)~\$.*|thumbs\.db|desktop\.ini|trial\.(id|lock|db.*)")
_TABLE = re.compile(r"(?i)\.(csv|tsv|tab|txt|xls[xmb]?|ods|zip|parquet|dta|sav)")
_LARGEST_OF_YOURS = 50_000_000  # bytes; a larger table is an extract, and no list


class Fate(Enum):
    REWRITTEN = auto()
    DELETED = auto()
    # It comes from the trial's outputs, and only a person can mend it.
    LEFT = auto()
    # It is the team's own, as a source is.
    YOURS = auto()


@dataclass(frozen=True, repr=False)
class Trace:
    path: Path
    fate: Fate
    content: bytes = b""


def traces_of(person: Erased, trial: Trial) -> Iterator[Trace]:
    """Change nothing. An output that cannot be read counts as holding the person."""
    # An upload that is not in force may not even be readable, and can be sent again.
    spare = [*staged_files(trial.folder), *superseded(trial.folder, trial.config)]
    spare += uploads.unfinished_with(trial, person)
    yield from (Trace(path, Fate.DELETED) for path in spare)
    for file in input_files(trial.folder, trial.config).values():
        if file.is_upload and uploads.holds(trial, file, [person]):
            content = uploads.rewritten(trial, file, person)
            yield Trace(file.path, Fate.REWRITTEN if content else Fate.LEFT, content or b"")
    for path in _files_in(trial):
        try:
            if path not in spare and (trace := _trace_in(path, person, trial.folder)):
                yield trace
        except OSError:
            if _is_an_output(path, trial.folder):
                yield Trace(path, Fate.LEFT)


def clear(trace: Trace, folder: Path) -> Fate:
    """Rewrite or delete the file, and return what became of it."""
    path = trace.path
    try:
        if trace.fate is Fate.DELETED:
            path.unlink(missing_ok=True)
        elif trace.fate is Fate.REWRITTEN:
            rewrite(path, trace.content, folder)
    except (OSError, InputError):  # as when Excel has it open
        return Fate.LEFT
    return trace.fate


def _files_in(trial: Trial) -> Iterator[Path]:
    """All but the inputs, hidden files, and other trials, whose IDs are other people's."""
    sources = trial.config.sources.configured.values()
    files = [Path(file) for source in sources for file in source.files]
    inputs = [Path(FILE_NAME), *trial.config.documents, *files]
    read = {(trial.folder / file).resolve() for file in inputs}

    def walk(folder: Path) -> Iterator[Path]:
        for path in sorted(folder.glob("*")):
            if path.is_dir():
                # mailings/ may be a link to a shared drive.
                ours = not path.is_symlink() or _is_an_output(path, trial.folder)
                if ours and path.resolve() not in read and not (path / FILE_NAME).exists():
                    read.add(path.resolve())
                    yield from walk(path)
            elif path.is_file() and not path.is_symlink() and path.resolve() not in read:
                hidden = any(part.startswith(".") for part in path.relative_to(trial.folder).parts)
                if _PARTIAL.fullmatch(path.name) or not (
                    hidden or _HOLDS_NOBODY.fullmatch(path.name)
                ):
                    yield path

    return walk(trial.folder)


def _is_an_output(path: Path, folder: Path) -> bool:
    return path.relative_to(folder).parts[0] in ("mailings", "reports", "exports", "outbox")


def _trace_in(path: Path, person: Erased, folder: Path) -> Trace | None:
    suffix, output = path.suffix.lower(), _is_an_output(path, folder)
    if _PARTIAL.fullmatch(path.name):
        return Trace(path, Fate.DELETED)
    if "nih-participants" in path.name:  # it has their row, with no ID to find it by
        fate = Fate.DELETED if suffix == ".csv" else Fate.LEFT
        return Trace(path, fate) if person.may_have_enrolled else None
    if is_narrative(path.relative_to(folder).as_posix()):
        text = Document(path.name, path.read_bytes()).text_or_none()
        return Trace(path, Fate.LEFT) if text is None or person.redacted(text) != text else None
    if suffix in (".html", ".eml"):
        content = path.read_bytes()
        redacted = (
            _redacted_html(content, person)
            if suffix == ".html"
            else _redacted_mail(content, person)
        )
        fate = Fate.REWRITTEN if output else Fate.YOURS
        return Trace(path, fate, redacted) if redacted != content else None
    if suffix == ".docx" or (suffix == ".pdf" and not path.is_relative_to(folder / "mailings")):
        if not (
            _word_names(path, person) if suffix == ".docx" else _pdf_names(path, person, folder)
        ):
            return None
        unedited = receipt_of(path, folder)
        return Trace(path, Fate.DELETED if unedited else Fate.LEFT if output else Fate.YOURS)
    return _trace_in_table(path, person, folder)


def _trace_in_table(path: Path, person: Erased, folder: Path) -> Trace | None:
    mailing, output = path.is_relative_to(folder / "mailings"), _is_an_output(path, folder)
    listed = mailing or receipt_of(path, folder) is not None
    if not listed and not (
        _TABLE.fullmatch(path.suffix) and path.stat().st_size < _LARGEST_OF_YOURS
    ):
        return None
    if not (content := path.read_bytes()):
        return None
    document = Document(path.name, content)
    try:
        sheets = sheets_in(document)
    except InputError as error:  # text that cannot be decoded may be a copy of a list
        return Trace(path, Fate.LEFT) if mailing or isinstance(error, EncodingError) else None
    # Elsewhere, a table without a column of IDs is one of figures, which an ID may equal.
    sheets_of_people = [sheet for sheet in sheets if mailing or len(sheet.ids.columns)]
    if not any(sheet.names(person) for sheet in sheets_of_people):
        return None
    if not (mailing or any(sheet.is_a_list for sheet in sheets)):
        return Trace(path, Fate.LEFT if output else Fate.YOURS)
    rewritten = without_person(document, sheets, person)
    return Trace(path, Fate.REWRITTEN, rewritten) if rewritten else Trace(path, Fate.LEFT)


def _redacted_html(content: bytes, person: Erased) -> bytes:
    page = redacted_page(content.decode(errors="surrogateescape"), person)
    return page.encode(errors="surrogateescape")


def _redacted_mail(content: bytes, person: Erased) -> bytes:
    mail, changed = email.message_from_bytes(content, policy=email.policy.SMTP), False
    subject = str(mail["Subject"] or "")
    if (redacted := person.redacted(subject)) != subject:
        mail.replace_header("Subject", redacted)
        changed = True
    for part in mail.walk():
        if part.get_content_maintype() == "text":
            text, kind = part.get_content(), part.get_content_subtype()
            redacted = redacted_page(text, person) if kind == "html" else person.redacted(text)
            if redacted != text:
                part.set_content(
                    redacted, kind, cte="quoted-printable", filename=part.get_filename()
                )
                changed = True
    return mail.as_bytes() if changed else content


def _word_names(path: Path, person: Erased) -> bool:
    """Word may cut an ID into several runs, so a paragraph's are joined."""
    try:
        with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as parts:
            names = [name for name in parts.namelist() if re.fullmatch(r"word/\w+\.xml", name)]
            xml = "".join(parts.read(name).decode() for name in names)
    except zipfile.BadZipFile:
        return True
    paragraphs = (re.sub(r"<[^>]*>", "", each) for each in re.split(r"</w:p>|<w:(?:br|tab)/>", xml))
    return any(person.redacted(text) != text for text in paragraphs)


def _pdf_names(path: Path, person: Erased, folder: Path) -> bool:
    """A PDF is not read. It is judged by the pages of the round that it was printed from."""
    receipt = receipt_of(path, folder)
    beside = (
        folder / f"reports/round-{receipt.round:03}" if receipt and receipt.round else path.parent
    )
    pages = (_redacted_html(page.read_bytes(), person) for page in beside.glob("*.html"))
    return any(MARK.encode() in page for page in pages)

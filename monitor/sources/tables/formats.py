"""Telling a file's format by its content, since file names often mislead, and opening a ZIP."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.tables.limits import check_limit

_READ = {
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\0\x01]",
    "SPSS": rb"\$FL[23]@",
    "Parquet": rb"PAR1\x15",
    "xls": rb"\xd0\xcf\x11\xe0",
    "ZIP": rb"PK(\x03\x04|\x05\x06)",
}
_NOT_READ = {
    "a PDF document": rb"%PDF",
    "a gzip archive, as R's .rds and .RData files are too": rb"\x1f\x8b",
    "an R data file": rb"RD[XA][23]\n|X\n\0\0\0",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a bzip2 archive": rb"BZh\d1AY",
    "an xz archive": rb"\xfd7zXZ",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a tar archive": rb"(?s).{257}ustar[\0 ]",
    "a SAS CPORT file": rb"\*\*COMPRESSED",
    "a SAS catalog of formats": rb"\0{12}\xc2\xea\x81\x63",
    "an SPSS portable file": rb"(?s).{0,200}SPSS PORT FILE",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE)",
    "a SQLite database, which url_env and query can read": rb"SQLite format 3\0",
    "an Arrow or Feather file": rb"ARROW1\0|FEA1\0",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a rich-text document": rb"\{\\rtf",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "CDISC ODM XML": rb"(?s)\W*<.*?(?<=[<:])ODM\b",
    "an Excel 2003 XML workbook": rb"(?s)\W*<.*urn:schemas-microsoft-com:office:spreadsheet",
    "CDISC Dataset-JSON": rb'(?s)\W*\{.*"datasetJSON',
    "a binary file of an unknown kind": rb"\0{8}",
}
# The member by which each kind of document that is a ZIP inside is known.
_PACKAGES = {
    "xl/workbook.bin": "xlsb",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
    "META-INF/manifest.xml": "ods",
    "[Content_Types].xml": "xlsx",
}
_TABLES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods"),
    *(".dta", ".sav", ".zsav", ".xpt", ".sas7bdat", ".parquet"),
)
SUFFIXES = (*_TABLES, ".zip", ".sas7bcat")
_NO_DATA = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^./]|~\$|read_?me|licen[cs]es?\b)")
_MEMBERS_LISTED = 40
_ZIP_FAULTS: dict[type, str] = {
    RuntimeError: "has a password",
    NotImplementedError: "is packed by a method that is not read, such as Deflate64",
}


def format_of(document: Document) -> str:
    """One of the formats that are read, or "text". Any other that is known is refused by name."""
    if (kind := kind_by_head(document)) == "ZIP":
        members = _archive(document).namelist()
        kind = next((package for member, package in _PACKAGES.items() if member in members), kind)
    return _if_read(document, kind)


def kind_by_head(document: Document) -> str:
    """Tell the format as far as the first 2,000 bytes do: a workbook may pass for a ZIP."""
    head = document.content[:2000]
    kind = next((k for k, sign in (_READ | _NOT_READ).items() if re.match(sign, head)), "text")
    return _if_read(document, kind)


def _if_read(document: Document, kind: str) -> str:
    if kind not in (*_READ, "text", "xlsx", "xlsb", "ods"):
        raise InputError(
            f"{document.name} is {kind}, a format that is not read.",
            "Unpack it, or export the table as CSV or .xlsx.",
        )
    return kind


def table_in_zip(document: Document, chosen: Sequence[str]) -> Document:
    """The only table in the archive, or else the one that is chosen."""
    archive = _archive(document)
    files = [m for m in archive.namelist() if not m.endswith("/") and not _NO_DATA.search(m)]
    tables = [member for member in files if member.lower().endswith(_TABLES)]
    named = [member for member in tables if {member, PurePosixPath(member).name} & set(chosen)]
    if len(found := named or tables) != 1:
        choose = f', or set sheets = ["{tables[0]}"] for this source' if tables else ""
        raise NeedsSetting(
            f"{document.name} is a ZIP archive with {len(tables) or 'no'} tables. "
            f"It holds: {', '.join(files[:_MEMBERS_LISTED]) or 'nothing'}.",
            f"Unpack it and name one table{choose}.",
            "sheets",
        )
    try:
        content = archive.read(found[0])
    except (RuntimeError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{document.name} is a ZIP archive that {_ZIP_FAULTS.get(type(error), 'is damaged')}.",
            "Unpack it and name the table, or export it again.",
        ) from None
    return replace(document, name=f"{found[0]} in {document.name}", content=content)


def _archive(document: Document) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(document.content))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError(
            f"{document.name} is a workbook or ZIP archive that is damaged or cut short.",
            "Save or export it again.",
        ) from None
    unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(document.name, unpacked / 1e6, "megabytes when unpacked")
    return archive

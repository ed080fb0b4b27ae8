"""Each format, tidy and messy, reads as the CSV does or is refused with its cause."""

import gzip
import io
import re
import tomllib
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.config.sources import SourceSettings
from monitor.setup.propose import Export
from monitor.sources.records import read_records
from monitor.sources.tables import delimited
from tests.sources.test_table import CLEAN, ROWS, column, table, workbook

pytestmark = pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")

HEADER = ["participant_id", "enrolled_on", "site"]
TYPED = [[person, date.fromisoformat(day), site] for person, day, site in ROWS]
MESSY = [["Enrollment log"], [], ["Participant ID ", "Enrolled On", "SITE"], TYPED[0], [], TYPED[1]]
MESSY += [["Total", 2]]


class Error(str):
    """A cell that holds an error, as against its text."""

    @property
    def code(self):
        return {"#N/A": 42, "#REF!": 23, "#VALUE!": 15, "#DIV/0!": 7}[self]


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xls(rows, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904, sheet = from_1904, book.add_sheet("Log")
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            if isinstance(value, Error):
                sheet.row(r).set_cell_error(c, value.code)
                continue
            shown = "dd/mm/yyyy" if isinstance(value, date) else "General"
            sheet.write(r, c, value, xlwt.easyxf(num_format_str=shown))
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows):
    def cell(value):
        typed = f'"date" office:date-value="{value}"' if isinstance(value, date) else '"string"'
        if isinstance(value, Error):  # as LibreOffice saves one, and as OpenOffice does
            typed = '"string" office:string-value="" calcext:value-type="error"'
            typed = typed if value == "#N/A" else '"float" office:value="0" table:formula="of:=A1"'
        shown = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={typed}>{shown}</table:table-cell>"

    empty = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell, r))}{empty}</table:table-row>" for r in rows
    )
    content = f'<table:table table:name="Log">{body}</table:table>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def xlsb(rows, from_1904=False):
    """The fewest records of [MS-XLSB] that make a workbook. Dates are bare day numbers."""

    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def whole(*numbers):
        return b"".join(number.to_bytes(4, "little") for number in numbers)

    def text(value):
        return whole(len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, whole(0, len(rows), 0, max(map(len, rows)))) + record(145)
    for r, row in enumerate(rows):
        sheet += record(0, whole(r) + bytes(13))
        for c, value in enumerate(row):
            if isinstance(value, date):
                value = (value - (date(1904, 1, 1) if from_1904 else date(1899, 12, 30))).days
            kind, body = (6, text(value)) if isinstance(value, str) else (2, whole(value << 2 | 2))
            if isinstance(value, Error):  # typed in, or else a formula's result
                code = bytes([value.code])
                kind, body = (3, code) if value == "#N/A" else (11, code + bytes(10))
            sheet += record(kind, whole(c, 0) + body)
    book = record(153, whole(from_1904, 0, 0)) + record(156, whole(0, 1) + text("r") + text("Log"))
    link = '<Relationships><Relationship Id="r" Type="worksheet" Target="{}"/></Relationships>'
    root = link.replace(
        "worksheet",
        "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument",
    )
    return zipped(
        {
            "_rels/.rels": root.format("xl/workbook.bin"),
            "xl/workbook.bin": book + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": link.format("worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + record(146),
        }
    )


def parquet(frame):
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


FRAME = pd.DataFrame(TYPED, columns=HEADER)
LATE = pd.to_datetime(FRAME["enrolled_on"]).add(pd.Timedelta(hours=23)).dt.tz_localize("Etc/GMT+8")
FILES = {
    "xls": xls([HEADER, *TYPED]),
    "messy xls": xls(MESSY),
    "xls from 1904": xls([HEADER, TYPED[0], ["7", 43861, "NA"]], from_1904=True),
    "messy xlsb": xlsb(MESSY),
    "xlsb from 1904": xlsb([HEADER, *TYPED], from_1904=True),
    "messy ods": ods(MESSY),
    "parquet": parquet(FRAME),
    "parquet with zones, categories and an index": parquet(
        FRAME.assign(enrolled_on=LATE).astype({"site": "category"}).set_axis([5, 3])
    ),
    "zip from a Mac": zipped({"a/log.csv": CLEAN, "__MACOSX/a/._log.csv": "x", "README.txt": "x"}),
    "workbook in a zip": zipped({"log.xlsx": workbook(Log=MESSY), "protocol.pdf": "%PDF"}),
}


def rows(read):
    days = read.try_dates("enrolled_on")[0].astype(str)
    return read.frame.assign(enrolled_on=days).to_numpy().tolist()


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_a_format_reads_as_the_clean_file_and_is_refused_if_cut_short(content):
    assert (table(content).columns, rows(table(content))) == (HEADER, ROWS)
    with pytest.raises(InputError, match="damaged"):
        table(content[: len(content) // 3])


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (pyreadstat.write_dta, {"version": 10}),
        (pyreadstat.write_dta, {"version": 15}),
        (pyreadstat.write_sav, {"missing_ranges": {"v4": [999]}}),
        (pyreadstat.write_sav, {"compress": True, "missing_ranges": {"v4": [999]}}),
    ],
)
def test_stata_and_spss_give_their_labels(tmp_path, write, options):
    age = 999 if "missing_ranges" in options else None
    days = [datetime(2024, 1, 31, 23, 59), None]
    frame = pd.DataFrame({"v1": [7.0, 8.0], "v2": days, "v3": [1, 3], "v4": [40, age]})
    names = ["Patient ID", "Date of enrolment", "Centre", "Age"]
    labels = {"v3": {1: "North", 2: "South"}}
    write(frame, tmp_path / "a", column_labels=names, variable_value_labels=labels, **options)
    content = (tmp_path / "a").read_bytes()
    read = table(content)
    assert read.frame.to_numpy().tolist() == [
        ["7", "2024-01-31", "North", "40"],
        ["8", "", "3", ""],
    ]
    assert Export(Document("a", content)).propose().roles["enrolled_on"].name == "v2"
    with pytest.raises(InputError, match="cut short"):
        table(content[: -150 if options.get("version") == 10 else -12])


def test_long_ids_in_parquet_keep_their_digits():
    frame = pd.DataFrame({"id": pd.array([2**53 + 1, None], "Int64"), "site": ["A", "B"]})
    assert list(table(parquet(frame)).text("id")) == [str(2**53 + 1), ""]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(CLEAN.encode(), mtime=0), "gzip"),
        (b"%PDF-1.7", "PDF"),
        (b"SQLite format 3\0", "SQLite"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "Word"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "a.csv, b.csv"),
    ],
)
def test_what_is_not_read_is_named(content, name):
    with pytest.raises(InputError, match=name):
        table(content)


def test_only_a_formula_that_was_never_calculated_stops_its_own_column():
    content = workbook(Log=[[*HEADER, "age"], [*TYPED[0], "=1+1"], ["Total", "=COUNT(B2)"]])
    assert list(table(content).text("site")) == ["Zürich"]
    with pytest.raises(InputError, match="row 2: a formula"):
        table(content).text("age")
    archive = zipfile.ZipFile(io.BytesIO(content))
    saved = {n: archive.read(n).replace(b'r="D2"', b'r="D2" t="str"') for n in archive.namelist()}
    assert list(table(zipped(saved)).text("age")) == [""]


def test_cells_that_are_only_formatted_are_no_columns():
    book = openpyxl.load_workbook(io.BytesIO(workbook(Log=[HEADER, *TYPED])))
    book["Log"]["XFD2"].number_format = "0.0"
    book.save(file := io.BytesIO())
    assert rows(table(file.getvalue())) == ROWS


def test_a_formatted_blank_leaves_the_cell_after_it_whole():
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(Log=[["id", "note", "site"], [1, None, "A"]]))
    )
    book["Log"]["B2"].number_format = "0.0"
    book.save(file := io.BytesIO())
    assert list(table(file.getvalue()).text("site")) == ["A"]


@pytest.mark.parametrize(
    "body",
    [
        '1,2024-01-01,",x\n2,2024-01-02,",y\n',
        '1,2024-01-01,A,"\n2,2024-01-02\n3,2024-01-03,B,"\n',
        '1,2024-01-01,A,"call back\n2,2024-01-02,B,\n3,2024-01-03,B,height 5\'4"\n',
        '1,2024-01-01,","\n',
    ],
)
def test_stray_quotation_marks_join_no_rows_or_cells(body):
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        table("id,date,site,note\n" + body + "9,2024-01-09,A,\n" * 3)


@pytest.mark.parametrize("note", ["rang,\n2024-01-05, no answer, again, later", "\nrang\n"])
def test_a_remark_of_several_lines_is_one_cell(note):
    assert len(table(f'id,date,note\n1,2024-01-01,"{note}"\n2,2024-01-02,\n').frame) == 2


def test_a_header_of_unknown_names_is_found_under_any_preamble():
    preamble = "".join(f"Form {n};version one\n" for n in range(200))
    assert table(preamble + "a;b;c\n1;2024-01-31;x\n2;2024-01-31;y\n").columns == ["a", "b", "c"]


def test_a_site_code_in_scientific_notation_is_the_code_unless_digits_are_lost(tmp_path):
    assert list(column("204", "2.04E+02", "2,04E+02").labels("x")) == ["204"] * 3
    (tmp_path / "a.csv").write_text('enrolled_on,site\n2024-01-31,1.02E+03\n2024-01-31,""""\n')
    records = read_records("enrollments", SourceSettings(file="a.csv"), tmp_path)
    assert [warning.reason[:7] for warning in records.warnings] == ["a code ", "a ditto"]


def test_a_very_wide_file_gives_the_same_records_from_few_columns(tmp_path, monkeypatch):
    header = [f"q{n}" for n in range(400)]
    header[100:105] = ["Record ID", "Event Name", "Enrolled on", "race___a", "race___b"]
    line = ",".join(["x"] * 100 + ["{}", "visit", "2024-01-31", "1", "0"] + ["x"] * 295)
    lines = ["Title", ",".join(header), *map(line.format, "112"), line.format(3) + ",extra"]
    (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    whole = read_records("enrollments", SourceSettings(file="a.csv"), tmp_path, ["race"])
    monkeypatch.setattr(delimited, "_LARGE", 0)
    narrow = read_records("enrollments", SourceSettings(file="a.csv"), tmp_path, ["race"])
    assert narrow.frame.equals(whole.frame)
    assert (list(narrow.frame["race"]), [bad.row for bad in narrow.rejections]) == (["a", "a"], [6])
    assert len(table((tmp_path / "a.csv").read_bytes(), wanted=lambda header: False).columns) < 30


DATED = "enrolled_on,site\n{},A\n{},A\n"
HINTED = {
    "points": DATED.format("01.02.2024", "02.02.2024"),
    "short years": DATED.format("1/2/24", "2/2/24"),
    "times": DATED.format("01-02-2024 10:15", "02-02-2024 10:15"),
    "spaces": DATED.format("1. 2. 2024", "2. 2. 2024"),
    "decimal": "enrolled_on;age\n2024-02-01;41.125\n2024-02-02;42.250\n",
    "encoding": "enrolled_on,site\n2024-02-01,Москва\n2024-02-02,Москва\n".encode("cp1251"),
    "sheets": workbook(
        A=[HEADER, [1, "2024-02-01", "A"], [2, "2024-02-02", "A"]], B=[HEADER[:2], [3, 45323]]
    ),
    "zip": zipped({"a/dm.csv": DATED.format("2024-02-01", "2024-02-02"), "a/ae.csv": "x\n1\n"}),
}


@pytest.mark.parametrize("content", HINTED.values(), ids=HINTED)
def test_a_hint_about_a_setting_works_when_followed(trial, content):
    del trial.config["equity"]
    (trial.path / "enrollments.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    source = trial.config["sources"]["enrollments"]
    source |= {"bands": {"age_group": ["<65", "65+"]}} if "age" in str(content)[:20] else {}
    hint = trial.run("check").err
    setting = re.search(r'(\w+) = (\["[^"]+"\]|"[^"]+")', hint)
    source |= tomllib.loads(setting[0])
    check = trial.run("check", "--json").json
    dates = next(c for c in check["sources"][0]["columns"] if c["name"] == "enrolled_on")
    assert (check["enrolled"], dates["first"], dates["last"]) == (2, "2024-02-01", "2024-02-02")


def test_an_error_or_an_unsaved_formula_in_ods_is_no_blank():
    archive = zipfile.ZipFile(io.BytesIO(ods([["id", "a", "b"], ["1", "ERROR", "FORMULA"]])))
    members = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in {
        "><text:p>ERROR": ' office:string-value="" calcext:value-type="error"><text:p>#N/A',
        'office:value-type="string"><text:p>FORMULA</text:p>': 'table:formula="of:=1">',
    }.items():
        members["content.xml"] = members["content.xml"].replace(old, new)
    assert list(table(zipped(members)).text("a")) == ["#N/A"]
    with pytest.raises(InputError, match="row 2: a formula"):
        table(zipped(members)).text("b")

import io
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.base.errors import BlockedSourceError, InputError
from monitor.base.values import Document
from monitor.sources.tables.limits import LIMITS
from monitor.sources.tables.table import open_table, read_table

pytestmark = pytest.mark.usefixtures("no_charts", "no_remedy")

CLEAN = "participant_id,enrolled_on,site\n007,2024-01-31,Zürich\n7,2024-02-01,NA\n"
ROWS = [["007", "2024-01-31", "Zürich"], ["7", "2024-02-01", "NA"]]


def table(content, encoding=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return open_table(Document("in.csv", content, encoding), **options)


def column(*values, separator=";"):
    return table(f"site{separator}x\n" + "".join(f'A{separator}"{v}"\n' for v in values))


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


MESSY = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "spaces and quotes": CLEAN.replace(",", ", ").replace("NA", '"NA" '),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "header in words": CLEAN.replace("participant_id,enrolled_on", " Participant ID,ENROLLED  On"),
    "title": "Enrollment, by site\nExported,2024-03-01\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n7", "\n\n,,\n  \n7") + ",,\n\n",
    "units": CLEAN.replace("site\n", "site\n-,(YYYY-MM-DD),\n"),
    "totals": CLEAN + "Total,,2\n",
    "remark": CLEAN + "\nExported by the data team\n",
    "header repeated": CLEAN.replace("\n7", "\nparticipant_id,enrolled_on,site\n7"),
    "invisible characters": CLEAN.replace("ü", "u\u0308").replace("NA", "NA\0\u200b\xa0"),
    "guarded ID": CLEAN.replace("007", '="007"'),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
}


@pytest.mark.parametrize("content", MESSY.values(), ids=MESSY)
def test_a_messy_file_reads_as_the_clean_one(content):
    read = table(content)
    assert read.columns == ["participant_id", "enrolled_on", "site"]
    assert read.frame.to_numpy().tolist() == ROWS
    assert not read.broken


@pytest.mark.parametrize("title", ["", "Title\n\n"])
def test_rows_keep_the_numbers_that_a_spreadsheet_shows(title):
    rows = table(title + CLEAN.replace("\n7", "\n\n7")).frame.index - title.count("\n")
    assert list(rows) == [2, 4]


def test_a_site_whose_name_starts_with_total_is_no_totals_row():
    assert list(table("site,target\nTotal Care,5\nTotal,5\n").text("site")) == ["Total Care"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "8,2024-02-02,Boston, MA\n", "row 4: more cells"),
        (CLEAN + "8,2024-02-0", "row 4: fewer cells"),
        (CLEAN.replace("Zü", '"Zü'), "quotation mark"),
        ("Ann Lee,2024-01-31\nBo Wu,2024-02-01\n", "no header row"),
        (b"\xd0\xcf\x11\xe0\xa1", "damaged or password-protected"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_table(Document("in.csv", content if isinstance(content, bytes) else content.encode()))
    assert "Ann" not in str(refusal.value)


@pytest.mark.parametrize("content", ["", "\n\n", "<!DOCTYPE html><p>Sign in", '{"error": "no"}'])
def test_a_failed_export_is_not_an_empty_table(content):
    with pytest.raises(BlockedSourceError):
        table(content)


def test_a_repeated_header_matters_only_when_it_is_used():
    read = table("site,note,Note\nA,x,y\n")
    assert list(read.text("site")) == ["A"]
    assert list(read.text("note#2")) == ["y"]
    with pytest.raises(InputError, match="2 columns named note"):
        read.text("note")


def test_labels_that_differ_in_case_or_spacing_are_one():
    read = column("NH  white", "NH White", " NH White", "nh_white", "007", "7", "7.0")
    assert list(read.labels("x")) == ["NH White"] * 4 + ["007", "7", "7"]
    assert read.labels("x", known=["NH WHITE"]).iloc[0] == "NH WHITE"


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-31", "2024/1/31", "20240131", "2024-01-31T23:45:00-05:00", "2024-01-31 9:05"),
        *("31/01/2024", "1/31/2024 11:45 PM", "31.01.24", "31 Jan 2024", "31JAN2024:10:00:00"),
        *("31-Jan-24", "January 31st, 2024", "Wed, 31 Jan 2024", "45322", "45322.75"),
    ],
)
def test_the_usual_spellings_of_a_date_agree(text):
    assert list(column(text).try_dates("x")[0]) == [pd.Timestamp("2024-01-31")]


@pytest.mark.parametrize(
    "text", ["2013-06", "2013", "Jun 2013", "2024-02-30", "9999-12-31", "UN-JUN-2013", "23376"]
)
def test_a_partial_or_impossible_date_is_not_invented(text):
    values, faults = column(text).try_dates("x")
    assert values.isna().all()
    assert faults.all()


def test_the_whole_column_settles_the_order_of_day_and_month():
    assert column("03/04/2024", "13/04/2024").try_dates("x")[0].iloc[0] == pd.Timestamp(
        "2024-04-03"
    )
    assert column("03/04/2024", "04/13/2024").try_dates("x")[0].iloc[0] == pd.Timestamp(
        "2024-03-04"
    )


@pytest.mark.parametrize("values", [["03/04/2024"], ["13/04/2024", "04/13/2024"], ["24-03-15"]])
def test_an_unsettled_order_asks_for_the_setting(values):
    with pytest.raises(InputError, match="date_format"):
        column(*values).try_dates("x")[0]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.dates(date(1990, 1, 1), date(2060, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y-%m-%d", "%m-%d-%y", "%d%b%Y"]),
)
def test_dates_are_read_rightly_or_asked_about(days, spelling):
    try:
        read = list(column(*(day.strftime(spelling) for day in days)).try_dates("x")[0].dt.date)
    except InputError as error:
        assert "date_format" in error.hint
    else:
        assert read == days


@pytest.mark.parametrize(
    ("values", "numbers"),
    [
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["12,5 %", "7%"], [0.125, 0.07]),
        (["1 234", "$5", "−2", "1e3"], [1234, 5, -2, 1000]),
    ],
)
def test_numbers_follow_their_column(values, numbers):
    assert list(column(*values).numbers("x")) == numbers


def test_thousands_are_told_from_decimals_or_asked_about():
    assert list(column("1,234", "12", separator=",").numbers("x")) == [1234, 12]
    assert list(column("1.234", "12").counts("x")) == [1234, 12]
    for doubtful in (column("1,234"), column("1.234", "567", separator=",")):
        with pytest.raises(InputError, match="set decimal"):
            doubtful.numbers("x")


@pytest.mark.parametrize("text", ["inf", "1e999", "about 5", "#DIV/0!", "1,2,3", "%"])
def test_what_is_no_number_is_refused_by_its_place(text):
    with pytest.raises(InputError, match="row 3, column x: the value is not a number"):
        column("1", text).numbers("x")


def test_a_workbook_reads_as_the_clean_file():
    rows = [["Title"], [], ["Participant ID", "Enrolled on", "Site"]]
    rows += [[7, datetime(2024, 1, 31, 9), "Zürich"], [7.0, date(2024, 2, 1), "NA"], ["Total", 2]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(Notes=[["Read me"]], Data=rows)))
    book["Data"]["A4"].number_format = "000"
    book.save(file := io.BytesIO())
    read = table(file.getvalue())
    assert read.frame.to_numpy().tolist() == ROWS
    assert list(read.frame.index) == [4, 5]


def test_a_merged_cell_holds_for_each_of_its_rows():
    rows = [["site", "participant_id"], ["North", 1], [None, 2], [None, 3]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(Log=rows)))
    book["Log"].merge_cells("A2:A3")
    book.save(file := io.BytesIO())
    assert list(table(file.getvalue()).text("site")) == ["North", "North", ""]


def test_a_cell_that_reads_like_one_of_our_columns_is_no_header():
    assert table("field,form,type\nrecord_id,intake,\n").columns == ["field", "form", "type"]


def test_sheets_that_nearly_agree_are_neither_joined_nor_dropped_in_silence():
    header = ["participant_id", "enrolled_on", "sex"]
    content = workbook(A=[header, [1, 45322, "F"]], B=[header[:2], [2, 45323]])
    with pytest.raises(InputError, match="set sheets"):
        table(content)
    assert list(table(content, sheets=["a", "B"]).text("sheet")) == ["A", "B"]


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_keeps_zero_and_dates(tmp_path, version):
    frame = pd.DataFrame({"ID": ["007", "7"], "N": [0.0, 1.5], "DAY": [date(2024, 1, 31), None]})
    pyreadstat.write_xport(frame, tmp_path / "a.xpt", file_format_version=version)
    assert read_table(tmp_path / "a.xpt").frame.to_numpy().tolist() == [
        ["007", "0", "2024-01-31"],
        ["7", "1.5", ""],
    ]
    with pytest.raises(BlockedSourceError, match="cut short"):
        table((tmp_path / "a.xpt").read_bytes()[:-30])


def test_a_file_past_a_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(501_000_000)
    with pytest.raises(InputError, match="limit of 500 megabytes"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="limit of 10,000 columns"):
        table("a," * 10_001)
    with pytest.raises(InputError, match="limit of 5,000,000 rows"):
        table("a\n" * 5_000_002)
    monkeypatch.setitem(LIMITS, "megabytes when unpacked", 1)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2_000_000))
    with pytest.raises(InputError, match="when unpacked"):
        table(packed.getvalue())

"""What REDCap, SDTM, NIH and the statistics packages mean by a value is what is read."""

import io
import re
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from monitor.base.errors import InputError
from monitor.config.equity import NihSettings
from monitor.config.sources import SourceSettings
from monitor.equity.nih import participant_rows
from monitor.sources.origins.open import open_origin
from monitor.sources.records import read_records
from monitor.sources.tables.cells import cell_text
from monitor.sources.tables.dates import parse_dates
from tests.sources.test_formats import zipped
from tests.sources.test_table import CLEAN, table, workbook

DICTIONARY = """field_name,field_type,field_label,select_choices_or_calculations
id,text,ID,
race_ethnicity,checkbox,Race,"1, White | 2, Asian | 3, Hispanic or Latino"
"""
BOXES = (
    "id,enrolled_on,race_ethnicity___1,race_ethnicity___2,race_ethnicity___3,race_ethnicity___na"
)


@pytest.fixture
def read(tmp_path):
    def read(*lines, wanted=(), **keys):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", "utf-8")
        (tmp_path / "d.csv").write_text(DICTIONARY)
        return read_records("enrollments", SourceSettings(file="a.csv", **keys), tmp_path, wanted)

    return read


def ticks(read, *rows):
    lines = [f"{n},2024-01-05,{row}" for n, row in enumerate(rows)]
    return read(BOXES, *lines, dictionary="d.csv", wanted=["race_ethnicity"]).frame


def for_nih(people, *columns):
    return participant_rows(people, NihSettings())[0][list(columns)].to_numpy().tolist()


def test_hispanic_beside_a_race_is_an_ethnicity_and_no_second_race(read):
    people = ticks(read, "1,0,1,0", "1,1,1,0", "0,0,1,0", "0,1,0,1")
    assert list(people["race_ethnicity"]) == [*["Hispanic or Latino"] * 3, "Asian"]
    assert for_nih(people, "Race", "Ethnicity") == [
        ["Asian", "Not Hispanic or Latino"],
        *([race, "Hispanic or Latino"] for race in ("More than one race", "Unknown", "White")),
    ]


def test_multiracial_or_multiethnic_is_several_races_of_unknown_ethnicity():
    people = pd.DataFrame({"race_ethnicity": ["Multiracial and/or Multiethnic"]})
    assert for_nih(people, "Race", "Ethnicity") == [["More than one race", "Unknown"]]


def test_a_box_in_unknown_words_is_not_taken_as_ticked(read):
    assert list(ticks(read, "Coché,Non coché,Non coché,")["race_ethnicity"]) == ["White"]
    assert list(ticks(read, ",Asian,,")["race_ethnicity"]) == ["Asian"]
    with pytest.raises(InputError, match=r"row 2, column race_ethnicity: .* neither ticked"):
        ticks(read, "Valittu,Ei valittu,Ei valittu,")


@pytest.mark.parametrize("bands", [{}, {"age_group": ["<2", "2+"]}])
def test_each_age_reaches_nih_in_its_own_unit(read, bands):
    rows = ["2024-01-05,18,MONTHS", "2024-01-05,\uff14\uff10,YEARS"]
    people = read("enrolled_on,AGE,AGEU", *rows, wanted=["age"], bands=bands).frame
    assert for_nih(people, "Age", "Age Unit") == [[18, "Months"], [40, "Years"]]
    assert not bands or list(people["age_group"]) == ["<2", "2+"]


def test_a_missing_data_code_is_no_randomization_number(read):
    rows = [f"2024-01-05,{number}" for number in ("99", "NASK", "UNK", "NI", "MSK", "-99", "R-9")]
    people = read("enrolled_on,number", *rows, where={"number": "*"}).frame
    assert people["enrolled_on"].count() == 2


def test_a_code_for_no_date_is_a_blank(read):
    days = ["2024-01-05", "-99", "NASK", "9999", "1900-01-01 00:00:00", "0000-00-00", "infinity"]
    records = read("participant_id,enrolled_on", *(f"P{n},{day}" for n, day in enumerate(days)))
    assert (len(records.frame), records.frame["enrolled_on"].count()) == (7, 1)
    assert not records.rejections


def test_buddhist_years_are_named_and_the_advice_reads_them():
    days = pd.Series(["29/2/2567", "5/3/2567", ""], dtype="str")
    with pytest.raises(InputError, match="Buddhist") as refusal:
        parse_dates(days, "")
    read = parse_dates(days, "", refusal.value.hint.split('"')[1])
    assert list(read.dropna().astype(str)) == ["2024-02-29", "2024-03-05"]
    assert parse_dates(pd.Series(["2567-01-05", "2024-01-05", "2024-01-06"]), "").count() == 2


def test_figures_run_together_are_asked_about_and_regain_their_zero():
    days = pd.Series(["11926", "41226", "120126"], dtype="str")
    with pytest.raises(InputError, match=r'run together.*"%m%d%y"'):
        parse_dates(days, "")
    read = parse_dates(days, "", "%m%d%y")
    assert list(read.astype(str)) == ["2026-01-19", "2026-04-12", "2026-12-01"]


def test_an_at_sign_in_a_header_is_no_address():
    assert table("number,form.case.@case_id\n1,a\n").has("number")
    with pytest.raises(InputError, match="no header row"):
        table("Ann,ann@example.org\nBo,bo@example.org\n")


@pytest.mark.parametrize(("strike", "people"), [(True, 1), (False, 2)])
def test_rows_that_are_struck_through_can_be_left_out(tmp_path, strike, people):
    rows = [["participant_id", "enrolled_on"], ["P1", "2024-01-05"], ["P2", "2024-01-06"]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(Log=rows)))
    book["Log"]["A3"].font = openpyxl.styles.Font(strike=strike)
    book.save(tmp_path / "a.xlsx")
    source = SourceSettings(file="a.xlsx", where={"struck_through": ["No"]})
    assert read_records("enrollments", source, tmp_path).frame["enrolled_on"].count() == people


def test_a_date_with_part_of_a_time_is_whole():
    assert parse_dates(pd.Series(["2024-01-23T10", "2024-01-23T-:15"]), "").count() == 2


@pytest.mark.parametrize(
    ("write", "shown", "number"),
    [
        *((pyreadstat.write_dta, f, 23_406) for f in ("%dM_d,_CY", "%tdnn/dd/CCYY", "%-td")),
        (pyreadstat.write_dta, "%tCMonth_dd,_CCYY_HH:MM", 23_406.5 * 86_400_000),
        *((pyreadstat.write_xport, f, 23_406) for f in ("WORDDATE18.", "MMDDYY10.", "E8601DA10.")),
        (pyreadstat.write_xport, "DATETIME16.", 23_406.5 * 86_400),
        (pyreadstat.write_sav, "DATE9", (23_406 + 137_775) * 86_400),
    ],
)
def test_a_date_is_read_in_any_display_format(tmp_path, write, shown, number):
    frame = pd.DataFrame({"day": [number, 1e18], "n": [23_406, 1]})
    write(frame, tmp_path / "a", variable_format={"day": shown})
    read = table((tmp_path / "a").read_bytes())
    assert list(read.frame.iloc[0]) == ["2024-01-31", "23406"]
    assert list(read.try_dates("day")[1]) == [False, True]


def test_an_instant_is_dated_where_the_trial_is(tmp_path):
    evening, plain_date = (datetime(2024, 4, 1, hour, tzinfo=UTC) for hour in (1, 0))
    pd.DataFrame({"on": [evening, plain_date]}).to_parquet(tmp_path / "a")
    origin = open_origin("", SourceSettings(file="a"), tmp_path, [], zone="America/Los_Angeles")
    assert list(origin.table.text("on")) == ["2024-03-31", "2024-04-01"]


def test_a_date_out_of_range_in_parquet_spoils_only_its_cell():
    days = pa.array([19_753, 2**31 - 1], pa.int32()).cast(pa.date32())
    pyarrow.parquet.write_table(pa.table({"on": days}), file := io.BytesIO())
    assert list(table(file.getvalue()).try_dates("on")[0].dropna().dt.date) == [date(2024, 1, 31)]


def test_a_strict_workbook_is_read_without_its_escapes():
    book = zipfile.ZipFile(io.BytesIO(workbook(Log=[["id", "site"], ["P1", "NorthCR"]])))
    strict = {
        name: re.sub(
            rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006",
            rb"purl.oclc.org/ooxml/\1",
            book.read(name).replace(b"NorthCR", b"North_x000D_"),
        )
        for name in book.namelist()
    }
    assert list(table(zipped(strict)).text("site")) == ["North"]


@pytest.mark.parametrize("name", ["./a.csv", "licensed_sites.csv"])
def test_a_table_in_a_zip_is_not_taken_for_its_paperwork(name):
    assert table(zipped({name: CLEAN, "LICENSE.txt": "x", ".hidden.csv": "x"})).has("site")


@pytest.mark.parametrize(("at", "byte", "cause"), [(8, 1, "has a password"), (10, 9, "Deflate64")])
def test_a_zip_that_cannot_be_unpacked_says_why(at, byte, cause):
    content = bytearray(zipped({"a.csv": CLEAN}))
    content[content.index(b"PK\x01\x02") + at] = byte
    with pytest.raises(InputError, match=rf"{cause}\."):
        table(bytes(content))


def test_binary_ids_stay_distinct():
    assert [cell_text(raw) for raw in (b"\xfe1", b"\xff1", "é".encode())] == ["fe31", "ff31", "é"]

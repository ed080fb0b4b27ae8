"""Reading the planned table that NIH funded, reporting against it, and what is assumed without."""

import io
import re
import shutil
from pathlib import Path

import pytest
from openpyxl import Workbook, load_workbook

from monitor.base.errors import InputError
from monitor.base.values import Document
from monitor.sources.inputs.funded_table import read_funded_table
from tests.reports.trials import Page

pytestmark = pytest.mark.usefixtures("no_charts", "no_migrations")

FORM = """Planned,,,,,
Racial Categories,Ethnic Categories,,,,
,Not Hispanic or Latino,,Hispanic or Latino,,Total
,Female,Male,Female,Male,
American Indian/ Alaska Native,1,1,0,0,2
Asian,5,4,,,9
Native Hawaiian or Other Pacific Islander,0,0,0,0,0
Black or African American,20,15,3,2,40
White,"1,000",50,14,10,"1,074"
More than One Race,2,1,1,1,5
Total,"1,028",71,18,13,"1,130"
"""
COUNTS = [
    [1, 1, 0, 0],
    [5, 4, 0, 0],
    [0, 0, 0, 0],
    [20, 15, 3, 2],
    [1000, 50, 14, 10],
    [2, 1, 1, 1],
    [1028, 71, 18, 13],
]
ONE_HEADER = """RACE\tHispanic Male\tHispanic Female\tNon-Hispanic Male\tNon-Hispanic Female
WHITE\t10\t14\t50\t1000
ASIAN\t-\t-\t4\t5
BLACK OR AFRICAN AMERICAN\t2\t3\t15\t20
AMERICAN INDIAN OR ALASKA NATIVE\t0\t0\t1\t1
NATIVE HAWAIIAN OR OTHER PACIFIC ISLANDER\t0\t0\t0\t0
MULTIPLE\t1\t1\t1\t2
"""
LIST = """race,ethnicity,sex,count
White,Not Hispanic,F,120
Black,Not Hispanic,M,60
White,Hispanic,F,20
"""
PEOPLE = "enrolled_on,race,ethnicity,sex\n" + "".join(
    f"2024-01-{day:02},{who}\n"
    for who, count in {
        "White,Not Hispanic,Female": 8,
        "Asian,Hispanic,Male": 2,
        ",,Male": 10,
    }.items()
    for day in range(1, count + 1)
)


def counts(content):
    document = Document("planned", content.encode() if isinstance(content, str) else content)
    return [row.counts for row in read_funded_table(document).rows]


@pytest.mark.parametrize("text", [FORM, ONE_HEADER, FORM + "Report 1 of 1,,,,,\n"])
def test_the_form_is_read_by_its_headings(text):
    assert counts(text) == COUNTS


def test_a_workbook_may_have_merged_cells_a_margin_and_other_sheets():
    book, content = Workbook(), io.BytesIO()
    book.active.append(["Notes on the award"])
    sheet = book.create_sheet("IER")
    for line in FORM.replace('"1,', '"1').replace('"', "").splitlines():
        sheet.append([None, *(int(c) if c.isdigit() else c or None for c in line.split(","))])
    for cells in ("C2:G2", "C3:D3", "E3:F3", "G3:G4", "B2:B4"):
        sheet.merge_cells(cells)
    book.save(content)
    assert counts(content.getvalue()) == COUNTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORM.replace("20,15", "21,15"), "row 11, column B: the value is not the sum"),
        (FORM.replace(",,,9", ",,,8"), "row 6, column F: the value is not the sum"),
        (FORM.replace("5,4", "5,four"), "row 6, column C: the value is not a number"),
        (FORM.replace("5,4", "5,-4"), "whole number"),
        (FORM.replace("Asian", "Other"), "row 6.*not one of NIH's"),
        (FORM.replace("Asian", "White"), "row 9.*repeats"),
        (FORM.replace("Asian", "Unknown or Not Reported"), "cumulative"),
        (FORM.replace(",Hispanic or Latino", ","), "four columns"),
        (FORM.partition("More than")[0], "no row for More than One Race"),
        (LIST.replace("Black", "Other"), "row 3, column race"),
        (LIST + "white,Hispanic,Female,1\n", "row 5.*repeats"),
        ("race,ethnicity,sex,count\nWhite,Hispanic,F,0\n", "nobody"),
        ("sex,share\nFemale,0.5\nMale,0.5\n", "not laid out"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        counts(text)


def test_a_round_and_its_export_report_against_the_funded_table(trial):
    trial.write("enrollments.csv", PEOPLE)
    trial.config["equity"]["nih"] = {"planned": "funded.csv"}
    trial.config["trial"]["target"] = 180
    trial.write("funded.csv", LIST.replace("120", "many"))
    assert "funded.csv, row 2" in trial.run("check").err
    trial.write("funded.csv", LIST)
    result = trial.round("2024-02-01")
    rows = {
        f"{row['attribute']} {row['category']}": (row["planned"], row["enrolled"], row["expected"])
        for row in result["equity"]["nih_progress"]
    }
    assert rows == {
        "Sex Female": (140, 8, 14),
        "Sex Male": (60, 12, 6),
        "Ethnicity Not Hispanic or Latino": (180, 8, 9),
        "Ethnicity Hispanic or Latino": (20, 2, 1),
        "Ethnicity Unknown or Not Reported": (None, 10, None),
        "Race Asian": (0, 2, 0),
        "Race Black or African American": (60, 0, 3),
        "Race White": (140, 8, 7),
        "Race Unknown or Not Reported": (None, 10, None),
        " Total": (200, 20, None),
    }
    board = Page.at(result["reports"][0])
    assert board.column("Enrollment against the funded plan", "To go")["Sex: Female"] == "132"
    assert "plans for 200 participants, and the trial's target is 180" in board.text

    trial.write("funded.csv", FORM)  # the round keeps its own copy
    page, book, participants = map(Path, trial.run("export", "--json").json["files"])
    assert counts(book.read_bytes()) == counts(LIST)
    compared = load_workbook(book)["Against the plan"]
    assert [cell.value for cell in compared[4]] == ["Sex", "Male", 60, 12, 0.2, 6, 48]
    assert Page.at(page).column("Against the funded plan", "Of planned")["Total"] == "10%"
    assert participants.read_text().startswith("Race,Ethnicity,Sex,Age,Age Unit")

    trial.config["reports"] = {"small_cell_threshold": 5}
    for path in trial.round("2024-02-01")["reports"]:
        assert "Race: Asian" not in Page.at(path).text


def test_without_it_the_report_and_the_form_say_what_was_assumed(trial):
    trial.write("enrollments.csv", "enrolled_on,race_ethnicity,sex\n2024-01-02,Hispanic,Male\n")
    margins = "sex,Female,.5\nsex,Male,.5\nrace_ethnicity,White,.8\nrace_ethnicity,Hispanic,.2\n"
    trial.write("population.csv", "attribute,value,share\n" + margins)
    splits = {"Hispanic": {"White": 3, "Black": 1}, "Unused": {"Asian": 1}}
    trial.config["equity"]["nih"] = {"split": splits}
    trial.config["reports"] = {"nih_appendix": True}
    board = trial.round("2024-02-01")["reports"][0]
    for path in (board, trial.run("export", "--json").json["files"][0]):
        text = Page.at(path).text.partition("not from a funded table.")[2]
        assert "assumed split: 75% White, 25% Black or African American." in text
        assert "taken as independent" in text and "Unused" not in text


def test_a_trial_begun_by_the_first_release_keeps_its_header(cli, tmp_path):
    folder = shutil.copytree(
        Path(__file__).parents[1] / "compatibility/release-0.1", tmp_path / "t"
    )

    def header(*which):
        files = cli("export", folder, "--json", *which).json["files"]
        return Path(files[-1]).read_text().splitlines()[0]

    settings = folder / "trial.toml"  # its letters take long, and have no part in this
    kept = settings.read_text().partition("allocation =")[0]
    settings.write_text(
        re.sub(r'"(candidates|letters|responses|do_not_contact)" = {.*?}, ', "", kept)
    )
    assert cli("round", folder, "--direct", "--as-of", "2024-02-20").status == 0
    assert header() == header("--round", 2) == "Race,Ethnicity,Gender,Age,Age Unit"

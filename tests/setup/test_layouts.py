"""Simulated logs that say who counts by their layout: sheets, blocks, headings and colors."""

from datetime import date, timedelta

import openpyxl
import pytest
from openpyxl.styles import Font, PatternFill

from monitor.base.errors import InputError
from monitor.config.file import load_config
from monitor.config.sources import SourceSettings
from monitor.facts.records import is_enrolled
from monitor.setup.init import init_trial
from monitor.sources.records import read_records

pytestmark = pytest.mark.slow
HEADER = ["ID", "Date enrolled"]
ROWS = [[f"P{n}", date(2024, 1, 13) + timedelta(3 * n)] for n in range(12)]
RED = {"fill": PatternFill("solid", fgColor="FFC7CE")}


def save(folder, styles=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for row, style in (styles or {}).items():
        for name, value in style.items():
            setattr(sheet.cell(row, 1), name, value)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def start(file, **options):
    (file.parent / "trial.toml").unlink(missing_ok=True)
    return init_trial(file.parent, file, **options)


def asked(trial):
    return {question.code: question.text for question in trial.questions}


def in_a_round(folder):
    return read_records("enrollments", load_config(folder).sources.enrollments, folder).frame


@pytest.mark.parametrize("known", [None, 12])
def test_a_sheet_with_another_header_is_named_and_the_advice_works(tmp_path, known):
    sheets = {
        "Ayr": [["ID", "Date randomized"], *ROWS[:7]],
        "Ely": [["ID", "Rand date"], *ROWS[7:]],
    }
    both = {"mapping": {"sheets": ["Ayr", "Ely"]}, "enrolled": known}
    assert "under Rand date" in asked(start(save(tmp_path, **sheets), **both))["other_lists"]
    assert start(save(tmp_path, **sheets), enrolled=known).questions
    sheets["Ely"][0] = sheets["Ayr"][0]
    trial = start(save(tmp_path, **sheets), enrolled=known)
    assert (trial.enrolled, list(asked(trial))) == (12, ["sheets_are"])


@pytest.mark.parametrize(("first", "codes"), [(5, []), (9, ["other_lists"])])
def test_an_unread_sheet_is_asked_about_if_it_has_other_people(tmp_path, first, codes):
    moved = [["Who", "When", "Why"], *([*row, "moved"] for row in ROWS[first : first + 3])]
    assert list(asked(start(save(tmp_path, Log=[HEADER, *ROWS[:9]], Gone=moved)))) == codes


def test_lists_side_by_side_are_not_rival_dates(tmp_path):
    rows = [[*left, *right] for left, right in zip(ROWS[:7], [*ROWS[7:], [], []], strict=True)]
    assert list(asked(start(save(tmp_path, Log=[HEADER * 2, *rows])))) == ["other_lists"]


@pytest.mark.parametrize("style", [RED, {"font": Font(color="FF0000")}])
def test_colored_rows_are_asked_about_and_later_ones_are_left_out_too(tmp_path, style):
    file = save(tmp_path, dict.fromkeys([3, 8], style), Log=[HEADER, *ROWS])
    assert "row_color" in asked(start(file))["where"]
    assert not start(file, enrolled=10).questions
    save(tmp_path, dict.fromkeys([3, 8, 9], style), Log=[HEADER, *ROWS])
    assert is_enrolled(in_a_round(tmp_path)).sum() == 9


def test_banded_rows_raise_no_question(tmp_path):
    file = save(tmp_path, dict.fromkeys(range(2, 14, 2), RED), Log=[HEADER, *ROWS])
    assert not start(file).questions


def test_a_format_without_colors_is_not_taken_to_have_none(tmp_path):
    (tmp_path / "a.csv").write_text("participant_id,enrolled_on\nP1,2024-01-13\n")
    with pytest.raises(InputError, match="no column row_color"):
        read_records("enrollments", SourceSettings(file="a.csv", where={"row_color": ""}), tmp_path)


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("kind", ["", " Hospital"])
def test_headings_are_sites_and_no_people(tmp_path, kind, repeats):
    ayr, ely = f"Ayr{kind}", f"Ely{kind}"
    top = [[ayr], HEADER] if repeats else [HEADER, [ayr]]
    file = save(tmp_path, Log=[*top, *ROWS[:7], [ely], *[HEADER] * repeats, *ROWS[7:]])
    assert list(asked(start(file))) == ["site"] * (not kind)
    assert not start(file, ask=lambda _: 1).questions
    assert in_a_round(tmp_path)["site"].tolist() == [ayr] * 7 + [ely] * 5


@pytest.mark.parametrize("title", ["Waiting list", "Reserve"])
def test_whoever_moves_up_from_a_second_list_then_counts(tmp_path, title):
    file = save(tmp_path, Log=[HEADER, *ROWS[:8], [title], *ROWS[8:]])
    assert list(asked(start(file))) == ["leave_out"]
    assert not start(file, enrolled=8).questions
    save(tmp_path, Log=[HEADER, *ROWS[:9], [title], *ROWS[9:]])
    assert len(in_a_round(tmp_path)) == 9


def test_bookings_are_not_counted(tmp_path):
    rows = [[f"P{n}", date.today() + timedelta(10 * n - 95)] for n in range(12)]
    file = save(tmp_path, Log=[HEADER, *rows])
    trial = start(file)
    assert (trial.enrolled, list(asked(trial))) == (10, ["booked"])
    assert "  less 2 dated after today" in trial.lines
    assert not start(file, enrolled=10).questions


def test_an_id_pasted_again_with_a_mark_is_one_person(tmp_path):
    rows = [["1-11", ROWS[0][1]], ["11-1", ROWS[1][1]], ["P3*", ROWS[3][1]]]
    trial = start(save(tmp_path, Log=[HEADER, *ROWS, *rows]))
    assert (trial.enrolled, list(asked(trial))) == (14, ["values"])


def test_a_site_that_writes_the_month_first_has_no_date_swapped(tmp_path):
    days = {"Ayr": ["13/03/2024", "02/04/2024", "20/04/2024"], "Ely": ["03/14/2024", "04/03/2024"]}
    rows = [[f"{site}{n}", day, site] for site in days for n, day in enumerate(days[site])]
    file = save(tmp_path, Log=[[*HEADER, "Site"], *rows])
    assert "once the dates can be read" in start(file, enrolled=5).reading
    trial = start(file, mapping={"date_format": "%d/%m/%Y"})
    assert (trial.enrolled, trial.misdated) == (5, 2)


def test_a_rollback_is_asked_about_unless_the_person_entered_again(tmp_path):
    rows = [[*row, "Randomization"] for row in ROWS]
    rows += [[person, date(2024, 3, 13), "Randomization undone"] for person in ("P1", "P2")]
    rows += [["P2", date(2024, 3, 14), "Randomization"]]
    file = save(tmp_path, Log=[[*HEADER, "Action"], *rows])
    assert "In 1 row, Action" in asked(start(file))["leave_out"]
    assert start(file, enrolled=11).source["leave_out"] == {"ID": ["P1"]}


def test_needs_and_the_blanks_of_those_left_out_raise_no_question(tmp_path):
    header = ["ID", "dor", "Eligible", "hb", "Interpreter"]
    rows = [
        [*row, "Yes" if n > 2 else "No", 60 + n if n > 2 else "", "Yes" if n == 5 else "No"]
        for n, row in enumerate(ROWS)
    ]
    trial = start(save(tmp_path, Log=[header, *rows]))
    assert (trial.enrolled, trial.questions) == (9, [])


def test_a_name_alone_in_its_row_is_no_heading(tmp_path):
    rows = [[f"Ann{letter}", day] for letter, (_, day) in zip("abcdefghijkl", ROWS, strict=True)]
    file = save(tmp_path, Log=[["Kto", "Date enrolled"], *rows[:6], ["Secret"], *rows[6:]])
    assert not start(file).questions

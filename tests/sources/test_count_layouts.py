"""Counts as teams lay them out: pivot tables, trackers with several measures, other languages."""

import pandas as pd
import pytest

import enrollwatch
from monitor.setup.enrollments import read_enrollments
from tests.sources.test_count_tables import ASKED, MONTHS, NEW, by_month, doubts, monthly

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_remedy")]

NAMED, BARE = list(MONTHS.strftime("%b-%y")), list(MONTHS.strftime("%b"))
A, B = [n // 2 for n in NEW], [n - n // 2 for n in NEW]
RUNNING, TRIPLE = list(pd.Series(NEW).cumsum()), [3 * n for n in NEW]
FRENCH = [f"{name} 2024" for name in ("janv.", "février", "mars", "avril", "mai", "juin")]


def across(*rows):
    return "; ".join(",".join(map(str, row)) for row in rows)


def down(header, *columns):
    return across([header], *zip(*columns, strict=True))


def paired(one, other):
    return [cell for pair in zip(one, other, strict=True) for cell in pair]


LAYOUTS = {
    "french": down("Mois,Inclusions,Objectif", FRENCH, NEW, [8] * 6),
    "figures": down("period,n", MONTHS.strftime("%Y%m"), NEW),
    "an average": monthly("Month,Recruited", NAMED) + "; Average,7",
    "an empty corner": down(",Recruited", NAMED, NEW),
    "a row a year": across(["Year", *BARE, "Total"], [2024, *NEW, 42]),
    "a running total by another name": down("Month,Nuevos,Hasta hoy", NAMED, NEW, RUNNING),
    "a sum by another name": down("Month,Leeds,York,Trial", NAMED, A, B, NEW),
    "site codes": down("Month,101,102,All sites", NAMED, A, B, NEW),
    "months written once": down(
        "Month,Site,Count of ID", paired(NAMED, [""] * 6), "AB" * 6, paired(A, B)
    ),
    "measures down": down(
        "Month,Metric,Value",
        paired(NAMED, NAMED),
        ["Screened", "Enrolled"] * 6,
        paired(TRIPLE, NEW),
    ),
    "measures across": across(
        ["Measure", *NAMED], ["Screened", *TRIPLE], ["Randomised", *NEW], ["Target", *[8] * 6]
    ),
    "summaries under the sites": across(
        ["", *NAMED], ["A", *A], ["B", *B], ["Cumulative", *RUNNING], ["Target", *range(8, 49, 8)]
    ),
    "a date of opening": across(
        ["Site", "Opened", *NAMED, "Total"],
        ["Planet Clinic", "2023-12-01", *A, sum(A)],
        ["Screening Unit", "2023-12-20", *B, sum(B)],
    ),
}


COULD_BE_ARMS = ("a sum by another name", "site codes", "summaries under the sites")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_people(file, layout):
    read = read_enrollments(file(LAYOUTS[layout]))
    assert (by_month(read), doubts(read)) == (NEW, [ASKED] * (layout in COULD_BE_ARMS))


def test_a_site_written_once_holds_for_the_rows_below(file):
    sites = ["A", *[""] * 5, "B", *[""] * 5]
    read = read_enrollments(file(down("Site,Month,Recruited", sites, NAMED * 2, A + B)))
    assert read.people["site"].value_counts().to_dict() == {"A": sum(A), "B": sum(B)}


def test_a_list_with_a_column_for_each_months_visits_is_people(file):
    days = ["2024-01-02", "2024-01-09", "2024-01-11"]
    rows = across(["Date enrolled", "Site", *NAMED], *([day, "A", *NEW] for day in days))
    assert len(read_enrollments(file(rows)).people) == 3


def test_sheets_with_equal_counts_repeat_nothing(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "sites.xlsx") as book:
        for site, counts in {"Site A": NEW, "Site B": [4, 1, 1, 1, 1, 1]}.items():
            frame = pd.DataFrame({"Month": NAMED, "Recruited": counts})
            frame.to_excel(book, sheet_name=site, index=False)
    read = read_enrollments(path)
    assert (len(read.people), doubts(read)) == (51, [])


def test_sexes_and_arms_are_no_sites(file):
    by_sex = file(down("Month,Female,Male", NAMED, A, B))
    equity = enrollwatch.equity(by_sex, population=file("sex,share; Female,0.5; Male,0.5"))
    assert [subgroup.enrolled for subgroup in equity.subgroups] == [sum(A), sum(B)]
    people = read_enrollments(file(down("Month,Intervention,Control", NAMED, A, B))).people
    assert (len(people), people.isin(["Control"]).any(axis=None)) == (42, False)


def test_rows_that_could_each_be_the_enrolled_are_asked_about(file):
    rows = file(across(["Step", *NAMED], ["Enrolled", *TRIPLE], ["Randomized", *NEW]))
    assert doubts(read_enrollments(rows)) == [ASKED]
    read = read_enrollments(rows, {"where": {"Step": ["Randomized"]}})
    assert (by_month(read), doubts(read)) == (NEW, [])


def test_a_long_ramp_up_is_not_taken_for_a_running_total_in_silence(file):
    months = pd.period_range("2023-01", periods=14, freq="M")
    read = read_enrollments(file(monthly("Month,Patients", months, range(2, 30, 2))))
    assert doubts(read) == [ASKED]


@pytest.mark.parametrize(
    "rows",
    [
        down("Month,Recruited", BARE, NEW),
        across(["Site", *BARE], ["A", *NEW]),
        across(["Year", "Nov", "Dec", "Jan"], [2023, 1, 2, 3]),
    ],
)
def test_months_need_their_year(file, rows):
    with pytest.raises(enrollwatch.InputError, match="months without their year"):
        read_enrollments(file(rows))


def test_weeks_are_numbered_within_their_year(file):
    weeks = [*range(1, 53), *range(1, 9)]
    rows = down("Year,Week,Recruits", [2023] * 52 + [2024] * 8, weeks, NEW * 10)
    assert len(read_enrollments(file(rows)).people) == 420


def test_what_pandas_and_stata_make_of_a_list_is_read(tmp_path):
    days = pd.Series(MONTHS.repeat(NEW), name="date") + pd.to_timedelta(list(range(21)) * 2, "D")
    sites = pd.Series(["A", "B"] * 21, name="site")
    for counts in (
        days.groupby(days.dt.to_period("M")).size().rename(None).to_frame(),
        days.groupby(days.dt.to_period("W")).size().to_frame("n"),
        pd.crosstab(days.dt.to_period("M"), sites, margins=True),
    ):
        assert enrollwatch.forecast(counts, target=99, as_of="2024-06-30").enrolled == 42
    frame = pd.DataFrame({"month": MONTHS, "n": NEW})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"month": "tm"}, write_index=False)
    assert by_month(read_enrollments(tmp_path / "a.dta")) == NEW

"""A table of counts, in any usual shape, is so many people."""

from datetime import date

import pandas as pd
import pytest

import enrollwatch
from monitor.quality.codes import Code
from monitor.quality.query import counted
from monitor.setup.enrollments import read_enrollments

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")]

ASKED = "an open question"
NEW = [4, 7, 0, 9, 12, 10]
MONTHS = pd.date_range("2024-01-01", periods=6, freq="MS")
ENDS = MONTHS + pd.offsets.MonthEnd()


def monthly(header, labels=ENDS.date, counts=NEW):
    return "; ".join([header, *(f"{label},{n}" for label, n in zip(labels, counts, strict=True))])


def by_month(read):
    months = read.people["enrolled_on"].dt.month.value_counts()
    return [months.get(month, 0) for month in range(1, 7)]


def doubts(read):
    asked = [ASKED for note in read.notes if note.startswith("Open question")]
    return asked + [query.code for query in counted(read.queries)]


@pytest.mark.parametrize(
    "rows",
    [
        monthly("Date,Anzahl"),
        monthly("Date,Recruited", counts=[f"{n:.2E}" for n in NEW]),
        monthly("Date,Recruited", ENDS.date.repeat(2), [k for n in NEW for k in (0, n)]),
        monthly("id,Date,Enrolled", [f"{n},{day}" for n, day in enumerate(ENDS.date)]),
        monthly("enrolled_on,count", MONTHS.date),
        monthly("Month,Patients", MONTHS.strftime("%b-%y")),
        monthly("Period,N", MONTHS.strftime("%Y-%m")),
        monthly("Mois,Inclusions", MONTHS.strftime("%m/%Y")),
        monthly("Year,Month,Accrual", MONTHS.strftime("%Y,%B")),
        monthly("Date,Cumulative", counts=pd.Series(NEW).cumsum()),
        monthly("Date,Total enrolled", counts=pd.Series(NEW).cumsum()),
        monthly(
            "Month,Screened,Randomised,Target", MONTHS.strftime("%B %Y"), [f"30,{n},8" for n in NEW]
        ),
        monthly("Date,Total,New", counts=[f"{sum(NEW[: i + 1])},{n}" for i, n in enumerate(NEW)]),
        monthly(
            "Month,Leeds Hospital,York Hospital,Total",
            MONTHS.strftime("%Y-%m"),
            [f"{n // 2},{n - n // 2},{n}" for n in NEW],
        ),
        monthly("Date,Recruited") + "; Total,42",
        f"Centre,{','.join(map(str, ENDS.date))}; "
        "A,4,7,-,9,2,0; B,0,0,0,0,10,10; All sites,4,7,0,9,12,10",
        f"Site,{','.join(MONTHS.strftime('%b %Y'))},Total; "
        "A,4,11,11,20,22,22,22; B,0,0,0,0,10,20,20",
    ],
)
def test_every_shape_gives_the_same_people(file, rows):
    read = read_enrollments(file(rows))
    assert (by_month(read), doubts(read)) == (NEW, [])


@pytest.mark.parametrize("header", ["ScreenDt,Enrolled", "Date,x"])
def test_a_daily_log_keeps_its_days(file, header):
    days = pd.bdate_range("2024-01-01", periods=30).date
    counts = [0, 0, 1, 0, 2, 0] * 5
    read = read_enrollments(file(monthly(header, days, counts)))
    assert list(read.people["enrolled_on"].dt.date) == list(pd.Series(days).repeat(counts))


@pytest.mark.parametrize(
    ("header", "labels", "first", "last"),
    [
        ("Week ending", ["2024-01-07", "2024-01-14", "2024-01-21"], "01-01", "01-21"),
        ("Week commencing", ["2024-01-03", "2024-01-10", "2024-01-17"], "01-03", "01-23"),
        ("Week", ["2024-W01", "2024-W02", "2024-W03"], "01-01", "01-21"),
        ("Quarter", ["Q1 2024", "Q2 2024", "Q3 2024"], "01-01", "09-30"),
    ],
)
def test_a_period_is_no_burst(file, header, labels, first, last):
    days = read_enrollments(file(monthly(f"{header},Enrolled", labels, [99, 92, 95]))).people
    assert list(days["enrolled_on"].dt.date.unique()) == list(
        pd.date_range(f"2024-{first}", f"2024-{last}").date
    )


@pytest.mark.parametrize("column", ["age", "N", "Weight", "Patient No", "Randomisation number"])
def test_a_list_of_people_is_no_table_of_counts(file, column):
    numbers = range(1, 7) if "N" in column else [61, 45, 70, 52, 38, 66]
    read = read_enrollments(file(monthly(f"Date,{column}", counts=numbers)))
    assert (len(read.people), doubts(read)) == (6, [])


def test_what_is_unclear_is_asked_and_can_be_answered(file):
    days = ["2024-01-02", "2024-01-05", "2024-01-19", "2024-02-01", "2024-02-03", "2024-03-09"]
    sparse = file(monthly("Date,x", days, [1, 2, 1, 1, 3, 1]))
    rising = file(monthly("Date,x", counts=[1, 3, 4, 7, 9, 12]))
    assert doubts(read_enrollments(sparse)) == [ASKED]
    assert doubts(read_enrollments(rising)) == [ASKED]
    weeks = pd.date_range("2024-01-07", periods=6, freq="W").date
    weekly = file(monthly("Date,x", weeks, [21, 30, 18, 25, 22, 24]))
    assert doubts(read_enrollments(weekly)) == [ASKED]
    for table, columns, enrolled in [
        (weekly, {"count": "x"}, 140),
        (sparse, {"count": "x"}, 9),
        (sparse, {"count": ""}, 6),
        (rising, {"count": "x"}, 36),
        (rising, {"cumulative": "x"}, 12),
    ]:
        read = read_enrollments(table, {"columns": columns})
        assert (len(read.people), doubts(read)) == (enrolled, [])


@pytest.mark.parametrize(
    ("rows", "enrolled", "doubt"),
    [
        (monthly("Date,Cumulative", counts=[4, 9, 8, 12, 15, 20]), 20, Code.TOTAL_FALLS),
        (monthly("Date,Enrolled").replace("2024-03", "2014-03"), 42, Code.STRAY_DATE),
        (
            monthly("Month,N", MONTHS.strftime("%b-%y")).replace("Feb-24", "Feb-42"),
            42,
            Code.STRAY_DATE,
        ),
        ("Site,Jan-24,Feb-24,Total; A,4,2,6; B,3,1,5", 10, Code.TOTAL_DIFFERS),
        (monthly("Date,Enrolled") + "; 2024-06-30,10", 52, Code.REPEATED_PERIOD),
        (monthly("Date,Leeds,York,Total", counts=[f"{n},1,{n + 1}" for n in NEW]), 48, ASKED),
        (
            monthly("Date,Enrolled,Randomized", counts=[f"{n},0" for n in NEW]),
            42,
            ASKED,
        ),
    ],
)
def test_counts_that_disagree_are_queried(file, rows, enrolled, doubt):
    read = read_enrollments(file(rows))
    assert (len(read.people), doubts(read)) == (enrolled, [doubt])


@pytest.mark.parametrize("count", ["-1", "2.5", "many"])
def test_a_bad_count_is_refused_by_its_cell(file, count):
    with pytest.raises(enrollwatch.InputError, match="row 3, column Feb-24: not a whole number"):
        read_enrollments(file(f"Site,Jan-24,Feb-24; A,4,2; B,3,{count}"))


def test_a_count_without_a_date_is_not_lost_in_silence(file):
    with pytest.raises(enrollwatch.InputError, match=r"row 8.*without a date"):
        read_enrollments(file(monthly("Date,Enrolled") + "; ,3"))


def test_a_cut_off_never_splits_a_count(file):
    ended = file(monthly("Date,Enrolled"))
    whole, inside = (
        enrollwatch.forecast(ended, target=99, as_of=on) for on in ("2024-05-31", "2024-06-20")
    )
    assert (inside.enrolled, inside.completion) == (32, whole.completion)
    assert any("run to 2024-05-31" in note for note in inside.notes)
    running = file(monthly("Month,Enrolled", MONTHS.strftime("%Y-%m")))
    assert enrollwatch.forecast(running, target=99, as_of="2024-06-20").enrolled == 42
    assert enrollwatch.forecast(running, target=99, as_of="2024-05-20").enrolled == 20


@pytest.mark.usefixtures("no_charts")
def test_a_month_that_grows_restates_nothing(trial):
    del trial.config["equity"]
    trial.config["trial"]["start"] = date(2024, 1, 20)
    trial.config["sources"]["enrollments"]["columns"] = {"enrolled_on": "month"}
    trial.write("enrollments.csv", "month,site,count\n2024-01,North,9\n2024-02,North,3\n")
    assert trial.round("2024-02-20")["enrolled"] == 12
    trial.write("enrollments.csv", "month,site,count\n2024-01,North,9\n2024-02,North,14\n")
    result = trial.round("2024-02-29")
    assert (result["since"]["new"], result["since"]["restated"], result["restatements"]) == (
        11,
        0,
        [],
    )
    assert not any(query["count"] for query in result["queries"])


def test_equity_and_plans_read_counts(file):
    population = file("sex,share; Female,0.5; Male,0.5")
    running = file("Month,Gender,Cumulative; Jan-24,F,3; Jan-24,M,4; Feb-24,F,5; Feb-24,M,14")
    for counts in (running, file("Sex,Anzahl; Female,5; Male,14")):
        assert [
            s.enrolled for s in enrollwatch.equity(counts, population=population).subgroups
        ] == [5, 14]
    assert [
        s.new for s in enrollwatch.plan(population=population, size=40, enrolled=running).subgroups
    ] == [15, 6]


def test_monthly_counts_of_real_trials_get_intervals_that_hold(reference):
    held = []
    for path in sorted((reference / "enrollment").glob("*.csv")):
        people = pd.read_csv(path, dtype="str", keep_default_na=False)
        dates = pd.to_datetime(people["enrolled_on"]).sort_values()
        keys = [
            dates.dt.to_period("M").rename("month"),
            *([people["site"]] if "site" in people else []),
        ]
        counts = people.groupby(keys).size().rename("count")
        (record,) = enrollwatch.backtest(counts.to_frame(), models=["adaptive"]).models
        # Against the real last day, which the counts do not tell.
        end = dates.iloc[-1].date()
        held += [f.completion.lower <= end <= (f.completion.upper or end) for f in record.forecasts]
    print(f"Held: {sum(held)} of {len(held)}")
    assert sum(held) >= 0.8 * len(held)

"""A round reads what its settings say, or stops and asks."""

import numpy as np
import pandas as pd
import pytest

from monitor.accrual.periods import counted_until
from monitor.base.errors import InputError
from monitor.config.sources import SourceSettings
from monitor.quality.codes import Code
from monitor.quality.plausibility import Background
from monitor.sources.drift import seen_in
from monitor.sources.needs_setting import NeedsSetting
from monitor.sources.origins.open import open_origin
from monitor.sources.records import read_records

COUNTS = {"holds": "counts", "columns": {"enrolled_on": "Month", "count": "Recruited"}}


@pytest.fixture
def read(tmp_path):
    def read(rows, background=None, **settings):
        (tmp_path / "a.csv").write_text(rows.replace("; ", "\n"), "utf-8")
        stated = SourceSettings(**{"file": "a.csv"} | settings)
        return read_records("enrollments", stated, tmp_path, background=background)

    return read


def monthly(*counts):
    return "Month,Recruited; " + "; ".join(f"2024-{m:02},{n}" for m, n in enumerate(counts, 1))


def days(records):
    return sorted(records.frame["enrolled_on"].dropna().astype("str"))


def asked(records):
    return [(query.code, query.row) for query in records.warnings if query.code.action]


@pytest.mark.parametrize("columns", [{}, {"enrolled_on": "Month"}])
def test_counts_that_the_settings_leave_open_stop_with_the_lines_to_add(read, columns):
    with pytest.raises(NeedsSetting) as stop:
        read(monthly(2, 4, 7, 9, 12), columns=columns)
    assert 'holds = "counts", columns.count = "Recruited"' in stop.value.hint


def test_counts_are_new_or_running_as_stated_however_they_rise(read):
    for counts, new in (((2, 4, 7, 9, 12), 34), ((2, 4, 7, 9, 12, 15), 49)):
        assert len(read(monthly(*counts), **COUNTS).frame) == new
        running = read(monthly(*counts), **COUNTS | {"holds": "running totals"})
        assert len(running.frame) == counts[-1]


def test_a_blank_count_is_not_zero(read):
    cutoff = pd.Timestamp("2024-06-30").date()
    assert str(counted_until(read(monthly(9, 8, 9, 0, "", ""), **COUNTS).frame, cutoff)) == (
        "2024-04-30"
    )
    assert counted_until(read(monthly(9, 8, 9, 0, 0, 0), **COUNTS).frame, cutoff) == cutoff
    assert asked(read(monthly(9, "", 9, 8), **COUNTS)) == [(Code.BLANK_COUNT, 3)]


def test_a_wild_count_is_queried_and_not_counted(read):
    records = read(monthly(20, 21, 22, 2025, 21), **COUNTS)
    assert (len(records.frame), asked(records)) == (84, [(Code.WILD_COUNT, 5)])
    assert not asked(read(monthly(1, 12, 150, 400, 380), **COUNTS))


VISITS = "participant_id,visit,enrolled_on; " + "; ".join(
    f"{n},{visit},2024-0{month}-1{n}" for n in (1, 2) for visit, month in (("Base", 1), ("End", 3))
)


@pytest.mark.parametrize("settings", [{"where": {"visit": "Base"}}, {"merge_rows": True}])
def test_a_row_for_each_visit_is_one_person(read, settings):
    records = read(VISITS, **settings)
    assert (days(records), len(records.frame)) == (["2024-01-11", "2024-01-12"], 2)
    assert not records.rejections


def test_a_filter_that_matches_nothing_gives_the_values_but_no_persons(read):
    assert "Its values are Base, End." in read(VISITS, where={"visit": "1"}).notes[0]
    assert "values" not in read(VISITS, where={"participant_id": "9"}).notes[0]


def test_an_arm_is_tested_for_being_blank_and_never_read(read):
    rows = "enrolled_on,arm; 2024-01-05,Placebo; 2024-01-09,"
    assert days(read(rows, where={"arm": "*"})) == ["2024-01-05"]
    with pytest.raises(InputError, match="never read"):
        read(rows, where={"arm": "Placebo"})


def test_headers_codes_parts_and_tests_are_read_as_stated(read):
    records = read(
        "y,m,d,test,withdrawn_on; Year,Month,Day,Test,Left; 2024,Feb,5,,1903-03-03; "
        "2024,2,7,yes,; -7,-7,-7,,",
        header_rows=2,
        missing=["-7", "1903-03-03"],
        date_parts={"enrolled_on": ["y", "m", "d"]},
        leave_out={"test": "Yes"},
    )
    assert (days(records), records.rows, records.left_out) == (["2024-02-05"], 3, {"test": 1})
    assert not (records.rejections or records.warnings or records.frame["withdrawn_on"].count())


def test_ids_at_two_sites_are_read_as_stated(read):
    rows = "participant_id,site,enrolled_on; " + "; ".join(
        f"{n},{site},2024-0{month}-1{n}" for n in (1, 2, 3) for site, month in ("B1", "A2")
    )
    with pytest.raises(NeedsSetting, match="same IDs at several sites"):
        read(rows)
    assert len(read(rows, ids_restart=True).frame) == 6
    assert list(read(rows, ids_restart=False, merge_rows=True).frame["site"]) == ["B"] * 3


def test_sheets_are_sites_only_if_stated_and_are_otherwise_never_named(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for title in ("Active", "Placebo"):
            frame = pd.DataFrame({"enrolled_on": ["2024-01-15", "soon"]})
            frame.to_excel(book, sheet_name=title, index=False)
    book = {"file": "a.xlsx", "sheets": ["Active", "Placebo"]}
    with pytest.raises(NeedsSetting, match="2 sheets"):
        read("", **book)
    assert set(read("", **book, sheets_are="sites").frame["site"]) == {"Active", "Placebo"}
    records = read("", **book, sheets_are="rows")
    assert "Placebo" not in str([records.frame.to_dict(), records.parts, records.rejections])


def test_what_set_up_did_not_see_raises_a_question(read, tmp_path):
    early = "enrolled_on,site,Status,Finished,Notes; 2024-01-05,A,Active,,x"
    read(early)
    settings = SourceSettings(file="a.csv")
    table = open_origin("it", settings, tmp_path, ["enrolled_on"]).table
    seen = seen_in(table, settings, ["Status"])
    listed = Background(sites=pd.DataFrame({"site": ["A"]}).assign(former_names=""))
    assert not asked(read(early + "; 2024-01-06,A,ACTIVE,,y", listed, seen=seen))
    later = "enrolled_on,site,Status,Finished,Test; 2024-01-05,A,Active,x,; 2024-01-06,B,Void,,"
    assert {(q.code, q.header) for q in read(later, listed, seen=seen).warnings} == {
        (Code.NO_LONGER_EMPTY, "Finished"),
        (Code.NEW_VALUE, "Status"),
        (Code.NEW_COLUMN, "Test"),
        (Code.COLUMN_GONE, "Notes"),
        (Code.NEW_SITE, "site"),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_adding_rows_never_changes_how_earlier_rows_are_read(read, seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        counts = rng.poisson(6, 12) + 1
        counts = np.sort(counts) if seed % 4 == 1 else counts.cumsum()
        header, *rows = monthly(*counts).split("; ")
        settings = COUNTS | {"holds": "counts" if seed % 8 < 4 else "running totals"}
    else:
        on = pd.Timestamp("2024-01-08") + pd.to_timedelta(rng.integers(0, 9, 40).cumsum(), "D")
        on = [day.replace(year=2014) if rng.random() < 0.04 else day for day in on]
        header, sites = "participant_id,site,enrolled_on,n", rng.choice(list("AB"), 40)
        rows = [
            f"{list(sites[:n]).count(sites[n])},{sites[n]},{day.date()},{rng.integers(9)}"
            for n, day in enumerate(on)
        ]
        settings = {"holds": "people", "ids_restart": True}
    started = Background(pd.Timestamp("2024-01-01").date())
    names, before = ["participant_id", "site", "enrolled_on"], []
    for size in sorted({1, *rng.integers(2, len(rows), 4), len(rows)}):
        frame = read("; ".join([header, *rows[:size]]), started, **settings).frame
        now = frame[names].to_numpy().tolist()
        assert now[: len(before)] == before
        before = now

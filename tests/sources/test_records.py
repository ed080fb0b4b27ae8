from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.base.errors import BlockedSourceError, InputError
from monitor.config.sources import SourceSettings
from monitor.sources.fingerprint import source_fingerprint
from monitor.sources.records import read_records
from tests.sources.test_table import workbook

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")

    def read(content, source="enrollments", wanted=("sex",), sites=(), **keys):
        (folder / "in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        chosen = SourceSettings.parse({"file": "in.csv", **keys})
        return read_records(source, chosen, folder, wanted, sites)

    return read


def places(faults):
    return [(fault.row, fault.column, fault.reason) for fault in faults]


def test_ids_and_sites_stay_text_and_distinct(read):
    rows = "".join(f"{n},2024-01-01,{site}\n" for n, site in [("007", "NA"), (7, "01"), ("A7", 1)])
    frame = read("participant_id,enrolled_on,site\n" + rows).frame
    assert list(frame["participant_id"]) == ["007", "7", "A7"]
    assert list(frame["site"]) == ["NA", "01", "1"]


def test_equal_rows_without_an_id_are_different_people(read):
    records = read("enrolled_on,sex\n" + "2024-01-01,F\n" * 3)
    assert (len(records.frame), records.rejections) == (3, [])


def test_a_column_named_event_name_does_not_merge_people(read):
    assert len(read("enrolled_on,Event name\n" + "2024-01-01,Health fair\n" * 3).frame) == 3


@pytest.mark.parametrize("content", ["Lee\nWu\n", "Wu,2024-01-01,Drug\nLee,soon,Placebo\n"])
def test_a_file_with_no_header_is_refused_without_quoting_a_record(read, content):
    with pytest.raises(InputError, match="header row") as refusal:
        read(content, "do_not_contact")
    assert "lee" not in str(refusal.value).lower()


def test_unmapped_columns_are_not_read(read):
    frame = read("enrolled_on,ARM,last_name,race\n2024-01-01,Placebo,Lee,Asian\n").frame
    assert not {"Placebo", "Lee", "Asian"} & set(frame.iloc[0])


@pytest.mark.parametrize(
    "keys",
    [
        {"columns": {"group": "ARM"}},
        {"columns": {"site": "ACTARMCD"}},
        {"columns": {"treatment_arm": "x"}},
        {"where": {"ARMCD": "Pbo"}},
        {"wanted": ["arm"]},
        {"columns": {"participant_id": "Last name"}},
    ],
)
def test_the_arm_and_names_cannot_be_mapped(read, keys):
    with pytest.raises(InputError, match="never read"):
        read("enrolled_on\n2024-01-01\n", **keys)


def test_a_bad_row_is_listed_by_row_column_and_reason(read):
    rows = "1,2013-06\n2,2014-07-02T11:45\n3,soon\n4,UNK\n2,2014-08-01\n5,\n6,2014-01-01,x\n"
    records = read("ID,START\n" + rows, columns={"participant_id": "ID", "enrolled_on": "START"})
    assert places(records.rejections) == [
        (4, "START", "not a date"),
        (5, "START", "a code for a missing value"),
        (6, "ID", "repeats the ID of another row"),
        (8, "(all)", "more cells than the header (is a separator unquoted?)"),
    ]
    assert list(records.frame["participant_id"]) == ["1", "2", "5"]
    assert list(records.frame["enrolled_on"].dropna()) == [pd.Timestamp("2014-07-02")]


def test_an_attempt_at_a_date_counts_and_words_and_placeholders_do_not(read):
    attempts = ["31/02/2026", "12/03/2026 (by phone)", "2026-03", "UN-MAR-2026", "30 Feb 2026"]
    attempts += ["12/03/20226", "20260231", "March 2026", "~12/03/26", "12//03/2026", "12/03/2026?"]
    others = ["pending", "not randomized", "declined 12/03/2026", "12/03/2026 (screen failure)"]
    others += ["12/03/2026 (booked)", "due 12/03/2026", "-99", "UNK", "1800-01-01", "88/88/8888"]
    others += ["1900-01-01", "2999-12-31", "0001-01-01", "17", "1.5", "visit 2", "may come"]
    cells = [*attempts, *others, *pd.date_range("2026-01-01", periods=50).astype("str")]
    records = read("participant_id,enrolled_on\n" + "".join(f"{c} x,{c}\n" for c in cells))
    misdated = records.frame[records.frame["misdated"]]
    assert list(misdated["participant_id"]) == [f"{cell} x" for cell in attempts]
    assert records.frame["enrolled_on"].count() == 50
    assert [query.code for query in records.warnings] == ["unreadable_date"] * len(attempts)


def test_an_attempt_at_a_date_does_not_count_someone_who_is_ruled_out(read):
    records = read("enrolled_on,ok\n2026-01-20,yes\n31/02/2026,no\n", where={"ok": ["yes"]})
    assert not records.frame["misdated"].any()


def test_a_year_may_follow_the_time(read):
    records = read("enrolled_on\nThu Feb 20 10:00:00 2025\n2025-02-20 10:00:00 +0200\n")
    assert list(records.frame["enrolled_on"].dt.date) == [date(2025, 2, 20)] * 2


def test_a_bad_optional_date_does_not_cost_a_participant(read):
    records = read("enrolled_on,withdrawn_on\n2024-01-01,2024-03\n2024-01-02,2024-03-05\n")
    assert records.frame["enrolled_on"].count() == 2
    assert records.frame["withdrawn_on"].count() == 1
    assert places(records.warnings) == [(2, "withdrawn_on", "a partial date")]


def test_missing_data_codes_are_unknown_and_the_valid_values_are_kept(read):
    content = "enrolled_on,sex,age\n2024-01-01,UNK,40\n2024-01-01,F,UNK\n"
    records = read(content, bands={"age_group": ["<65", "65+"]})
    assert records.frame[["sex", "age", "age_group"]].to_numpy().tolist() == [
        ["", "40", "<65"],
        ["F", "", ""],
    ]
    assert not records.rejections


def test_those_who_fail_where_stay_in_the_funnel_but_are_not_enrolled(read):
    rows = "1,2024-01-02,2024-01-01\n0,2024-01-03,2024-01-01\n0,junk,\n1.0,,\n"
    records = read("eligible,enrolled_on,screened_on\n" + rows, where={"Eligible": [1]})
    assert list(records.frame["enrolled_on"].notna()) == [True, False, False, False]
    assert records.frame["screened_on"].count() == 2
    assert not records.rejections
    assert places(records.warnings) == [(5, "enrolled_on", "blank, so not enrolled")]


def test_a_where_that_nothing_passes_is_pointed_out(read):
    assert "No row" in read("ok,enrolled_on\n1,2024-01-02\n", where={"ok": "yes"}).notes[0]


def test_values_and_known_sites_settle_the_labels(read):
    content = "enrolled_on,sex,site\n" + "".join(
        f"2024-01-01,{sex}, north\n" for sex in ("f", "F", "FEMALE", "M")
    )
    frame = read(content, values={"Sex": {"F": "Female"}}, sites=["North"]).frame
    assert list(frame["sex"]) == ["Female", "Female", "Female", "M"]
    assert set(frame["site"]) == {"North"}


def test_values_can_turn_a_status_into_a_flag(read):
    keys = {"columns": {"deceased": "status"}, "values": {"deceased": {"dead": "yes", "ok": "no"}}}
    records = read("candidate_id,status\n1,Dead\n2,ok\n3,moved\n", "candidates", **keys)
    assert list(records.frame["deceased"]) == [True, False]
    assert places(records.rejections) == [(4, "status", "neither yes nor no")]


@pytest.mark.parametrize(
    ("bands", "expected"),
    [
        (["<18", "18-44", "45 to 64", "65+"], ["<18", "18-44", "18-44", "45 to 64", "65+"]),
        (["18-45", "45-65"], ["", "18-45", "18-45", "45-65", "45-65"]),
        (["≤44", "over 44"], ["≤44", "≤44", "≤44", "over 44", "over 44"]),
    ],
)
def test_bands_follow_their_labels_and_keep_the_number(read, bands, expected):
    ages = ["17.9", "18", "44.9", "45", "65"]
    content = "enrolled_on;AGE\n" + "".join(f"2024-01-01;{a.replace('.', ',')}\n" for a in ages)
    frame = read(content, bands={"age_group": bands}).frame
    assert (list(frame["age_group"]), list(frame["age"])) == (expected, ages)
    frame = read(content, bands={"age": bands}).frame
    assert (list(frame["age"]), list(frame["age_years"])) == (expected, ages)


def test_an_age_in_months_is_banded_in_years(read):
    records = read("enrolled_on,AGE,AGEU\n2024-01-01,30,MONTHS\n", bands={"age_group": "<18"})
    assert list(records.frame.iloc[0][["age", "age_group"]]) == ["30 months", "<18"]


def test_date_format_settles_the_order(read):
    with pytest.raises(InputError, match="date_format"):
        read("enrolled_on\n03/04/2024\n")
    records = read("enrolled_on\n03/04/2024 10:00\n04/13/2024\n", date_format="%d/%m/%Y %H:%M")
    assert list(records.frame["enrolled_on"].dropna().dt.date) == [date(2024, 4, 3)]
    queries = [(query.row, query.code) for query in records.warnings]
    assert queries == [(2, "either_order"), (3, "unreadable_date")]


def test_a_workbook_with_a_sheet_a_site_reads_as_the_clean_file(read):
    top = [["Enrollment log"], [], ["Participant ID", "Enrolled on"]]
    content = workbook(
        Summary=[["Site", "Count"], ["North", 2]],
        North=[*top, ["a", 45322], ["b", date(2024, 2, 1)], ["Total", 2]],
        South=[*top, ["c", "2 Feb 2024"], ["d", "soon"]],
    )
    clean = "participant_id,enrolled_on,site\na,2024-01-31,North\nb,2024-02-01,North\n"
    clean += "c,2024-02-02,South\n"
    records = read(content, sheets=["North", "South"], sheets_are="sites")
    assert records.frame.reset_index(drop=True).equals(read(clean).frame.reset_index(drop=True))
    assert places(records.rejections) == [(5, "enrolled_on of sheet South", "not a date")]


def test_an_opt_out_is_kept_whatever_its_date(read):
    rows = "1,\n2,last week\n3,03/04/2024\n4,2024-01-01,asked twice\n"
    records = read("candidate_id,requested_on\n" + rows, "do_not_contact")
    assert (list(records.frame["candidate_id"]), records.rejections) == (list("1234"), [])


def test_a_response_with_no_id_and_no_code_is_kept(read):
    records = read("candidate_id,reply_code,responded_on\n,,2024-01-01\n1,,\n", "responses")
    assert len(records.frame) == 1
    assert places(records.rejections) == [(3, "responded_on", "blank")]


def test_a_letter_is_kept_although_an_optional_value_is_unreadable(read):
    content = "candidate_id,mailed_on,cohort,undelivered,envelope\n1.0,2024-01-01,one,?,Color\n"
    records = read(content, "letters", wanted=["envelope"])
    assert list(records.frame.iloc[0][["candidate_id", "envelope"]]) == ["1", "Color"]
    assert [warning.column for warning in records.warnings] == ["cohort", "undelivered"]


def test_an_id_that_a_spreadsheet_has_rounded_is_rejected(read):
    (bad,) = read("candidate_id\n1.23457E+11\n", "candidates").rejections
    assert "rounded" in bad.reason


def test_a_repeated_candidate_stays_deceased(read):
    assert read("candidate_id,deceased\n1,no\n1,yes\n", "candidates").frame["deceased"].item()


def test_a_header_alone_gives_no_records_and_a_missing_file_blocks(read, tmp_path):
    assert read("participant_id,enrolled_on,sex\n", where={"sex": "F"}).frame.empty
    with pytest.raises(BlockedSourceError, match="There is no"):
        read_records("enrollments", SourceSettings(file="gone.csv"), tmp_path)


def test_free_text_mapped_as_a_category_is_refused(read):
    with pytest.raises(InputError, match="limit of 1,000 labels"):
        read("enrolled_on,sex\n" + "".join(f"2024-01-01,note {n}\n" for n in range(1001)))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bands": {"age": ["18-50", "45-64"]}}, "overlap"),
        ({"bands": {"age": ["young"]}}, "not a band"),
        ({"date_format": "%m/%Y"}, "day, month and year"),
        ({"encoding": "western"}, "no such encoding"),
        ({"query": "select 1"}, "give either file"),
        ({"values": {"gender": {"F": "Female"}}}, "values names gender"),
        ({"columns": {"site": "CENTER"}}, "has no column CENTER"),
        ({"file": None, "redcap_url": "http://example.org", "token_env": "T"}, "https"),
        ({"file": None, "url_env": "postgresql://u:secret@h/d", "query": "q"}, "not the secret"),
    ],
)
def test_a_wrong_setting_is_explained(read, keys, cause):
    with pytest.raises(InputError, match=cause):
        read("enrolled_on\n2024-01-01\n", **keys)


ROW = st.tuples(
    st.sampled_from(["1", "2", "01", ""]),
    st.sampled_from(["2024-01-01", "2024-02-01", "", "bad"]),
    st.sampled_from(["F", "f", "M", ""]),
)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(ROW, min_size=2, max_size=7), st.sampled_from(["note", "redcap_event_name"]))
def test_the_order_of_rows_changes_no_record(read, rows, last):
    def records(rows):
        lines = [f"participant_id,enrolled_on,sex,{last}", *(",".join((*r, "x")) for r in rows)]
        found = read("\n".join(lines) + "\n")
        return sorted(found.frame.to_csv(index=False).splitlines()), len(found.rejections)

    assert records(rows) == records(rows[::-1])


def test_a_site_and_a_reason_with_nobody_show_their_zero(trial):
    del trial.config["equity"]
    trial.write(
        "enrollments.csv",
        "site,screened_on,enrolled_on,loss_reason\nA,2024-01-01,2024-01-02,\nB,2024-01-01,,1\n",
    )
    trial.config["sources"]["enrollments"]["values"] = {
        "site": {"A": "North", "B": "South"},
        "loss_reason": {"1": "Too young", "2": "Declined"},
    }
    trial.write("sites.csv", "site\nNorth\nWest\n")
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    result = trial.round("2024-01-10")
    assert result["by_site"] == {"North": 1, "South": 0, "West": 0}
    reasons = {r["label"]: r["count"] for step in result["funnel"] for r in step["reasons"]}
    assert reasons.items() >= {"Too young": 1, "Declined": 0}.items()


def test_a_fingerprint_follows_every_file_of_a_source(tmp_path):
    source = SourceSettings(file="dm.csv", dispositions="ds.csv")
    seen = [source_fingerprint(source, tmp_path)]
    for name in source.files:
        (tmp_path / name).write_text("x")
        seen.append(source_fingerprint(source, tmp_path))
    assert len(set(seen)) == 3
    assert source_fingerprint(source, tmp_path) == seen[-1]

"""What a later export holds that set-up did not see, and whether each answer works."""

import pytest

from monitor.config.sources import SourceSettings
from monitor.quality.codes import Code
from monitor.sources.drift import seen_in
from monitor.sources.origins.open import open_origin
from monitor.sources.records import read_records

EARLY = "participant_id,site,enrolled_on\n1,Zürich,2024-01-05\n2,Leeds,2024-01-06\n"


@pytest.fixture
def later(tmp_path):
    """Set up on a file in cp1252, and return the queries about it with more rows."""
    stated, file = SourceSettings(file="a.csv", encoding="cp1252"), tmp_path / "a.csv"
    file.write_text(EARLY, "cp1252")
    seen = seen_in(open_origin("it", stated, tmp_path, ["enrolled_on"]).table, stated)

    def later(rows, saved_as="cp1252", names=(), **answer):
        file.write_text(EARLY + rows, saved_as)
        settings = stated.replace(seen=seen.replace(names=[*seen.names, *names]), **answer)
        return [(q.code, q.row) for q in read_records("enrollments", settings, tmp_path).warnings]

    return later


def test_an_ordinary_new_person_and_site_raise_nothing(later):
    assert not later("3,York,2024-01-07\n")


def test_a_site_garbled_by_an_outdated_encoding_is_asked_about(later):
    assert later("", "utf-8") == [(Code.NEW_SPELLING, 2)]
    assert "`encoding`" in Code.NEW_SPELLING.action
    assert not later("", "utf-8", encoding=None)


@pytest.mark.parametrize(
    ("person", "site", "code", "answer"),
    [
        ("TEST1", "Leeds", Code.NEW_TEST_NAME, {"leave_out": {"participant_id": ["TEST1"]}}),
        ("3", "test_site", Code.NEW_TEST_NAME, {"leave_out": {"site": ["test_site"]}}),
        ("3", "leeds_general", Code.NEW_SPELLING, {"values": {"site": {"leeds_general": "Leeds"}}}),
    ],
)
def test_an_odd_new_name_is_asked_about_until_answered(later, person, site, code, answer):
    row = f"{person},{site},2024-01-07\n"
    assert later(row) == [(code, 4)]
    assert not later(row, **answer)
    assert not later(row, names=[person, site])


def test_a_filter_that_matches_nothing_lists_states_but_no_remarks(tmp_path):
    rows = ["Randomised,call Ann Lee"] * 2 + ["Randomised,"] * 4 + ["Declined,"]
    lines = ["enrolled_on,Outcome,Comments", *(f"2024-01-05,{row}" for row in rows)]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    settings = SourceSettings(file="a.csv", where={"Outcome": ["In"], "Comments": ["sent"]})
    notes = " ".join(read_records("enrollments", settings, tmp_path).notes)
    assert "Declined, Randomised." in notes
    assert "Ann" not in notes


def test_a_first_person_without_an_arm_is_asked_about(tmp_path):
    stated, file = SourceSettings(file="a.csv", holds="people"), tmp_path / "a.csv"
    file.write_text(early := "enrolled_on,Arm\n2024-01-05,Placebo\n2024-01-06,Verum\n,\n")
    seen = seen_in(open_origin("it", stated, tmp_path, ["enrolled_on"]).table, stated)
    assert "Placebo" not in seen.model_dump_json()
    file.write_text(early + "2024-01-07,Third\n2024-01-08,\n")
    for where, asked in (({}, [(Code.NO_ARM, 6)]), ({"Arm": ["*"]}, [])):
        records = read_records("enrollments", stated.replace(seen=seen, where=where), tmp_path)
        assert [(query.code, query.row) for query in records.warnings] == asked

"""Simulated files of the kinds that mislead: each is read rightly, or asks and takes the answer."""

import argparse
import shlex
from pathlib import Path

import pytest

from enrollwatch.commands.shared import add_mapping, arguments_of
from monitor.base.errors import InputError
from monitor.config.file import load_config
from monitor.setup.enrollments import as_given, read_enrollments
from monitor.setup.init import init_trial
from monitor.setup.propose import Export, questions_of
from monitor.setup.toml_lines import flags
from monitor.sources.records import read_records

pytestmark = pytest.mark.slow
CASES = Path(__file__).parent / "cases"
# The file, the right count, what its first question names, and the words of the right answer.
TABLE = [
    ("arm-sheets-log.xlsx", 20, None, None),
    ("body-site-log.csv", 20, "Inst", "Inst"),
    ("buddhist-year-log.csv", 20, "Buddhist", "day, month, year of the Buddhist era"),
    ("date-in-parts-log.csv", 20, None, None),
    ("date-not-proposed-enter.csv", 20, "date_event", "date_enter"),
    ("date-not-proposed-ran.csv", 20, "DATE_C1", "DATE_RAN"),
    ("date-not-proposed-two.csv", 15, "first contacted on", "included on"),
    ("flag-as-count-log.csv", 15, "Enrolled", "Enrolled is 2"),
    ("form-group-id-form.csv", 20, None, None),
    ("init-sheets-dead-end-book.xlsx", 20, "sheets", "Baseline"),
    ("measures-as-sites-log.csv", 20, None, None),
    ("missing-code-in-date-log.csv", 7, None, None),
    ("not-randomized-log.csv", 16, "study_group", "blank"),
    ("placeholder-dates-log.csv", 17, None, None),
    ("qualtrics-headers-survey.csv", 15, "StartDate", "RecordedDate"),
    ("ramp-or-running-total-five.csv", 12, "total so far", "running totals"),
    ("test-records-log.csv", 16, None, None),
    ("transfers-to-new-site-log.csv", 21, "move", "once"),
    ("two-row-header-counts.csv", 75, "two rows", "counts"),
    ("visit-rows-visits.csv", 20, None, None),
    ("visit-sheets-book.xlsx", 20, None, None),
    ("void-records-records.csv", 16, None, None),
    ("void-records-submissions.csv", 16, None, None),
    ("where-matches-nothing-log.csv", 20, "cohort", "everyone"),
    ("wide-file-warnings-wide.csv", 20, None, None),
    ("yes-no-as-id-log.csv", 20, None, None),
]


def as_a_round_reads(folder):
    settings = load_config(folder).sources.enrollments
    return read_records("enrollments", settings, folder).frame["enrolled_on"].count()


@pytest.mark.parametrize(("file", "count", "cause", "right"), TABLE)
def test_a_file_is_read_rightly_or_asks_a_question_whose_answer_works(
    tmp_path, file, count, cause, right
):
    asked = []

    def ask(question):
        asked.append(question.text)
        return next((n for n, answer in enumerate(question.answers) if right in answer.words), 0)

    trial = init_trial(tmp_path, CASES / file, ask=ask)
    assert (trial.enrolled, as_a_round_reads(tmp_path), trial.questions) == (count, count, [])
    assert cause in asked[0] if cause else not asked


@pytest.mark.parametrize(
    ("file", "count"), [case[:2] for case in TABLE if case[2] not in (None, "Buddhist")]
)
def test_a_known_count_finds_its_reading(tmp_path, file, count):
    trial = init_trial(tmp_path, CASES / file, enrolled=count)
    assert trial.enrolled == count
    assert trial.reading.startswith(f"{count}, ")


@pytest.mark.parametrize("file", ["exit-date-as-entry-log.csv", "number-as-date-log.csv"])
def test_a_file_with_no_date_of_entry_is_asked_about(tmp_path, file):
    assert [q.code for q in init_trial(tmp_path, CASES / file).questions] == ["enrolled_on"]


def test_arms_are_never_shown_or_written(cli, tmp_path):
    shown = cli("init", tmp_path, "--from", CASES / "arm-sheets-log.xlsx").out
    shown += cli("check", tmp_path, "--json").out + (tmp_path / "trial.toml").read_text()
    assert "Placebo" not in shown


def test_a_plain_file_puts_its_question_first_and_takes_the_advice(cli):
    command = (
        "forecast",
        CASES / "not-randomized-log.csv",
        "--target",
        99,
        "--as-of",
        "2024-06-01",
    )
    first = cli(*command).out.splitlines()[0]
    assert first.startswith("Open question") and '--where "study_group=*"' in first
    assert cli(*command, "--where", "study_group=*").out.startswith("Enrolled: 16 ")


def test_a_filter_works_on_visits_and_says_when_it_matches_nothing():
    visits = CASES / "visit-rows-visits.csv"
    assert len(read_enrollments(visits, {"where": {"visit": ["Baseline"]}}).people) == 20
    with pytest.raises(InputError, match="Baseline, Week 12, Week 4"):
        read_enrollments(visits, {"where": {"visit": ["1"]}})


@pytest.mark.parametrize(
    ("headers", "enrolled", "words"),
    [
        ("Sex,Smoker", 6, "No reading gives 4"),
        ("Status,Eligible", 6, "Several readings"),
        ("Sex,zq", 4, "or a coincidence"),
    ],
)
def test_a_count_that_fits_by_chance_or_twice_is_asked_about(tmp_path, headers, enrolled, words):
    lowest = 0 if "zq" in headers else 1  # a yes or no, which cannot be arms
    rows = [f"{n},2024-01-2{n},{1 + (n > 3)},{lowest + (n < 2)}" for n in range(6)]
    (tmp_path / "log.csv").write_text("\n".join([f"id,Enrollment date,{headers}", *rows]))
    trial = init_trial(tmp_path, tmp_path / "log.csv", enrolled=4)
    assert trial.enrolled == enrolled
    assert words in trial.questions[0].text


def test_check_prints_the_lines_that_settle_a_running_trial(cli, tmp_path):
    (tmp_path / "trial.toml").write_text(
        'trial = { name = "T", target = 99, start = 2024-01-01, deadline = 2026-01-01 }\n'
        f"[sources.enrollments]\nfile = '{CASES / 'ramp-or-running-total-five.csv'}'\n"
    )
    lines = [line for line in cli("check", tmp_path).err.splitlines()[1:] if line[0].islower()]
    with (tmp_path / "trial.toml").open("a") as file:
        file.write("\n".join(lines))
    check = cli("check", tmp_path, "--json").json
    assert (check["rows"], check["people"], check["enrolled"]) == (5, 34, 34)


@pytest.mark.parametrize(
    "file", ["transfers-to-new-site-log.csv", "two-row-header-counts.csv", "body-site-log.csv"]
)
def test_each_flag_that_a_question_advises_settles_it(file):
    for answer in questions_of(Export(CASES / file).propose())[0].answers:
        parser = argparse.ArgumentParser()
        add_mapping(parser)
        mapping = arguments_of(parser.parse_args(shlex.split(flags(answer.settings))))["mapping"]
        assert not questions_of(Export(CASES / file, as_given(mapping)).propose())

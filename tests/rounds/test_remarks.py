"""What a round must point out, and what it must not."""

from datetime import date, timedelta

import pytest

from tests.support.alerts import text
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures(
        "no_charts", "each_file_parsed_once", "no_migrations", "each_future_followed_once"
    ),
]


def standing(result):
    return {a["subject"]: a for a in result["alerts"] if a["state"] != "resolved"}


def to_board(trial):
    return [text(message) for message in trial.outbox() if message["To"] == "chair@example.org"]


def test_a_guessed_target_reaches_the_board_as_a_guess_and_setting_it_amends_nothing(trial):
    trial.config["trial"] |= {"target": 50, "guessed": [50]}
    trial.enroll(60)
    result = trial.round("2024-03-01")
    assert "is a guess" in standing(result)["target_met"]["detail"]
    assert "on time? Not known. The target is a guess" in to_board(trial)[0]
    assert "is a guess" in (trial.path / "reports/round-001/dsmb.html").read_text("utf-8")
    trial.config["trial"]["target"] = 200
    result = trial.round("2024-03-01")
    assert (standing(result), result["amendments"]) == ({}, [])
    assert result["protocol"]["original_target"] == 200


def test_a_condition_that_nobody_meets_is_named_beside_the_shortfall(trial):
    trial.write("enrollments.csv", trial.enroll(40).assign(eligible="Yes"))
    trial.config["sources"]["enrollments"]["where"] = {"eligible": ["1"]}
    assert "where" in standing(trial.round("2024-02-10"))
    assert "the condition on eligible" in to_board(trial)[0]
    trial.config["sources"]["enrollments"]["where"] = {"eligible": ["Yes"]}
    assert standing(trial.round("2024-02-10")) == {}


def test_a_trial_that_never_began_gets_no_absurd_remedy(trial):
    trial.round("2024-05-01")
    (message,) = to_board(trial)
    assert "would rise" not in message
    assert "on time? Very unlikely." in message


def test_the_board_hears_when_the_deadline_passes_just_short_of_the_target(trial):
    trial.config["forecast"] = {"lag_days": 0}  # or the miss would be provisional
    trial.enroll(197)
    assert standing(trial.round("2024-07-18")) == {}
    trial.round("2024-07-19")
    assert to_board(trial)[0].startswith("The deadline has passed short of the target")
    trial.enroll(200)
    assert standing(trial.round("2024-07-20")).keys() == {"target_met"}


def test_a_stopping_alert_ends_with_its_milestone(trial):
    trial.enroll(40)
    trial.config["forecast"] = {"milestones": [{"on": date(2024, 2, 1), "count": 90, "stop": True}]}
    assert [a["kind"] for a in standing(trial.round("2024-02-09")).values()] == ["stopping_rule"]
    del trial.config["forecast"]
    assert standing(trial.round("2024-02-09")) == {}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"plan": [{"on": date(2030, 1, 1), "count": 5}]}, "forecast.plan"),
        ({"milestones": [{"on": START, "count": 5, "group": {"sex": "Femal"}}]}, "Femal"),
    ],
)
def test_check_sees_a_forecast_setting_that_would_stop_a_round(trial, settings, cause):
    trial.config["forecast"] = settings
    outcome = trial.run("check")
    assert outcome.status == 2 and cause in outcome.err


def test_the_output_tells_corrections_and_amendments_and_keeps_alerts_out_of_a_look_back(trial):
    trial.enroll(210)
    trial.round("2024-08-01")
    trial.enroll(208)
    trial.config["trial"]["target"] = 205
    said = trial.run("round", "--direct", "--as-of", "2024-08-02").out
    assert "round 1's count by -2" in said and "from 200 to 205" in said and "is met" in said
    said = trial.run("round", "--direct", "--as-of", "2024-03-01").out
    assert "sends nothing" in said and "is met" not in said


def test_a_cut_off_in_the_future_is_pointed_out(trial, caplog):
    outcome = trial.run("round", "--direct", "--as-of", date.today() + timedelta(30))
    assert "in the future" in outcome.err + caplog.text


@pytest.fixture
def released(tmp_path, cli):
    """A trial whose first cohort has brought in what was expected, and whose second is released."""
    trial = MailTrial(tmp_path / "mail", cli)
    letters = trial.read(trial.release(trial.draft(0), 0))
    trial.post(letters, 0)
    for n, candidate in enumerate(letters["candidate_id"][::20]):
        trial.join([candidate], 5 + n)
    return trial, trial.read(trial.release(trial.draft(70), 70))


def test_a_list_that_waits_at_the_mail_house_is_no_collapse(released):
    trial, _ = released
    result = trial.round(START + timedelta(100))
    assert standing(result) == {}
    assert result["forecast"]["mail"]["expected_from_letters_out"] >= 15


def test_a_shortfall_of_letters_is_told_with_the_chance_that_it_leaves(released):
    trial, letters = released
    trial.post(letters, 70)
    spent = len(trial.rows["letters"])
    trial.config["allocation"]["letters"] = spent + 50
    early = trial.round(START + timedelta(75))
    assert early["mailing"]["steering"]["letters_over_budget"] > 150
    assert early["mailing"]["assurance"]["chance"] < 0.35
    assert "at risk" in standing(early)["budget"]["headline"]
    assert "The chance of reaching the target" in standing(early)["budget"]["detail"]

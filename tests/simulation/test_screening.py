"""`simulate --groups` with screening, slots and channels."""

import pytest


@pytest.fixture
def simulate(cli, tmp_path):
    groups = tmp_path / "groups.csv"
    groups.write_text("sex,share,candidates,enrollments_per_letter\nF,.5,20000,.02\nM,.5,20000,.03")
    design = ("--target", 200, "--letters", 40_000, "--replicates", 2, "--cohorts", 4, "--json")
    screening = ("--delay", 0.05, "--eligible", 0.4, "--screening-days", 45)
    return lambda *more: cli("simulate", "--groups", groups, *design, *screening, *more)


def test_a_deadline_too_near_for_screening_is_missed(simulate):
    assert simulate("--days", 40).json["on_time"] == 0
    assert simulate("--days", 400).json["enrolled"]["mean"] == pytest.approx(212, rel=0.06)


def test_slots_hold_the_queue_down_at_the_cost_of_the_target(simulate):
    outcome = simulate("--days", 400, "--slots", 5).json
    assert outcome["longest_queue_days"]["highest"] <= 28
    assert 0 < outcome["screenings"]["highest"] < 5 * 400 / 7


def test_a_cheap_channel_is_used_and_money_is_not_overspent(simulate):
    post = simulate("--channel", "post:1", "--budget", 3000).json
    both = simulate(
        "--channel", "post:1", "--channel", "portal:0.02:0.8:0.6", "--budget", 3000
    ).json
    assert post["cost"]["highest"] <= 3000 and post["on_time"] == 0
    assert both["cost"]["highest"] < 1000 and both["enrolled"]["mean"] > 195


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--channel", "post"], "--channel post"), (["--budget", 10], "needs a channel")],
)
def test_a_design_that_makes_no_sense_is_refused(simulate, options, cause):
    refusal = simulate(*options)
    assert refusal.status == 2 and cause in refusal.err

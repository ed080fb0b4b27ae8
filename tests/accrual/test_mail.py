"""Forecasts from letters. A simulated letter enrolls someone once in 80 times."""

import numpy as np
import pytest

from monitor.accrual.goal import Goal
from monitor.config.forecast import ForecastSettings
from tests.support.accrual import START, MailTrial, forecast, history_at, on

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("no_charts_in_reports", "each_file_parsed_once", "no_migrations"),
]


@pytest.fixture(scope="module")
def mailed():
    return MailTrial(np.random.default_rng(0), sizes=(12_000,) * 3, gap=120)


def forecast_at(trial, day, target, deadline=400, **terms):
    goal, mail = Goal(target, START, on(deadline)), trial.mail_at(day, target, deadline, **terms)
    return forecast(history_at(trial.people, day), goal, ForecastSettings(), mail=mail)


def test_a_gap_between_cohorts_is_not_a_collapse(mailed):
    result = forecast_at(mailed, 115, target=400)
    assert result.at_deadline.lower <= len(mailed.people) <= result.at_deadline.upper
    assert result.pace.signal == "none"
    assert result.mail.expected_from_letters_out < 5
    replied = mailed.ledger["responded"][:12_000].notna().mean()
    assert result.mail.reply_rate == pytest.approx(replied, rel=0.05)
    assert result.mail.conversion == pytest.approx(0.25, abs=0.05)


def test_an_exhausted_list_is_seen_coming_while_enrollment_is_ahead_of_plan(mailed):
    result = forecast_at(mailed, 160, 500, candidates=0)
    assert result.pace.share > 1
    assert (result.completion.median, result.pace.signal) == (None, "alert")
    assert "will almost surely not bring in the target" in result.notes[0]


SIZED = {"scheduled": ()}


def test_the_extra_letters_bring_the_chance_to_80_percent(mailed):
    extra = forecast_at(mailed, 115, 700, **SIZED).remedy.extra_letters
    after = forecast_at(mailed, 115, 700, budget=24_000 + extra, **SIZED)
    assert 0.8 <= after.at_deadline.probability < 0.9  # the letters are rounded up by up to a tenth


def test_a_later_deadline_counts_on_the_letters_that_it_makes_time_for(mailed):
    terms = {"budget": 200_000, **SIZED}
    late = forecast_at(mailed, 115, 400, deadline=125, **terms)
    assert (late.at_deadline.probability, late.mail.letters_to_send) == (0, 0)
    moved = (late.remedy.deadline - START).days
    assert forecast_at(mailed, 115, 400, deadline=moved, **terms).at_deadline.probability >= 0.8


def test_cohorts_draw_on_the_budget_only_as_far_as_needed(mailed):
    assert forecast_at(mailed, 115, 900).completion.median is None
    sized = forecast_at(mailed, 115, 900, budget=200_000, cohorts=2, **SIZED)
    assert 900 <= sized.at_deadline.median < 1000
    assert 0.95 <= sized.at_deadline.probability < 0.99
    assert sized.mail.letters_in_reserve > 100_000


def test_a_sure_miss_is_behind_plan_however_small_the_gap(mailed):
    result = forecast_at(mailed, 380, len(mailed.people) + 4)
    assert result.at_deadline.median > 0.98 * result.target
    assert result.pace.signal == "watch"


def test_before_the_first_letter_it_rests_on_the_plan(mailed):
    result = forecast_at(mailed, -10, 450)
    assert result.rests_on_plan
    # The 36,000 letters, at the guessed yield of 1.5%, would bring 540.
    assert result.at_deadline.median == pytest.approx(540, rel=0.2)
    assert result.at_deadline.lower < 450 < result.at_deadline.upper
    assert result.mail.reply_rate is None


@pytest.mark.parametrize(
    ("options", "replies"),
    [({}, True), ({"traced": 0}, True), ({"traced": 0.7, "walk_ins": 0.4}, True), ({}, False)],
    ids=["traced", "no IDs", "some without a letter", "no replies recorded"],
)
def test_intervals_hold_in_simulation(options, replies):
    random, held = np.random.default_rng(2), []
    for day in (20, 55, 75, 130, 190) * 4:
        trial = MailTrial(random, **options)
        past, mail = history_at(trial.people, day), trial.mail_at(day, replies=replies)
        lower, upper = mail.accrual(on(day)).count(270 - day, [0.05, 0.95])
        held.append(lower <= history_at(trial.people, 270).enrolled - past.enrolled <= upper)
    # Fewer than 15 of 20 happens once in 90 times to intervals that hold 90% of the time.
    assert sum(held) >= 15

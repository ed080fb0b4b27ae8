"""Forecasts from letters. A simulated letter enrolls someone once in 80 times."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.accrual.forecast import forecast
from monitor.accrual.history import Goal
from monitor.accrual.models.from_letters import MailModel, Posting
from monitor.config.forecast import ForecastSettings
from tests.support.accrual import START, MailTrial, history_at, on


@pytest.fixture(scope="module")
def mailed():
    return MailTrial(np.random.default_rng(0), sizes=(12_000,) * 3, gap=120)


def forecast_at(trial, day, target, mail=None):
    goal, mail = Goal(target, START, on(400)), mail or trial.mail_at(day)
    return forecast(history_at(trial.people, day), goal, ForecastSettings(), mail=mail)


def test_a_gap_between_cohorts_is_not_a_collapse(mailed):
    result = forecast_at(mailed, 115, target=400)
    assert result.at_deadline.lower <= len(mailed.people) <= result.at_deadline.upper
    assert result.pace.signal == "none"
    assert result.mail.expected_from_letters_out < 5
    replied = mailed.ledger["responded_on"][:12_000].notna().mean()
    assert result.mail.reply_rate == pytest.approx(replied, rel=0.05)
    assert result.mail.conversion == pytest.approx(0.25, abs=0.05)


def test_an_exhausted_list_is_seen_coming_while_enrollment_is_ahead_of_plan(mailed):
    last_cohort = replace(mailed.mail_at(160), upcoming=[])
    result = forecast_at(mailed, 160, 500, last_cohort)
    assert result.pace.share > 1
    assert (result.completion.median, result.pace.signal) == (None, "alert")
    assert "will almost surely not bring in the target" in result.notes[0]


def test_the_extra_letters_bring_the_chance_to_80_percent(mailed):
    mail = mailed.mail_at(115)
    remedy = forecast_at(mailed, 115, 700).remedy
    more = [*mail.upcoming, Posting(remedy.letters_on, remedy.extra_letters)]
    after = forecast_at(mailed, 115, 700, replace(mail, upcoming=more))
    assert after.at_deadline.probability == pytest.approx(0.8, abs=0.07)


def test_steering_draws_on_the_reserve_only_as_far_as_needed(mailed):
    mail = replace(mailed.mail_at(115), reserve=Posting(on(300), 200_000))
    assert forecast_at(mailed, 115, 900, mail).completion.median is None
    steered = forecast_at(mailed, 115, 900, replace(mail, steered=True))
    assert 900 <= steered.at_deadline.median < 1050
    assert "follow-up" in steered.basis


def test_follow_ups_bring_the_total_to_the_target_and_no_further(mailed):
    mail = replace(mailed.mail_at(115), upcoming=[], reserve=Posting(on(120), 200_000))
    total = forecast_at(mailed, 115, 400, replace(mail, steered=True)).at_deadline
    assert (total.lower, total.upper) == (400, 400)
    assert total.probability > 0.95


def test_before_the_first_letter_it_rests_on_the_plan(mailed):
    result = forecast_at(mailed, -10, 450)
    assert result.rests_on_plan
    assert result.completion.median < on(400)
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
        past, mail = history_at(trial.people, day), trial.mail_at(day)
        mail = mail if replies else replace(mail, replies=mail.replies[:0])
        lower, upper = MailModel(past, mail, 450).accrual().count(270 - day, [0.05, 0.95])
        held.append(lower <= history_at(trial.people, 270).enrolled - past.enrolled <= upper)
    # Fewer than 15 of 20 happens once in 90 times to intervals that hold 90% of the time.
    assert sum(held) >= 15

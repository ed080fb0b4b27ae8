"""The delay in entry is learned from what can tell of it, and the forecast allows for it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import enrollwatch
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import COMPLETE, Delay, Entry
from monitor.entry.estimate import delay_of, estimate_entry
from monitor.entry.sightings import by_export
from tests.support.accrual import NO_SITES, START, enrollments, forecast, on
from tests.support.late_entry import entered_late, estimated, export_at, weekly_versions

DAY, GOAL = 299, Goal(600, START, on(640))
ONE_A_DAY = enrollments(np.arange(600), np.resize(["A", "B", "C"], 600))
DELAYS = np.random.default_rng(0).lognormal(np.log(21), 0.9, 600)
LATE = export_at(entered_late(ONE_A_DAY, DELAYS), on(DAY))
PROMPT = export_at(entered_late(ONE_A_DAY, np.zeros(600)), on(DAY))


def forecast_with(export, delay, day=DAY, goal=GOAL, **settings):
    history = build_history(export, NO_SITES, START, on(day), Entry(delay))
    return forecast(history, goal, ForecastSettings(**settings))


def from_rounds(versions):
    return delay_of(versions.records, "enrolled_on", on(DAY), None, versions)


@pytest.mark.parametrize("known", ["days of entry", "weekly rounds", "neither"])
def test_an_on_time_trial_that_enters_late_is_still_on_time(known):
    result = forecast_with(LATE, estimated(LATE, on(DAY), known))
    unreported = result.reporting.unreported

    assert result.enrolled == len(LATE)
    assert unreported.lower <= 300 - len(LATE) <= unreported.upper
    assert known == "neither" or 15 <= result.reporting.median_days <= 27
    assert result.at_deadline.probability > forecast_with(LATE, COMPLETE).at_deadline.probability
    assert abs((result.completion.median - on(599)).days) < 25
    assert 26 < result.per_month < 35


@pytest.mark.parametrize("known", ["days of entry", "weekly rounds"])
def test_a_trial_known_to_be_prompt_gets_no_allowance(known):
    result = forecast_with(PROMPT, estimated(PROMPT, on(DAY), known))

    assert result.reporting.unreported.upper == 0
    assert result.replace(reporting=None) == forecast_with(PROMPT, COMPLETE).replace(reporting=None)


@pytest.mark.parametrize("known", ["days of entry", "weekly rounds"])
@pytest.mark.parametrize("day", [61, 300, 314, 328])
def test_what_monthly_batches_leave_out_goes_by_the_last_batch(known, day):
    export = export_at(entered_late(ONE_A_DAY, 30 - np.arange(600) % 30), on(day))
    result = forecast_with(export, estimated(export, on(day), known), day)
    unreported, missing = result.reporting.unreported, day + 1 - len(export)

    assert abs(unreported.median - missing) <= 5
    assert 12 <= result.reporting.median_days <= 22
    assert result.stall is None and 26 < result.per_month < 40


def test_batches_that_end_are_a_stall_once_the_next_is_overdue():
    export = entered_late(ONE_A_DAY[:300], 30 - np.arange(300) % 30)

    assert forecast_with(export, estimated(export, on(360), "days of entry"), 360).stall


@pytest.mark.parametrize("growth", [-1 / 150, 1 / 60])
def test_late_entry_does_not_hide_a_trend_that_prompt_entry_would_show(growth):
    days = np.repeat(np.arange(180), np.round(4 * np.exp(growth * np.arange(180))).astype(int))
    people, goal = enrollments(days), Goal(50_000, START)
    late = export_at(entered_late(people, np.full(len(days), 20)), on(179))
    known = Delay("rounds", curves=np.zeros((1, 20)))

    prompt, allowed = (
        forecast_with(*each, 179, goal).completion.median - on(179)
        for each in ((people, COMPLETE), (late, known))
    )
    assert allowed / prompt == pytest.approx(1, abs=0.15)


def test_a_young_trial_is_not_taken_for_prompt_because_only_its_quick_records_are_in():
    delays = np.random.default_rng(1).lognormal(np.log(30), 0.9, 1200)
    export = export_at(entered_late(enrollments(np.arange(1200) / 20), delays), on(59))

    assert (export["entered_on"] - export["enrolled_on"]).dt.days.median() < 19
    assert 22 <= estimated(export, on(59), "days of entry").days_until(0.5) <= 40


@pytest.mark.parametrize("known", ["days of entry", "weekly rounds"])
def test_only_a_site_that_clearly_differs_has_its_own_delay(known):
    export = export_at(entered_late(ONE_A_DAY, DELAYS * ONE_A_DAY["site"].eq("B")), on(DAY))
    delay = estimated(export, on(DAY), known)

    assert delay.slow_sites == ["B"]
    assert delay.share(0, "A") == 1 and delay.share(7, "B") < 0.3
    assert not estimated(LATE, on(DAY), known).sites
    prompt, slow, _ = forecast_with(export, delay, goal=Goal(600, START, on(DAY + 1))).sites
    assert prompt.expected - prompt.enrolled < 1 and 5 < slow.expected - slow.enrolled < 16


def test_a_new_sites_back_data_are_no_delay():
    entered = PROMPT["entered_on"].mask(
        PROMPT["site"].eq("B") & (PROMPT.index < 12), pd.Timestamp(on(13))
    )
    early = export_at(PROMPT.assign(entered_on=entered), on(DAY))
    seen = by_export(weekly_versions(early, on(DAY)), "enrolled_on", "participant_id")

    assert not (seen.after >= 0).any()
    assert estimated(early, on(DAY), "days of entry").prompt


def test_records_that_a_new_mapping_finds_are_no_delay():
    versions = weekly_versions(PROMPT, on(DAY), weeks=2)
    versions = replace(versions, added_in=np.where(PROMPT.index % 4, versions.added_in, 2))
    remapped = [versions.exports[0], replace(versions.exports[1], mapping="another")]

    assert from_rounds(versions).share(100) < 0.97
    assert from_rounds(replace(versions, exports=remapped)).share(100) > 0.97


def test_an_export_that_lacked_its_last_weeks_is_no_delay():
    stuck = PROMPT["enrolled_on"].between(pd.Timestamp(on(250)), pd.Timestamp(on(284)))
    export = PROMPT.assign(entered_on=PROMPT["entered_on"].mask(stuck, pd.Timestamp(on(285))))

    assert estimated(export, on(DAY), "weekly rounds").prompt


@pytest.mark.parametrize(
    ("records", "day", "target"),
    [
        pytest.param(ONE_A_DAY, DAY, 600, id="an export taken well after the cut-off"),
        pytest.param(ONE_A_DAY, 900, 700, id="an old file"),
        pytest.param(ONE_A_DAY, 600, 600, id="a finished trial"),
        pytest.param(enrollments(np.arange(3000) / 10), 330, 4000, id="an outright stop"),
        pytest.param(
            ONE_A_DAY[:300].assign(counted_in="2024-01-01/2024-10-26/2024-10-26"),
            DAY,
            600,
            id="counts by period",
        ),
    ],
)
def test_the_prior_adds_nobody_to(records, day, target):
    delay = delay_of(records, "enrolled_on", on(day))

    assert forecast_with(records, delay, day, Goal(target, START)).reporting.unreported.upper == 0


def test_mistyped_dates_do_not_make_an_export_complete():
    typo = pd.concat([ONE_A_DAY[:300], enrollments([4000])])
    marked = pd.concat([ONE_A_DAY[:300], enrollments([4000] * 5)], ignore_index=True)

    assert not delay_of(typo, "enrolled_on", on(DAY)).prompt
    assert not delay_of(marked.assign(misdated=marked.index >= 300), "enrolled_on", on(DAY)).prompt


def test_a_day_of_entry_tells_nothing_of_events_and_a_setting_overrides_it():
    records = {"enrollments": PROMPT.assign(event_on=PROMPT["enrolled_on"])}
    entry = estimate_entry(records, on(DAY))

    assert (entry.enrollment.basis, entry.event.basis) == ("entered_on", "prior")
    assert estimate_entry(records, on(DAY), {"enrollment": 30}).enrollment.reach == 30


def test_a_constant_rate_allows_for_a_known_delay_but_not_for_a_guess():
    known, guessed = (
        forecast_with(LATE, estimated(LATE, on(DAY), each), model="poisson-gamma")
        for each in ("days of entry", "neither")
    )

    assert abs((known.completion.median - on(599)).days) < 20
    assert guessed.completion == forecast_with(LATE, COMPLETE, model="poisson-gamma").completion


def test_a_plain_file_uses_its_days_of_entry_or_a_stated_lag():
    given = {"target": 600, "as_of": on(DAY)}

    assert enrollwatch.forecast(LATE, **given).reporting.basis == "entered_on"
    assert enrollwatch.forecast(LATE, **given, lag=0).reporting.unreported.upper == 0


@pytest.mark.slow
@pytest.mark.usefixtures("no_remedy", "no_reports", "no_migrations")
def test_rounds_learn_the_delay_and_can_be_reproduced(trial):
    people = trial.enroll(120)
    del trial.config["equity"]
    results = []
    for day in (80, 94, 108):
        trial.write("enrollments.csv", people[: day + 1 - 10])
        results.append(trial.round(on(day))["reporting"])

    assert [result["basis"] for result in results] == ["prior", "rounds", "rounds"]
    assert 7 <= results[-1]["median_days"] <= 13
    assert trial.run("reproduce", "2", "--json").json["identical"]
    assert trial.run("forecast", "--as-of", on(108), "--json").json["reporting"] == results[-1]

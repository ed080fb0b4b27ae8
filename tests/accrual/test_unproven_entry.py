"""Silence where rounds have not yet shown how records come in. The trials are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import Delay, Entry, within
from monitor.entry.estimate import delay_of
from monitor.entry.sightings import Export, Versions
from tests.support.accrual import NO_SITES, START, enrollments, forecast, on

pytestmark = pytest.mark.usefixtures("no_remedy")
DAYS = np.arange(400)
SITES = np.array(["A", "B"] * 200)
MONTHLY = (DAYS // 30 + 1) * 30
NEVER = 999


def last_round(entered, cutoffs, **settings):
    """One enrolls each day, and is `entered` on a day that only the rounds can tell."""
    seen = entered <= cutoffs[-1]
    people = enrollments(DAYS[seen], list(SITES[seen]))
    people["participant_id"] = [f"P{day}" for day in DAYS[seen]]
    added = np.searchsorted(cutoffs, entered[seen])
    exports = [Export(on(day), n) for n, day in enumerate(cutoffs)]
    versions = Versions(people, added, np.full(len(added), NEVER), exports)
    delay = delay_of(people, "enrolled_on", on(cutoffs[-1]), versions=versions)
    history = build_history(people, NO_SITES, START, on(cutoffs[-1]), Entry(enrollment=delay))
    return forecast(history, Goal(300, START, on(330)), ForecastSettings.parse(settings))


def test_a_month_of_silence_alerts_the_board_only_once_records_were_seen_to_flow():
    stopped = np.where(DAYS < 90, DAYS, NEVER)
    assert last_round(MONTHLY, [91, 105, 119]).pace.signal == "watch"
    assert last_round(stopped, [77, 84, 91, 105, 119]).pace.signal == "alert"


def test_a_miss_that_no_batch_could_undo_still_alerts_the_board():
    slow = np.where((DAYS % 2 == 0) & (DAYS < 290), DAYS, NEVER)
    assert last_round(slow, [313, 320]).pace.signal == "alert"


@pytest.mark.parametrize(
    ("entered", "cutoffs", "provisional"),
    [
        (MONTHLY, [91, 105, 119], True),
        (np.where(DAYS < 90, DAYS, NEVER), [91, 105, 135], False),
        (np.where(SITES == "B", DAYS + 60, DAYS), [112], True),
        (np.where((SITES == "B") & (DAYS > 80), NEVER, DAYS), [63, 70, 77, 84, 140], False),
        (np.where((SITES == "B") & (DAYS > 80), NEVER, DAYS), [193, 200], False),
    ],
    ids=["batches", "long stopped", "slow site", "prompt site stopped", "site long stopped"],
)
def test_a_milestone_waits_for_records_that_may_be_held_back(entered, cutoffs, provisional):
    [judged] = last_round(entered, cutoffs, milestones=[{"on": on(104), "count": 100}]).milestones
    assert (judged.status, judged.provisional) == ("red", provisional)


def test_the_day_of_the_first_export_is_not_taken_for_that_of_a_batch():
    more = last_round(MONTHLY, [105, 112, 119, 126]).reporting.unreported
    assert more.median <= 7 <= more.upper


def test_the_rate_is_not_called_steady_after_weeks_with_nobody():
    def basis(delay):
        history = build_history(enrollments(DAYS[:250]), NO_SITES, START, on(269), Entry(delay))
        return forecast(history, Goal(300, START, on(330)), ForecastSettings()).basis

    assert basis(within(0)).startswith("Nobody has enrolled for 20 days")
    assert "steady" in basis(replace(Delay("rounds"), head_start=-20, cycle=30))

"""The number not yet entered heeds a fall, a stop and the target."""

import numpy as np
import pytest

from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, project
from monitor.accrual.reporting import reporting_of
from monitor.config.forecast import ForecastSettings
from monitor.entry.delay import Entry
from tests.support.accrual import NO_SITES, START, enrollments, on
from tests.support.late_entry import entered_late, estimated, export_at


def projected(days, cutoff, target=1000):
    """Return the projection, and how many it truly lacks, when entry is about 20 days late."""
    delays = np.random.default_rng(0).lognormal(np.log(20), 0.9, len(days))
    export = export_at(entered_late(enrollments(days), delays), on(cutoff))
    entry = Entry(estimated(export, on(cutoff), "days of entry"))
    history = build_history(export, NO_SITES, START, on(cutoff), entry)
    premises = Premises(history, Goal(target, START), ForecastSettings())
    return project(premises), len(days) - len(export)


@pytest.mark.parametrize(
    ("days", "cutoff", "target"),
    [
        pytest.param(np.arange(300), 299, 1000, id="steady"),
        pytest.param(np.arange(300), 330, 1000, id="stopped"),
        pytest.param(np.r_[0:300:0.5, 300:340:3], 340, 1000, id="fallen"),
        pytest.param(np.arange(300), 310, 300, id="closed at the target"),
    ],
)
def test_the_count_not_yet_entered_is_near_the_truth(days, cutoff, target):
    projection, truth = projected(days, cutoff, target)
    more = reporting_of(projection).unreported

    assert more.lower <= truth <= more.upper
    assert abs(more.median - truth) <= 0.3 * truth + 2


def test_a_stalled_forecast_starts_from_the_same_count():
    projection, truth = projected(np.arange(300), 350)

    assert projection.stall
    assert projection.accrual.count(0, 0.5) <= truth + 3
    assert projection.accrual.summary(0)[0] == pytest.approx(projection.nowcast.summary(0)[0])

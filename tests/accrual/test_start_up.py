"""Sites that have yet to open, or enroll nobody in their first weeks, in simulated trials."""

import numpy as np
import pandas as pd
import pytest

from monitor.accrual.goal import Goal
from monitor.accrual.models.adaptive import adaptive
from monitor.config.forecast import ForecastSettings
from monitor.facts.records import KINDS
from tests.support.accrual import START, dates, enrollments, forecast, history_at, on


def test_the_start_up_does_not_lower_the_rate_of_sites_that_are_past_it():
    opened = np.arange(12) * 5
    days = [np.arange(day + 30, 100, 3) for day in opened]
    names = np.arange(12).astype(str)
    people = enrollments(np.concatenate(days), names.repeat([len(each) for each in days]))
    sites = KINDS["sites"].typed(pd.DataFrame({"site": names, "opened_on": dates(opened)}))
    accrual, _ = adaptive(history_at(people, 99, sites))
    assert accrual.count(90, 0.5).item() == pytest.approx(12 * 90 / 3, rel=0.1)


@pytest.mark.parametrize(
    ("model", "enrolled"), [("adaptive", 100), ("adaptive", 9), ("multicenter", 100)]
)
@pytest.mark.parametrize(("opened", "growth"), [([], 1), ([90], 1), ([0] * 10, 1.5)])
def test_with_no_site_column_a_site_to_open_never_has_the_whole_trials_pace(
    model, enrolled, opened, growth, no_remedy
):
    people = enrollments(np.linspace(0, 99, enrolled))
    days = np.array([*opened, *[100] * 5], dtype=float)
    table = pd.DataFrame({"site": np.arange(len(days)).astype(str), "opened_on": dates(days)})
    goal, settings = Goal(4 * enrolled, START, on(399)), ForecastSettings(model=model)
    without, listed = (
        forecast(history_at(people, 99, KINDS["sites"].typed(sites)), goal, settings)
        for sites in (table[:-5], table)
    )
    more = [each.at_deadline.median - enrolled for each in (without, listed)]
    assert more[1] / more[0] == pytest.approx(growth, rel=0.1)
    assert any("add nobody" in note for note in listed.notes) == (growth == 1)


def test_sites_that_are_just_overdue_do_not_make_the_others_look_more_punctual():
    def slip(planned):
        sites = pd.DataFrame({"planned_opening_on": dates(np.array([0] * 4 + planned + [100]))})
        sites = sites.assign(site=sites.index.astype(str), opened_on=dates(np.full(4, 60)))
        return history_at(enrollments([70], "0"), 99, KINDS["sites"].typed(sites)).slips[-1]

    assert slip([]) == 4 * 60 / (2 + 4) < slip([98] * 5) < 41
    assert slip([9]) == (4 * 60 + 2 * 90) / (2 + 5)

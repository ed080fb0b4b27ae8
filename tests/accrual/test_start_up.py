"""Sites that enroll nobody in their first weeks, in a simulated trial."""

import numpy as np
import pandas as pd
import pytest

from monitor.accrual.models.adaptive import adaptive
from monitor.facts.records import KINDS
from tests.support.accrual import dates, enrollments, history_at


def test_the_start_up_does_not_lower_the_rate_of_sites_that_are_past_it():
    opened = np.arange(12) * 5
    days = [np.arange(day + 30, 100, 3) for day in opened]
    names = np.arange(12).astype(str)
    people = enrollments(np.concatenate(days), names.repeat([len(each) for each in days]))
    sites = KINDS["sites"].typed(pd.DataFrame({"site": names, "opened_on": dates(opened)}))
    accrual, _ = adaptive(history_at(people, 99, sites))
    assert accrual.count(90, 0.5).item() == pytest.approx(12 * 90 / 3, rel=0.1)

import numpy as np
import pandas as pd
import pytest

from monitor.config.equity import Goals
from monitor.equity.ending import judge_endings
from monitor.equity.review import review_equity
from monitor.sources.inputs.population import read_population

RARE = "race,share; White,0.70; Black,0.29; Other,0.01"


@pytest.fixture
def rare(write):
    return read_population(write("population.csv", RARE))


def test_a_draw_is_representative_unless_a_judged_subgroup_ends_below_its_range(rare):
    # Of 300, the 80% rule asks for 196 White and 74 Black participants.
    final = np.array([[226, 74, 0], [227, 73, 0], [195, 102, 3], [0, 0, 0]])
    endings = judge_endings(rare, Goals(), final, 300)
    assert endings.representative.tolist() == [True, False, False, False]
    assert endings.judged.tolist() == [True, True, False]
    assert endings.chances.tolist() == [0.5, 0.5, 0.25]


def test_a_subgroup_with_a_stated_minimum_is_judged_however_small(rare):
    goals = Goals(subgroups=[{"group": {"race": "Other"}, "minimum": 5}])
    endings = judge_endings(rare, goals, np.array([[210, 86, 4], [210, 85, 5]]), 300)
    assert endings.representative.tolist() == [False, True]


def test_an_ending_is_judged_as_the_review_judges_it_where_attributes_are_unknown(sprint):
    rng = np.random.default_rng(1)
    people = sprint.cells.sample(400, replace=True, weights=sprint.shares, random_state=rng)
    people = people.mask(rng.random(people.shape) < 0.2, "").assign(count=1)
    final = sprint.count_cells(people)[None]
    endings = judge_endings(sprint, Goals(), final, 400, people)
    review = pd.DataFrame(map(dict, review_equity(sprint, people).subgroups))
    assert endings.totals[0].tolist() == review["enrolled"].tolist()
    assert endings.lower[0].tolist() == review["lower"].tolist()

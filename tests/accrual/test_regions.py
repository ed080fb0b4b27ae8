from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import enrollwatch
from monitor.accrual.changes import changed
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, project
from monitor.base.errors import InputError
from monitor.config.forecast import ForecastSettings
from monitor.config.options import Change, NewSites
from monitor.facts.records import KINDS
from monitor.facts.site_months import MONTH

START, AS_OF, DEADLINE = date(2024, 1, 1), date(2024, 10, 26), date(2025, 6, 1)
# Every so many days, each site enrolls one. The list does not name E, and "" is no site.
EVERY = {"A": 2, "B": 2, "C": 20, "D": 20, "E": 30, "": 30}
PEOPLE = pd.DataFrame(
    {"site": site, "enrolled_on": START + timedelta(day), "sex": "F" if site < "C" else "M"}
    for site, every in EVERY.items()
    for day in range(150 * (site == "E"), 300, every)
)
SITES = pd.DataFrame({"site": list("ABCD"), "region": ["Japan", "Japan", "NA", "NA"]})


@pytest.fixture(scope="module")
def projection():
    people, sites = KINDS["enrollments"].typed(PEOPLE), KINDS["sites"].typed(SITES)
    history = build_history(people, sites, START, AS_OF)
    return project(Premises(history, Goal(700, START, DEADLINE), ForecastSettings()))


def test_countries_are_regions_that_add_up_to_the_total(no_remedy):
    sites = pd.DataFrame({"Site": list("ABCD"), "Country": ["Japan", "japan ", "NA", "NA"]})
    forecast = enrollwatch.forecast(
        PEOPLE, sites=sites, target=700, as_of=AS_OF, deadline=DEADLINE, lag=14
    )
    assert {r.region: r.enrolled for r in forecast.regions} == {"Japan": 300, "NA": 30, "": 15}
    assert forecast.future_sites.expected > 0
    assert sum(r.expected for r in forecast.regions) == pytest.approx(forecast.expected, abs=0.05)
    in_japan = sum(site.expected for site in forecast.sites if site.site in "AB")
    assert forecast.regions[0].expected == pytest.approx(in_japan, abs=0.05)
    assert any("region is read from" in note for note in forecast.notes)


def test_a_group_in_a_region_has_the_mix_of_that_regions_sites(projection):
    draws = projection.by_cell(200, ["sex", "region"])
    assert np.array_equal(draws.future.sum(axis=1), projection.totals(200)[:, 0])
    cells = draws.cells.assign(enrolled=draws.enrolled, more=draws.future.mean(axis=0))
    cells = cells.set_index(["region", "sex"])
    assert cells["enrolled"]["Japan"].to_dict() == {"F": 300, "M": 0}
    assert cells["more"]["Japan", "F"] > 20 * cells["more"]["Japan", "M"]
    assert cells["more"]["NA", "M"] > 5 * cells["more"]["NA", "F"]


@pytest.mark.parametrize(("region", "every"), [("japan", 2), ("NA", 20)])
def test_a_new_site_has_its_regions_pace(projection, region, every):
    def added(**site):
        after = changed(projection, Change(open_sites=[NewSites(count=5, **site)]))
        return after.accrual.summary(200)[0] - projection.accrual.summary(200)[0]

    assert added(region=region) == pytest.approx(added(per_month=MONTH / every), rel=0.25)


def test_new_sites_in_an_unknown_region_are_refused(projection):
    with pytest.raises(InputError, match="no region called Peru"):
        changed(projection, Change(open_sites=[NewSites(region="Peru")]))


def test_subgroups_may_be_the_regions_of_the_list_of_sites(no_remedy):
    plan = {"target": 700, "as_of": AS_OF, "deadline": DEADLINE, "lag": 0, "by": ["Region"]}
    forecast = enrollwatch.forecast(PEOPLE, sites=SITES, **plan)
    totals = {each.group["region"]: each.total for each in forecast.subgroups}
    assert totals == {each.region: each.total for each in forecast.regions if each.region}
    with pytest.raises(InputError, match="no column region"):
        enrollwatch.forecast(PEOPLE, sites=SITES[["site"]], **plan)

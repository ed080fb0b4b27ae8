"""Caps on strata, cohorts and regions, on simulated trials."""

import numpy as np
import pandas as pd
import pytest

from monitor.accrual.caps import BEYOND_CAPS, Screening, cap_forecasts, cap_notes
from monitor.accrual.changes import changed
from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.projection import Premises, project
from monitor.base.errors import InputError
from monitor.config.caps import Cap
from monitor.config.forecast import ForecastSettings
from monitor.config.options import Change
from monitor.entry.estimate import estimate_entry
from monitor.facts.caps import check_groups
from monitor.facts.records import KINDS
from tests.support.accrual import START, on
from tests.support.capped import REGIONS, as_records, callers, enroll

SITES = KINDS["sites"].typed(
    pd.DataFrame({"site": list(REGIONS), "region": list(REGIONS.values()), "opened_on": START})
)
NOW, END, LEVELS = 300, 600, [0.05, 0.5, 0.95]
PRIOR, JAPAN, WOMEN, MEN = ("prior", "Yes"), ("region", "Japan"), ("sex", "Female"), ("sex", "Male")


def so_far(caps, seed=1):
    people, counts, _ = enroll(callers(np.random.default_rng(seed), 0, NOW), caps)
    return as_records(people, START), counts


def projected(records, caps, lag=0, sites=SITES):
    listed = [{"name": name, "group": {a: value}, "max": n} for name, (a, value, n) in caps.items()]
    records = KINDS["enrollments"].typed(records)
    entry = estimate_entry({"enrollments": records}, on(NOW - 1), {"enrollment": lag}, {})
    history = build_history(records, sites, START, on(NOW - 1), entry)
    return project(Premises(history, Goal(1000, START, on(END)), ForecastSettings(caps=listed)))


def only_cap(projection, screening=None):
    (cap,) = cap_forecasts(projection, screening or Screening())
    return cap


@pytest.mark.parametrize(
    "caps",
    [
        {"open": (*PRIOR, 300)},
        {"long full": (*PRIOR, 80)},
        {"just full": (*PRIOR, 238)},
        {"prior": (*PRIOR, 270), "japan": (*JAPAN, 300), "women": (*WOMEN, 380)},
        {"japan": (*JAPAN, 120), "prior": (*PRIOR, 260)},
    ],
    ids=["one", "long full", "just full", "overlapping", "a full region"],
)
def test_dates_and_the_slowed_total_agree_with_enrolling_person_by_person(caps):
    records, counts = so_far(caps)
    random = np.random.default_rng(2)
    futures = [enroll(callers(random, NOW, END), caps, counts) for _ in range(40)]
    projection = projected(records, caps)
    lower, median, upper = projection.accrual.count(END - NOW, LEVELS)
    total = np.median([len(people) for people, _, _ in futures])
    assert lower < total < upper
    assert median == pytest.approx(total, rel=0.08)
    for cap in cap_forecasts(projection, Screening()):
        if cap.enrolled < cap.max:
            wait = np.median([filled.get(cap.name, END) for _, _, filled in futures]) - NOW
            assert cap.full.lower < on(NOW + wait) < cap.full.upper
            assert (cap.full.median - on(NOW)).days == pytest.approx(wait, rel=0.15)


def test_no_draw_of_a_subgroup_a_region_or_an_option_passes_a_cap():
    caps = {"women": (*WOMEN, 380), "japan": (*JAPAN, 300), "prior": (*PRIOR, 270)}
    sites = SITES.assign(max=[np.nan, np.nan, 260, np.nan])
    plain, faster = projected(so_far(caps)[0], caps), Change(rate_change=1)
    for projection in (changed(plain, faster), projected(so_far(caps)[0], caps, sites=sites)):
        for names in (["sex"], ["region", "sex"]):
            draws = projection.by_cell(400, names)
            assert draws.final[:, draws.cells["sex"] == "Female"].sum(axis=1).max() == 380
            assert draws.future.sum() == pytest.approx(projection.totals(400).sum(), rel=0.005)
        assert projection.by_region(400).final[:, 0].max() in (300, 301)  # sites are rounded


def test_a_raised_cap_brings_back_the_share_that_the_group_had_while_open():
    records, _ = so_far({"cap": (*PRIOR, 80)})
    projection = projected(records, {"cap": (*PRIOR, 160)})
    assert (only_cap(projection).full.median - on(NOW)).days == pytest.approx(80 / 0.8, rel=0.25)


def test_a_cohort_that_waited_for_the_first_to_fill_takes_over_the_pace():
    records, _ = so_far({})
    caps = {"A": ("cohort", "A", len(records)), "B": ("cohort", "B", 400)}
    projection = projected(records.assign(cohort="A"), caps)
    assert projection.accrual.count(100, 0.5).item() == pytest.approx(200, rel=0.1)


def test_an_overrun_cap_is_dated_by_its_last_place_and_takes_nobody_more():
    records, _ = so_far({})
    projection = projected(records, {"cap": (*PRIOR, 200)})
    cap, dates = only_cap(projection), records["enrolled_on"][records["prior"] == "Yes"]
    assert (cap.status, cap.full.median) == ("overrun", dates.iloc[199].date())
    assert projection.accrual.count(100, 0.5).item() == pytest.approx(120, rel=0.1)


def test_caps_that_hold_everyone_say_when_they_rule_out_the_target():
    def notes(men):
        caps = {"women": (*WOMEN, 500), "men": (*MEN, men)}
        return list(cap_notes(projected(so_far(caps)[0], caps), []))

    assert (notes(499), notes(500)) == ([BEYOND_CAPS], [])


def test_the_unknown_the_unentered_and_those_in_screening_each_close_a_cap_early():
    records, _ = so_far({})
    count = records["prior"].eq("Yes").sum()
    caps = {"cap": (*PRIOR, count + 4)}
    assert only_cap(projected(records, caps)).status == "nearly full"
    assert only_cap(projected(records, caps), Screening({"cap": 4})).status == "closing"
    assert only_cap(projected(records, caps, lag=60)).status == "closing"
    more = pd.concat([records, records[::30].assign(prior="Unknown")], ignore_index=True)
    cap = only_cap(projected(more, caps))
    assert (cap.status, cap.enrolled, cap.unknown) == ("closing", count, len(records[::30]))


def test_the_blanks_of_a_tick_box_are_not_taken_for_members():
    records, _ = so_far({})
    caps, ticked = {"cap": (*PRIOR, 300)}, records.replace({"prior": {"Yes": "x", "No": ""}})
    assert only_cap(projected(ticked, caps)).full == only_cap(projected(records, caps)).full


def test_a_misspelled_attribute_or_listed_value_is_refused_and_any_other_is_asked_about():
    records, _ = so_far({})
    for group in ({"prio": "Yes"}, {"region": "Japn"}, {"sex": "Woman"}, {"enrolled_on": "1"}):
        with pytest.raises(InputError, match="A cap"):
            cap = Cap(name="A cap", group=group, max=5)
            check_groups([cap], records, SITES, {"sex": ["Female", "Male"]})
    assert only_cap(projected(records, {"cap": ("prior", "Yess", 5)})).unmatched == ["Yess"]


def test_a_cap_that_would_fill_only_past_the_target_says_when():
    records, counts = so_far({"Japan": (*JAPAN, 10**6)})
    cap = only_cap(projected(records, {"Japan": (*JAPAN, counts["Japan"] + 230)}))
    assert cap.probability < 0.5 and "if recruitment went on" in cap.outlook

"""An internal pilot's criteria: sites, rate, screening and retention."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from monitor.accrual.goal import Goal
from monitor.accrual.history import build_history
from monitor.accrual.milestones import judge_milestone
from monitor.accrual.projection import Premises, project
from monitor.audience.crossings import crosses_site
from monitor.audience.milestones import divided_by, hide_small
from monitor.audience.suppression import WITHHELD
from monitor.base.errors import InputError
from monitor.config.forecast import ForecastSettings, Milestone
from monitor.entry.delay import Entry, within
from monitor.facts.caps import check_groups
from monitor.facts.records import KINDS
from monitor.facts.regions import with_regions
from monitor.retention.milestones import retained, screen_pass
from tests.reports.trials import Page
from tests.support.accrual import NO_SITES, START, on

PROMPT = Entry()


def table(kind, rows):
    return KINDS[kind].typed(pd.DataFrame(rows))


def site(name, opened=None, planned=None, region="Japan"):
    days = {"opened_on": opened, "planned_opening_on": planned}
    return {"site": name, "region": region} | {k: on(d) for k, d in days.items() if d is not None}


def passing(days, **more):
    return [{"site": "AB"[d % 2], "screened_on": on(d), "enrolled_on": on(d)} | more for d in days]


def failing(days, **more):
    return [{"site": "A", "screened_on": on(d), "loss_reason": "Too old"} | more for d in days]


SITES = [site("A", 0), site("B", 0, region="Peru"), site("C", 70)]
# By day 59, 60 of 80 have passed screening, and 6 of the 60 have withdrawn.
PEOPLE = [
    *passing(range(6), withdrawn_on=on(30), sex="Male"),
    *passing([6], withdrawn_on=on(80), sex="Male"),
    *passing([7], withdrawn_on=on(30), loss_reason="Death", sex="Male"),
    *passing(range(8, 100), sex="Female"),
    *failing(range(20)),
    *failing(range(70, 100)),
]


def judged(day=59, people=PEOPLE, sites=SITES, entry=PROMPT, **terms):
    people, sites = table("enrollments", people), table("sites", sites) if sites else NO_SITES
    history = build_history(people, sites, START, on(99), entry)
    projection = project(Premises(history, Goal(400, START, on(399)), ForecastSettings()))
    people = with_regions(people, sites)
    losses = {
        "screen_pass": partial(screen_pass, people=people),
        "retained": partial(retained, people=people, plan=None),
    }
    return judge_milestone(Milestone(on=on(day), **terms), projection, losses)


@pytest.mark.parametrize(
    ("measure", "region", "figure"),
    [
        ("sites_open", None, 2),
        ("sites_open", "japan", 1),
        ("enrolled", "Peru", 30),
        ("per_site_month", None, 365.25 / 24),
        ("per_site_month", "Peru", 365.25 / 24),
        ("screen_pass", None, 0.75),
        ("screen_pass", "Japan", 0.6),
        ("retained", None, 0.9),
    ],
)
def test_a_measure_is_judged_as_it_stood_on_its_date(measure, region, figure):
    terms = {"measure": measure, "group": {"region": region} if region else {}}
    more = figure + 1 if figure >= 1 else figure + 0.01
    limits = [{"value": figure}, {"value": more, "red": figure}, {"value": more}]
    statuses = [judged(**terms, **each) for each in limits]
    assert [each.status for each in statuses] == ["green", "amber", "red"]
    assert statuses[0].observed == pytest.approx(figure)
    assert not any(each.provisional or each.chances for each in statuses)


@pytest.mark.parametrize(
    ("terms", "lacking"),
    [
        ({"measure": "sites_open", "sites": None}, "opening date"),
        ({"measure": "screen_pass", "people": passing(range(99))}, "no screen failure"),
        ({"measure": "screen_pass", "group": {"sex": "Female"}}, "have no sex"),
        ({"measure": "retained", "people": failing([1]), "group": {"arm": "A"}}, "value for arm"),
        (
            {"measure": "screen_pass", "people": PEOPLE + failing(range(9), screened_on=None)},
            "have no date",
        ),
    ],
)
def test_a_measure_without_its_data_has_no_color_and_says_why(terms, lacking):
    status = judged(value=1, **terms)
    assert (status.status, status.value) == ("unknown", None)
    assert lacking in status.reason


def test_sites_are_less_likely_to_open_in_time_where_others_were_late():
    def chance(late):
        opened = [site(name, 60, 60 - late) for name in "CDEFGH"]
        sites = [*SITES[:2], *opened, site("Y", planned=110), site("Z", planned=120)]
        return judged(140, sites=sites, measure="sites_open", value=10, red=9).chances

    prompt, slow = chance(0), chance(60)
    assert prompt.green > 0.75 and slow.red > 0.5
    assert slow.green + slow.amber + slow.red == pytest.approx(1)


@pytest.mark.parametrize(
    ("measure", "low", "high"),
    [("per_site_month", 6, 30), ("screen_pass", 0.5, 0.8), ("retained", 0.8, 0.98)],
)
def test_the_likeliest_color_is_that_of_the_trial_so_far(measure, low, high):
    status = judged(140, measure=measure, value=high, red=low)
    assert status.status == "upcoming" and status.chances.amber > 0.9
    assert status.probability == status.chances.green


@pytest.mark.parametrize(
    ("terms", "late", "color"),
    [
        ({"measure": "per_site_month", "value": 13.5}, Entry(enrollment=within(30)), "red"),
        ({"measure": "retained", "value": 0.93}, Entry(withdrawal=within(60)), "green"),
    ],
)
def test_late_entry_makes_a_close_verdict_provisional(terms, late, color):
    sure, unsure = judged(99, **terms), judged(99, entry=late, **terms)
    assert (sure.status, sure.provisional) == (color, False)
    assert (unsure.status, unsure.provisional) == (color, True)


def test_a_pass_rate_waits_for_those_still_in_screening():
    waiting = [{"site": "A", "screened_on": on(98)}] * 30
    slow = [person | {"screened_on": on(max(0, n - 9))} for n, person in enumerate(PEOPLE[:100])]
    people = slow + PEOPLE[100:] + waiting
    status = judged(99, people, measure="screen_pass", value=0.68)
    assert (status.status, status.provisional) == ("red", True)


@pytest.mark.parametrize(
    ("terms", "said"),
    [
        ({"measure": "retained", "value": 80}, "write 80% as 0.8"),
        ({"measure": "sites_open", "value": 2.5}, "whole number"),
        ({"measure": "sites_open", "count": 2}, "give sites_open a value"),
        ({"measure": "per_site_month", "value": 1, "red": 1.5}, "no higher"),
        ({"measure": "per_site_month", "value": 1, "group": {"sex": "Male"}}, "site or region"),
        ({"value": 5, "count": 5}, "either count or share"),
    ],
)
def test_a_criterion_that_makes_no_sense_is_refused(terms, said):
    with pytest.raises(InputError, match=said):
        ForecastSettings.parse({"milestones": [{"on": START} | terms]})


@pytest.mark.parametrize("place", ["site", "region"])
def test_a_misspelled_place_is_refused(place):
    milestone = Milestone(on=START, count=1, group={place: "Jpan"})
    with pytest.raises(InputError, match=f"no {place} called Jpan"):
        check_groups(
            [milestone], table("enrollments", PEOPLE), table("sites", SITES), {"site": ["A"]}
        )


def test_a_figure_is_never_rounded_onto_a_limit_that_it_misses():
    status = judged(measure="retained", value=0.9)
    assert [status.amount(x) for x in np.array([0.8996, 0.9, 0.85])] == ["89.96%", "90%", "85%"]


def test_a_share_that_could_give_a_small_count_away_shows_only_its_color():
    status = judged(140, measure="retained", value=0.9)
    hidden = hide_small(status, lambda total: total)
    assert hidden.value is WITHHELD and hidden.chances is None
    assert crosses_site(divided_by(status.replace(group={"site": ["A"]})))
    rate = judged(measure="per_site_month", value=1)
    assert hide_small(rate, lambda total: total) == rate
    assert hide_small(rate, lambda _: WITHHELD).value is WITHHELD


@pytest.mark.usefixtures("no_charts", "no_remedy", "no_migrations")
def test_a_round_tables_the_criteria_and_alerts_on_red(trial):
    people = pd.DataFrame(PEOPLE).drop(columns="withdrawn_on")
    trial.write("enrollments.csv", people.assign(participant_id=people.index))
    trial.config["forecast"] = {
        "lag_days": 0,
        "milestones": [
            {"name": "Pass", "on": on(59), "measure": "screen_pass", "value": 0.9, "red": 0.8},
            {"name": "Stay", "on": on(59), "measure": "retained", "value": 0.9},
        ],
    }
    result = trial.round(on(99))
    [alert] = [each for each in result["alerts"] if each["kind"] == "milestone"]
    assert alert["severity"] == "alert" and "75% had passed screening" in alert["detail"]
    page = Page.at(result["reports"][0])
    assert [*page.column("Agreed milestones", "Amber").values()] == ["80% to under 90%", "–"]
    assert "Not known, because the records do not tell of withdrawals" in page.text

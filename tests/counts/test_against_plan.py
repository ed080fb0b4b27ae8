"""Months and sites against the plan, and rates per site-month, against figures worked by hand."""

from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest

from monitor.audience.site_rates import rates_at_small_sites, rates_under_threshold
from monitor.audience.suppression import WITHHELD, without
from monitor.facts.plan import Closure
from monitor.facts.records import KINDS
from monitor.facts.site_months import MONTH, SiteMonths
from monitor.reports.charts.months import bars
from monitor.results.round import RoundResult
from monitor.rounds.stages.count import count_records

pytestmark = pytest.mark.usefixtures("no_migrations")

SITES = """site,opened_on,paused_on,resumed_on,closed_on,planned_opening_on
Open,2023-12-01,,,,
Resumed,2024-01-01,2024-01-11,2024-02-10,,2024-01-01
Closed,2024-01-01,,,2024-01-21,2024-01-01
Late,,,,,2024-02-15
Undated,,,,,
"""
PEOPLE = """participant_id,site,enrolled_on
1,Open,2024-01-03
2,Open,2024-02-04
3,Open,2024-03-08
4,Resumed,2024-02-12
5,Undated,2024-03-01
6,Undated,2024-03-05
"""
CUTOFF = date(2024, 3, 10)


@pytest.fixture
def counted(trial, inputs_of):
    def count(people=PEOPLE, closures=(), **settings):
        trial.write("sites.csv", SITES)
        trial.write("enrollments.csv", people)
        trial.config["sources"]["enrollments"] = {"file": "enrollments.csv"}
        trial.config["sources"]["sites"] = {"file": "sites.csv"}
        # One a day, for the hundred days from 1 January.
        trial.config["trial"] |= {"target": 100, "deadline": date(2024, 4, 9)} | settings
        inputs = inputs_of(trial, str(CUTOFF))
        protocol = inputs.plan.protocol.replace(closures=list(closures))
        inputs = replace(inputs, plan=inputs.plan._replace(protocol=protocol))
        given = {"as_of": CUTOFF, "trial": inputs.config.trial}
        return RoundResult.model_construct(**dict(count_records(inputs)), **given)

    return count


def test_a_rate_counts_open_days_and_dated_people_only(counted):
    result = counted(PEOPLE + "7,Open,1924-01-05\n")
    days = {"Closed": 20, "Late": 0, "Open": 70, "Resumed": 40, "Undated": 10}
    assert {s.site: round(s.site_months * MONTH) for s in result.sites} == days
    rates = [0, None, 3 * MONTH / 70, MONTH / 40, MONTH / 10]
    assert [site.per_site_month for site in result.sites] == pytest.approx(rates)
    sites = result.site_activity
    assert sites.per_site_month == pytest.approx(5 * MONTH / 140)
    assert (sites.open, sites.opened, sites.undated, sites.left_out) == (3, 4, 1, 1)
    assert [(m.open, m.planned) for m in sites.by_month] == [(1, 3), (2, 4), (3, 5)]
    # The rate times its months would give away the one person who has no usable date.
    assert rates_under_threshold(result, 2).site_activity.per_site_month is WITHHELD


def test_neither_a_sites_own_pause_nor_the_trials_closure_is_time_open():
    pauses = {
        "Before": ("2024-01-11", "2024-01-21"),
        "Across": ("2024-01-27", "2024-02-06"),
        "After": ("2024-03-01", "2024-03-06"),
        "Never": (None, None),
    }
    rows = [(site, "2024-01-01", *days) for site, days in pauses.items()]
    sites = pd.DataFrame(rows, columns=["site", "opened_on", "paused_on", "resumed_on"])
    closure = date(2024, 2, 1), date(2024, 2, 21)
    time = SiteMonths.of(
        list(pauses), sites, KINDS["enrollments"].empty(), date(2024, 1, 1), closure
    )
    # Seventy days, less the closure's twenty and the rest of each site's pause.
    assert time.months_by_site(CUTOFF) * MONTH == pytest.approx([40, 45, 45, 50])
    days = date(2024, 1, 15), date(2024, 2, 10), closure[1]
    assert [time.sites_open(day) for day in days] == [3, 0, 4]


def test_a_closure_slows_no_sites_pace(counted):
    closure = Closure(closed_on=date(2024, 2, 14), reopened_by=date(2024, 2, 25))
    site = next(site for site in counted(closures=[closure]).sites if site.site == "Resumed")
    # Seventy days, less its own pause of thirty and the closure's ten.
    assert (site.pace, site.per_site_month) == pytest.approx((30 / 30, MONTH / 30))


def test_months_in_progress_or_not_fully_entered_are_marked(counted):
    result = counted().replace(reporting=SimpleNamespace(entered_until=date(2024, 2, 20)))
    assert [(bar.enrolled, bar.planned, bar.state) for bar in bars(result)] == [
        (1, 31, "On record"),
        (2, 29, "Not fully entered"),
        (3, 10, "Month in progress"),
    ]


def test_the_views_stop_at_the_close(counted):
    result = counted(closed_on=date(2024, 2, 14))
    assert [(bar.planned, bar.state) for bar in bars(result)] == [
        (31, "On record"),
        (14, "On record"),
    ]
    assert result.site_activity.per_site_month == pytest.approx(3 * MONTH / (45 + 15 + 20))


def test_no_rate_gives_away_a_hidden_count_or_dates_a_participant(counted):
    def hidden_rates(result):
        return [site.site for site in result.sites if site.per_site_month is WITHHELD]

    result = counted()
    sites = [without(s, "enrolled") if s.site == "Resumed" else s for s in result.sites]
    shown = rates_under_threshold(result.replace(sites=sites), 2)
    assert hidden_rates(shown) == ["Resumed", "Undated"]
    small = {"Resumed", "Undated"}
    shown = rates_at_small_sites(result, SimpleNamespace(calendars=small, small_sites=small))
    assert hidden_rates(shown) == ["Undated"]
    activity = shown.site_activity
    assert (activity.site_months, activity.per_site_month, activity.by_month) == (WITHHELD, 1.1, [])

"""The projection: parts that add up, caps, planned openings and stated rates."""

import gc
import weakref
from datetime import date

import numpy as np
import pandas as pd
import pytest

import enrollwatch
from monitor.accrual.changes import changed
from monitor.accrual.goal import Goal
from monitor.accrual.least_amount import Outlook, least_that
from monitor.accrual.models import MODELS
from monitor.accrual.projection import Premises, project
from monitor.accrual.remedies import find_remedy
from monitor.config.forecast import ForecastSettings
from monitor.config.options import Change, NewSites
from monitor.facts.records import KINDS
from monitor.facts.site_calendar import SiteCalendar
from tests.support.accrual import START, MailTrial, enrollments, history_at, on, steady_trial

pytestmark = pytest.mark.usefixtures(
    "no_charts_in_reports", "each_file_parsed_once", "no_migrations"
)

NOBODY = enrollments([])


def listed(*rows):
    return KINDS["sites"].typed(pd.DataFrame(list(rows)))


def alike(count, **columns):
    return [{"site": f"S{n}", "opened_on": START} | columns for n in range(count)]


def steady(sites=4, every=2):
    """Each site enrolls every other day, for 200 days."""
    return pd.concat([enrollments(range(0, 200, every), f"S{n}") for n in range(sites)])


def projected(people, rows=(), day=199, target=800, deadline=399, model="adaptive", **more):
    history = history_at(people, day, listed(*rows))
    goal = Goal(target, START, on(deadline))
    return project(Premises(history, goal, ForecastSettings(model=model), **more))


def forecast(people, rows=(), day=199, target=800, deadline=399, **options):
    sites = pd.DataFrame(list(rows)) if rows else None
    dates = {"start": START, "as_of": on(day), "deadline": on(deadline)}
    return enrollwatch.forecast(people, target=target, sites=sites, **dates, **options)


@pytest.mark.parametrize("model", MODELS)
def test_the_parts_add_up_to_the_total(model):
    people = steady_trial(np.random.default_rng(0), 200, 1, sites=12)
    people.loc[::9, "site"] = ""
    people["sex"] = ["Female", "Male"] * 100
    result = forecast(people, [{"site": "0", "max": 30}], day=150, model=model, by=["sex"])
    sites = sum(site.expected for site in result.sites) + result.future_sites.expected
    assert sites + result.expected_without_site == pytest.approx(result.expected, abs=0.1)
    assert sum(group.expected for group in result.subgroups) == pytest.approx(
        result.expected, abs=0.1
    )
    assert result.sites[0].total.upper <= 30


@pytest.mark.parametrize("cap", [None, 150])
def test_each_draw_is_one_future_by_day_site_and_cell(cap):
    people = steady().assign(sex=["Female", "Male"] * 200)
    projection = projected(people, alike(4, max=cap), attributes=["sex"])
    total = projection.totals(90)[:, 0]
    assert (projection.by_site(90).sum(axis=1) == total).all()
    assert (projection.by_cell(90).future.sum(axis=1) == total).all()
    assert (projection.by_cell(90, up_to=170).future.sum(axis=1) == total.clip(0, 170)).all()
    assert np.mean((projection.enrollment_days([170])[:, 0] <= 90) == (total >= 170)) > 0.97
    assert (projection.by_site(90)[:, :-1] <= (cap or 999) - 100).all()


def test_a_cap_that_is_never_reached_leaves_the_total_as_it_was():
    free, capped = (forecast(steady(), alike(4, max=cap)) for cap in (None, 10**6))
    assert capped.at_deadline.probability == pytest.approx(free.at_deadline.probability, abs=0.003)
    for end in ("lower", "median", "upper"):
        assert abs(getattr(capped.at_deadline, end) - getattr(free.at_deadline, end)) <= 2


def test_a_cap_agrees_with_simulated_sites():
    random = np.random.default_rng(0)
    counts = random.poisson(random.gamma(100, 1, (50_000, 4)))
    totals = 400 + np.minimum(counts, [50, 95, 110, np.inf]).sum(axis=1)
    rows = [row | {"max": cap} for row, cap in zip(alike(4), [150, 195, 210, None], strict=True)]
    result = forecast(steady(), rows, model="multicenter")
    assert result.at_deadline.median == pytest.approx(np.median(totals), rel=0.05)
    assert result.sites[0].total.upper == 150


def test_before_the_start_rates_and_caps_set_the_forecast():
    def before(rows):
        return forecast(NOBODY, rows, day=-30, target=900, deadline=364)

    six, twenty = (before(alike(count, per_month=5)) for count in (6, 20))
    assert six.at_deadline.median == pytest.approx(6 * 5 * 12, rel=0.1)
    assert twenty.at_deadline.median == pytest.approx(20 * 5 * 12, rel=0.1)
    assert six.sites[0].expected == pytest.approx(six.expected / 6, rel=0.1)
    assert before(alike(6, target=50)).at_deadline.median == pytest.approx(300, rel=0.1)
    late = before(alike(6, opened_on=None, planned_opening_on=on(400)))
    assert (late.completion.median - on(400)).days > 180  # not the whole plan in a few weeks
    capped = before(alike(6, max=60))
    assert capped.at_deadline.upper == 360
    assert (capped.at_deadline.probability, capped.completion.median) == (0, None)
    assert "room for only 360 more" in " ".join(capped.notes)


def test_nobody_enrolls_before_the_first_site_opens():
    projection = projected(NOBODY, alike(3, opened_on=on(100)), day=-1)
    assert projection.totals([99, 300]).any(axis=0).tolist() == [False, True]


def new_site(*others, **columns):
    """What a site that is due in 100 days should enroll in the 100 after that."""
    rows = [*(others or alike(4)), {"site": "Z", "planned_opening_on": on(300)} | columns]
    return forecast(steady(), rows).sites[-1]


def test_an_opening_slips_as_this_trials_others_did():
    on_time, unknown, late = (
        new_site(*alike(4, planned_opening_on=planned)) for planned in (START, None, on(-90))
    )
    assert unknown.status == "not open"
    assert 50 > on_time.expected > unknown.expected > 1.3 * late.expected


def test_an_opening_date_in_the_future_is_a_plan_too():
    assert new_site(planned_opening_on=None, opened_on=on(300)).expected == new_site().expected


def test_an_overdue_site_is_not_open_and_is_expected_later_still():
    overdue, due = (new_site(planned_opening_on=on(day)) for day in (20, 200))
    assert (overdue.status, overdue.signal) == ("not open", "none")
    assert overdue.expected < 0.6 * due.expected


def test_a_new_site_starts_up_as_slowly_as_the_others_did():
    assert (
        new_site(*alike(4, opened_on=on(0))).expected
        > 1.3
        * forecast(
            steady().assign(
                enrolled_on=lambda people: people["enrolled_on"] + pd.Timedelta(days=80)
            ),
            [*alike(4), {"site": "Z", "planned_opening_on": on(380)}],
            day=279,
            deadline=479,
        )
        .sites[-1]
        .expected
    )


def test_a_stated_rate_counts_as_far_as_the_others_bore_theirs_out():
    usual = new_site().expected
    assert new_site(per_month=45).expected == pytest.approx(3 * usual, rel=0.15)
    hopeful = alike(4, per_month=45)
    assert new_site(*hopeful, per_month=45).expected == pytest.approx(usual, rel=0.15)


def test_a_site_like_another_takes_its_pace_and_its_mix():
    fast = enrollments(np.arange(0, 200, 0.5), "Fast").assign(sex="Female")
    people = pd.concat([steady(every=4).assign(sex="Male"), fast])
    rows = [*alike(4), {"site": "Fast", "opened_on": START}]
    before, after = (
        projected(people, rows + more, attributes=["sex"]).by_cell(100).future.mean(axis=0)
        for more in ([], [{"site": "Z", "planned_opening_on": on(200), "like": "Fast"}])
    )
    assert after == pytest.approx([2 * before[0], before[1]], rel=0.15)


def test_growth_from_new_sites_is_credited_to_sites_not_yet_seen():
    opening = {f"S{n}": 10 * n for n in range(20)}
    people = pd.concat([enrollments(range(day, 200, 4), site) for site, day in opening.items()])
    unlisted = forecast(people)
    assert unlisted.future_sites.expected > 0.2 * (unlisted.expected - unlisted.enrolled)
    rows = [{"site": site, "opened_on": on(day)} for site, day in opening.items()]
    assert forecast(people, rows).future_sites.expected == 0


def test_a_busy_site_that_fell_silent_is_expected_to_stay_so():
    people = pd.concat([steady(), enrollments(np.arange(0, 150, 0.5), "Z")])
    site = forecast(people).sites[-1]
    assert site.signal == "watch" and site.total.median <= 302 < site.total.upper


def test_letters_are_shared_out_among_sites_and_cells_too():
    trial = MailTrial(np.random.default_rng(0))
    people = trial.people.assign(site=np.resize(["A", "B", "B"], len(trial.people)), sex="Male")
    projection = projected(people, day=130, mail=trial.mail_at(130), attributes=["sex"])
    by_site = projection.by_site(200)
    assert (by_site.sum(axis=1) == projection.totals(200)[:, 0]).all()
    assert by_site[:, 1].mean() == pytest.approx(2 * by_site[:, 0].mean(), rel=0.35)
    assert (projection.by_cell(200, up_to=50).future.sum(axis=1) == 50).all()


def test_one_burst_and_a_pause_do_not_send_the_upper_limit_past_a_century(reference):
    file = reference / "enrollment/heartsteps.csv"
    result = enrollwatch.forecast(file, target=37, as_of="2015-08-27")
    lower, _, upper = ((day - result.as_of).days for _, day in result.completion)
    assert lower <= 108 <= upper < 4 * 365


def test_sums_over_open_days_agree_with_the_table_of_sites_by_days():
    random, days = np.random.default_rng(0), np.arange(40.0)
    events = np.where(random.random((4, 500)) < 0.3, np.inf, random.uniform(-10, 50, (4, 500)))
    opened, paused, resumed, closed = events
    calendar = SiteCalendar(
        START, [""] * 500, np.ones(500, bool), opened, paused[None], resumed[None], closed, opened
    )
    table, daily, weights = (
        calendar.open_days(days, days + 1),
        random.random(40),
        random.random(500),
    )
    since = random.integers(45, size=500)
    assert calendar.sum_by_day(weights, 40) == pytest.approx(weights @ table)
    assert calendar.sum_by_site(daily, since) == pytest.approx(
        (table * (days >= since[:, None])) @ daily
    )


@pytest.mark.parametrize("spare", [lambda n: n, np.sqrt, lambda n: -n, lambda n: np.nan])
def test_the_least_amount_is_found_however_poor_the_guide(spare):
    for answer in (0, 1, 37, 999, 1000):

        def outlook(n, answer=answer):
            return Outlook(float(n >= answer), np.array([spare(n) - spare(400)]))

        tried = {}
        assert least_that(0.8, range(1000), outlook, tried) == (answer if answer < 1000 else None)
        assert len(tried) < 22


def test_an_options_draws_end_with_it_and_owe_nothing_to_the_options_before():
    def option(projection, count):
        return changed(projection, Change(open_sites=[NewSites(count=count, max=30)]))

    used, fresh = (projected(steady(), alike(4, max=190)) for _ in range(2))
    gc.disable()
    try:
        first = option(changed(used, Change(close_sites=["S0"])), 9)
        assert first.chance > 0
        first = weakref.ref(first)
        assert first() is None
    finally:
        gc.enable()
    assert (option(used, 2).by_site(200) == option(fresh, 2).by_site(200)).all()


def test_a_remedy_may_look_past_the_last_year_that_can_be_typed():
    deadline = (date(2199, 12, 1) - START).days
    remedy = find_remedy(projected(steady(), target=130_000, deadline=deadline, model="poisson"))
    assert remedy.deadline.year > 2199

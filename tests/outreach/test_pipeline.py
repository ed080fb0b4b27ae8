"""The pipeline and its policy, on a simulated trial whose screening takes 45 days."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from monitor.outreach.pipeline.future import Future
from monitor.outreach.pipeline.model import fit_pipeline
from monitor.outreach.pipeline.policy import Knowledge, Terms
from monitor.outreach.steering.limits import binding_terms
from monitor.simulation.pipeline_world import PipelineWorld, ScreeningProcess

OPEN = Terms(
    500, 330, 0.95, budget=10**5, candidates=10**5, cohorts=4, done=1, first=0, gap=50, lag=5
)


def mailed(seed=0, letters=4000, log=True, days=45):
    """Each of two groups enrolls once in 40 letters."""
    screening = ScreeningProcess(eligible=0.4, days=days, slots=None, log=log)
    world = PipelineWorld(np.full(2, 0.025), 8, screening, np.random.default_rng(seed))
    world.post(np.full(2, letters // 2), 0)
    return world


def fitted(flow):
    return fit_pipeline(flow, 0.02, np.random.default_rng(0))


def unlinked(flow):
    return replace(flow, people=flow.people.assign(enrolled=np.nan))


def without_replies(flow):
    people = flow.people.assign(responded=np.nan).dropna(subset="enrolled")
    return replace(flow, people=people, replies=flow.replies[:0])


@pytest.mark.parametrize(
    ("log", "seen", "factor"),
    [
        (True, replace, 1.5),
        (False, replace, 2),
        (False, unlinked, 2),
        (False, without_replies, 2.5),
    ],
    ids=["screening log", "no log", "no link", "no replies"],
)
def test_those_on_the_way_are_known_even_as_the_first_enroll(log, seen, factor):
    world = mailed(log=log)
    for day in (28, 42, 56, 70, 98):
        said = fitted(seen(world.flow(day, pooled=False))).on_the_way.sum(axis=1).mean()
        truly = world.enrolled().sum() - world.enrolled(day).sum()
        assert 1 / factor < (said + 15) / (truly + 15) < factor


def test_the_screening_log_narrows_the_estimate():
    with_log, without = (fitted(mailed(log=log).flow(45, False)) for log in (True, False))
    assert with_log.on_the_way.sum(axis=1).std() < 0.7 * without.on_the_way.sum(axis=1).std()


def test_nobody_who_is_known_to_be_lost_is_on_the_way():
    flow = mailed().flow(60, pooled=False)
    lost = replace(flow, people=flow.people.assign(lost=flow.people["enrolled"].isna()))
    assert fitted(lost).on_the_way.mean() < 0.2 * fitted(flow).on_the_way.mean()


def with_walk_ins(flow, days):
    return replace(
        flow,
        enrollments=np.append(flow.enrollments, days),
        enrolled_strata=np.append(flow.enrolled_strata, np.zeros(len(days), int)),
    )


@pytest.mark.parametrize("every", [4, 12])
def test_walk_ins_are_counted_from_when_screening_lets_them_enroll(every):
    flow = with_walk_ins(mailed().flow(165, pooled=False), np.arange(-120.0, 0, every))
    assert fitted(flow).walk_ins.mean() == pytest.approx(1 / every, rel=0.12)


def test_a_burst_of_walk_ins_neither_stops_the_mailing_nor_swells_it():
    flow = mailed().flow(200, pooled=False)
    usual, burst = (
        Future(fitted(each), 400, np.full(2, 0.5), replace(OPEN, cohorts=1), seed=0).course
        for each in (flow, with_walk_ins(flow, np.arange(-9.0, 1)))
    )
    assert not burst.enough
    assert burst.need == pytest.approx(usual.need, rel=0.1)


def test_a_long_run_in_is_not_taken_for_a_loss():
    errors = []
    for seed in range(6):
        world = mailed(seed, letters=2000)
        world.people["enrolled"] = world.people["eligible"] + 5 * world.people["after"]
        flow = world.flow(100, pooled=False)
        flow = replace(flow, people=flow.people.assign(eligible=np.nan, lost=False))
        truly = world.enrolled().sum() - world.enrolled(100).sum()
        errors.append(fitted(flow).on_the_way.sum(axis=1).mean() / truly)
    assert np.median(errors) > 0.6


def test_a_last_cohort_waits_past_its_good_time_while_the_yield_is_in_doubt():
    flow = mailed(letters=16_000, log=False, days=150).flow(60, pooled=False)
    last = Future(fitted(flow), 0, np.full(2, 0.5), replace(OPEN, cohorts=1), seed=0)
    last = last.under(deadline=OPEN.deadline - last.last_days[0])
    assert last.course.ask == 0 and last.course.letters.any()


@pytest.mark.parametrize("seen", [replace, unlinked])
def test_walk_ins_who_stopped_coming_are_not_counted_on(seen):
    flow = mailed().flow(300, pooled=False)
    early = np.repeat(np.arange(-340.0, -300), 2)
    flow = replace(with_walk_ins(flow, early), first_day=-340)
    assert fitted(seen(flow)).walk_ins.mean() < 0.1 * len(early) / 340


@pytest.mark.parametrize("z", [1.645, -1.645])
def test_the_ask_solves_its_equation(z):
    belief = Knowledge(*np.array([[400.0], [80], [60], [6], [0.08]]), cohort_cv=0.1)
    ask = belief.ask_for(500, z)
    assert belief.total + ask - z * belief.sd(ask) == pytest.approx(500)


@pytest.fixture(scope="module")
def future():
    flow = mailed().flow(90, pooled=False)
    return Future(fitted(flow), len(flow.enrollments), np.full(2, 0.5), OPEN, seed=0)


@pytest.mark.parametrize("assurance", [0.6, 0.95])
def test_a_last_cohort_gives_the_assurance_and_no_more(future, assurance):
    last = future.under(cohorts=1, assurance=assurance, deadline=130)
    margin = 4 * np.sqrt(assurance * (1 - assurance) / len(last.total))
    assert last.chance == pytest.approx(assurance, abs=margin)


def test_later_cohorts_correct_the_luck_of_earlier_ones(future):
    at_once = future.under(cohorts=1, deadline=130)
    assert future.total.std() < at_once.total.std() / 3
    assert future.chance > 0.92
    assert np.median(future.total) < 500 + 2 * norm.ppf(0.95) * future.total.std()


def test_a_top_up_that_would_come_mostly_in_time_takes_over_the_margin(future):
    alone, topped = (future.under(cohorts=n, deadline=130, gap=45) for n in (1, 2))
    assert topped.last_days[0] < 45 < topped.last_days[1]
    assert topped.course.ask < 0.9 * alone.course.ask
    assert np.quantile(topped.total, 0.9) < np.quantile(alone.total, 0.9) - 20
    assert topped.chance > 0.9


def test_no_margin_is_left_to_a_top_up_that_the_budget_cannot_pay_for(future):
    alone = future.under(cohorts=1, deadline=130, gap=45)
    tight = alone.under(cohorts=2, budget=alone.course.ask)
    assert tight.course.ask == pytest.approx(alone.course.ask, rel=0.01)


def test_days_and_strata_add_up_to_the_total(future):
    assert (future.enrolled + future.daily[:, :331].sum(axis=1) == future.total).all()
    assert (future.enrolled + future.by_stratum(330).sum(axis=1) == future.total).all()
    assert (future.under().daily == future.daily).all()


def test_a_last_cohort_waits_for_those_in_screening_only_while_there_is_time():
    flow = mailed(letters=16_000, log=False).flow(30, pooled=False)
    last = Future(fitted(flow), 0, np.full(2, 0.5), replace(OPEN, cohorts=1), seed=0)
    assert last.course.ask == 0 and last.course.letters.any()
    assert last.under(deadline=100).course.ask > 0


@pytest.mark.parametrize(
    ("limits", "binds"),
    [
        ({"budget": 9000}, ["budget"]),
        ({"candidates": 9000}, ["candidates"]),
        ({"budget": 9000, "candidates": 9000}, ["budget", "candidates"]),
        ({"budget": 12_000, "candidates": 4000}, ["candidates"]),
        ({"cohorts": 0}, ["cohorts"]),
        ({"batch": 1000}, ["batch"]),
        ({"deadline": 30}, ["deadline"]),
    ],
)
def test_the_limit_that_binds_is_found(future, limits, binds):
    assert binding_terms(future.under(**limits)) == binds

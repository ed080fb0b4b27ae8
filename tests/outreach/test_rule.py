"""The decision rule, on a simulated trial whose screening takes 45 days."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.config.mailing import MailingSettings
from monitor.outreach.pipeline.belief import Belief
from monitor.outreach.pipeline.costs import cost_of_ending
from monitor.outreach.pipeline.future import Future
from monitor.outreach.pipeline.model import fit_pipeline
from monitor.outreach.pipeline.terms import Terms
from monitor.outreach.results import Assurance
from monitor.outreach.sizing import Sizing
from monitor.outreach.steering.limits import binding_terms
from monitor.outreach.steering.plan import MailPlan
from monitor.simulation.pipeline_world import PipelineWorld, ScreeningProcess

OPEN = Terms(
    500, 330, 0.95, budget=10**5, candidates=10**5, cohorts=4, done=1, first=0, gap=50, lag=5
)


def after(day, letters=4000, log=True, walk_ins=()):
    """The future so many days after a list that enrolls once in 40 letters."""
    screening = ScreeningProcess(eligible=0.4, days=45, slots=None, log=log)
    world = PipelineWorld(np.full(2, 0.025), 8, screening, np.random.default_rng(0))
    world.post(np.full(2, letters // 2), 0)
    flow = world.flow(day, pooled=False)
    flow = replace(
        flow,
        enrollments=np.append(flow.enrollments, walk_ins),
        enrolled_strata=np.append(flow.enrolled_strata, np.zeros(len(walk_ins), int)),
    )
    pipeline = fit_pipeline(flow, 0.02, np.random.default_rng(0))
    return Future(pipeline, len(flow.enrollments), np.full(2, 0.5), OPEN, seed=0)


@pytest.fixture(scope="module")
def future():
    return after(90)


@pytest.fixture(scope="module")
def nearly_full(future):
    return replace(future, enrolled=420).under(cohorts=1, deadline=130, look=28)


@pytest.mark.parametrize("z", [1.645, -1.645])
def test_the_ask_solves_its_equation(z):
    belief = Belief(*np.array([[400.0], [80], [60], [1], [0.006]]))
    ask = belief.ask_for(500, z, 0.01)
    assert belief.total + ask - z * belief.sd(ask, 0.01) == pytest.approx(500)


def test_the_cost_of_an_ending_is_the_mean_of_its_outcomes():
    total = np.random.default_rng(0).normal(505, 30, 200_000) - 499.5
    over = (total + 12).clip(0)
    costs = (-total).clip(0) + 2 * (-total - 12).clip(0) + over + 12.5 * over**2 / 517.5
    said = cost_of_ending(np.array(505.0), np.array(30.0), np.array(12.0), OPEN)
    assert said == pytest.approx((costs.mean(), np.mean(total > 0)), rel=0.01)


@pytest.mark.parametrize("assurance", [0.6, 0.95])
def test_a_last_list_gives_the_assurance_and_little_more(nearly_full, assurance):
    last = nearly_full.under(assurance=assurance)
    assert assurance <= last.chance < assurance + 0.04
    assert last.larger is None


def test_a_list_that_would_flood_the_trial_is_offered_and_not_drafted(future):
    last = future.under(cohorts=1, deadline=130, look=28)
    assert last.chance < 0.9 and last.larger.chance >= 0.95
    assert np.median(last.total) < 1.15 * 500 < np.median(last.larger.total)
    assert last.under(allow_overshoot=True).course.ask == last.larger.terms.drafted


def test_later_lists_correct_the_luck_of_earlier_ones(future):
    at_once = future.under(cohorts=1, deadline=130)
    assert future.total.std() < at_once.total.std() / 3
    assert future.chance > 0.93 and np.median(future.total) < 1.06 * 500
    assert 0.2 < future.course.ask / future.course.need < 0.65


def test_a_pilot_would_not_flood_a_trial_whose_guess_is_a_third_of_its_yield():
    start = after(0, letters=0).under(done=0, cohorts=6)
    assert 0.1 < start.course.ask * 0.02 / 500 < 1 / 3
    assert np.median(start.total) >= 500 and np.quantile(start.total, 0.95) < 1.2 * 500


def test_an_only_list_is_about_the_need_at_the_guessed_yield_and_a_surer_one_is_offered():
    only = after(0, letters=0).under(done=0, cohorts=1, budget=10**6, candidates=10**6)
    assert 0.8 * 500 < np.median(only.total) < 1.1 * 500 and only.larger.chance >= 0.95


def test_no_surer_list_is_offered_that_gains_little_or_that_could_as_well_come_later(future):
    last = future.under(cohorts=1, deadline=130, look=28)
    tight = last.under(budget=round(1.02 * last.course.ask))
    assert tight.insisting.course.ask > last.course.ask and tight.larger is None
    start = after(0, letters=0).under(done=0, cohorts=6, budget=30_000, look=28)
    assert start.chance < 0.9 and start.larger is None


def test_a_list_that_is_due_goes_out_if_another_can_follow_however_much_time_is_left():
    walked = after(200, walk_ins=np.arange(-190.0, 0, 15))
    assert walked.under(target=200, deadline=600, cohorts=3, gap=18, look=29).course.ask > 500


def test_many_weekly_lists_keep_a_sound_belief_where_the_yield_is_poor():
    weekly = after(7, letters=200, log=False).under(cohorts=40, gap=7, look=7, budget=30_000)
    played = weekly.rollout.play(np.array([200]), np.ones(1), weekly.course.days[1:], slice(None))
    errors = (played.total - played.mean) / played.sd
    assert 0.6 < errors.std() < 1.5


def test_a_top_up_takes_over_the_margin(future):
    alone, topped = (future.under(cohorts=n, deadline=170, gap=60, look=60) for n in (1, 2))
    assert topped.course.ask < 0.9 * alone.course.ask and topped.chance > alone.chance
    assert np.quantile(topped.total, 0.9) < np.quantile(alone.total, 0.9) - 20


def test_a_trial_that_cannot_reach_its_target_still_mails(future):
    doomed = future.under(cohorts=1, budget=2000)
    assert (doomed.chance, doomed.course.ask) == (0, 2000)


@pytest.mark.parametrize("budget", [9000, 11_000, 13_000])
def test_letters_that_will_all_be_needed_are_not_kept_for_later(future, budget):
    assert future.under(budget=budget).course.ask >= min(budget, 11_000) / 4


def test_a_last_list_waits_for_those_in_screening_only_if_a_round_comes_in_time():
    last = after(30, letters=16_000, log=False).under(cohorts=1, deadline=200)
    assert last.course.ask == 0 and last.course.letters.any()
    assert last.under(look=180).course.ask > 0


def test_the_response_window_is_cut_short_only_for_a_list_that_would_be_too_late(nearly_full):
    waiting = nearly_full.under(first=20, hurry=21)
    assert not waiting.due and not waiting.course.ask
    hurried = waiting.under(deadline=130 + 10 - waiting.last_days[1])
    assert hurried.due and hurried.course.ask > 0


def test_a_burst_of_walk_ins_neither_stops_the_mailing_nor_swells_it():
    usual, burst = (
        replace(after(200, walk_ins=days), enrolled=400).under(cohorts=1).rollout.assured
        for days in ((), np.arange(-9.0, 1))
    )
    assert burst == pytest.approx(usual, rel=0.1)


def test_lists_that_take_over_a_year_to_go_out_leave_a_future(future):
    assert future.under(deadline=-5, lag=500).daily[:, 1:].sum() > 0


def test_days_and_strata_add_up_to_the_total(future):
    assert (future.enrolled + future.daily[:, :331].sum(axis=1) == future.total).all()
    assert (future.enrolled + future.by_stratum(330).sum(axis=1) == future.total).all()
    assert (future.under().daily == future.daily).all()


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


def test_a_limit_is_not_blamed_if_the_lists_would_not_reach_it():
    future = after(25, log=False).under(target=300, deadline=100, cohorts=3, first=28, look=28)
    future = future.under(budget=30_000)
    sizing = SimpleNamespace(
        campaign=SimpleNamespace(mailing=MailingSettings()),
        pipeline=future.pipeline,
        _terms=lambda cost: future.terms,
    )
    before = Assurance(aim=0.95, chance=0.3, measured=True, binds=["letters"])
    said = Sizing.assurance(sizing, MailPlan(future, None, 0), future, before)
    assert future.under(budget=10**9).chance < said.chance + 0.05
    assert said.binds == ["deadline"] and said.with_overshoot > said.chance + 0.1

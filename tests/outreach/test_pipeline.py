"""The pipeline, on a simulated trial whose screening takes 45 days."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from monitor.entry.delay import COMPLETE, Delay, Entry
from monitor.entry.fit import prior
from monitor.outreach.pipeline.flow import STAGES
from monitor.outreach.pipeline.model import fit_pipeline
from monitor.simulation.pipeline_world import PipelineWorld, ScreeningProcess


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


def test_a_burst_of_walk_ins_is_not_counted_on():
    flow = with_walk_ins(mailed().flow(200, pooled=False), np.arange(-9.0, 1))
    assert np.median(fitted(flow).walk_ins) < 0.02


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


@pytest.mark.parametrize("seen", [replace, unlinked])
def test_walk_ins_who_stopped_coming_are_not_counted_on(seen):
    flow = mailed().flow(300, pooled=False)
    early = np.repeat(np.arange(-340.0, -300), 2)
    flow = replace(with_walk_ins(flow, early), first_day=-340)
    assert fitted(seen(flow)).walk_ins.mean() < 0.1 * len(early) / 340


def to_come(world, flow):
    return world.enrolled().sum() - len(flow.enrollments)


def entered_late(flow, days, believed):
    """The second group's site enters each record so many `days` late."""

    def on_record(dates, strata):
        return np.where(dates <= -days * strata, dates, np.nan)

    people = flow.people.assign(
        **{stage: on_record(flow.people[stage], flow.people["stratum"]) for stage in STAGES}
    )
    people = people.assign(lost=people["lost"] & people["screened"].notna())
    enrolled = people.dropna(subset="enrolled")
    curves = 1.0 * (np.arange(100) >= np.array(believed)[:, None])
    weights = np.full(len(curves), 1 / len(curves))
    delay = Delay("rounds", weights, np.ones((len(curves), 1)), {"Slow": curves})
    return replace(
        flow,
        people=people.dropna(subset="responded"),
        replies=people["responded"].dropna().to_numpy(),
        enrollments=enrolled["enrolled"].to_numpy(),
        enrolled_strata=enrolled["stratum"].to_numpy(),
        sites=np.arange(2),
        site_names=["Prompt", "Slow"],
        entry=Entry(delay, delay, delay),
    )


def test_those_whom_a_slow_site_has_yet_to_enter_are_counted_once_and_on_their_own_days():
    world = mailed(letters=16_000)
    flow = entered_late(world.flow(85, pooled=False), 40, believed=[40])
    pipeline, unentered = fitted(flow), world.enrolled(85).sum() - len(flow.enrollments)
    assert pipeline.on_the_way.sum(axis=1).mean() == pytest.approx(to_come(world, flow), rel=0.15)
    assert pipeline.coming.sum(axis=1) == pytest.approx(pipeline.on_the_way.sum(axis=1), rel=0.03)
    assert pipeline.coming[:, 0].mean() == pytest.approx(unentered, rel=0.2)
    assert pipeline.resolved[45] < 0.75 * fitted(world.flow(85, pooled=False)).resolved[45]


def test_doubt_about_late_entry_widens_the_estimate():
    flow = mailed(letters=16_000).flow(130, pooled=False)
    sure, unsure = (entered_late(flow, 60, believed) for believed in ([60], [45, 60, 75]))
    sure, unsure = (
        fitted(replace(each, entry=replace(each.entry, reply=sure.entry.reply))).on_the_way.std(0)
        for each in (sure, unsure)
    )
    assert unsure[1] > 1.5 * sure[1]


@pytest.mark.parametrize("screening", [prior(), COMPLETE], ids=["unknown", "known"])
def test_a_guess_at_late_entry_adds_nobody_whom_the_screening_records_rule_out(screening):
    flow = mailed(letters=8000, days=35).flow(60, pooled=False)
    prompt, guessed = (
        np.quantile(fitted(each).on_the_way.sum(axis=1), 0.95)
        for each in (flow, replace(flow, entry=Entry(prior(), prior(), screening)))
    )
    assert guessed == pytest.approx(prompt, rel=0.2)


def test_a_prompt_site_does_not_rule_out_that_another_holds_its_records_back():
    world = mailed(letters=8000, days=35)
    flow = entered_late(world.flow(60, pooled=False), 60, believed=[0])
    flow = replace(flow, entry=Entry(prior(), prior(), prior()))
    assert np.quantile(fitted(flow).on_the_way.sum(axis=1), 0.95) > to_come(world, flow)


@pytest.mark.parametrize("known_after", [0, 60], ids=["at the start", "at the end"])
def test_recorded_losses_in_a_run_in_are_losses(known_after):
    world = mailed(letters=12_000)
    world.post(np.full(2, 6000), 70)
    fails = np.arange(len(world.people)) % 3 == 0
    world.people["enrolled"] = (world.people["eligible"] + 60).mask(fails)
    flow = world.flow(150, pooled=False)
    failed = fails[world.people["responded"] <= 150] & (flow.people["eligible"] <= -known_after)
    flow = replace(flow, people=flow.people.assign(lost=flow.people["lost"] | failed))
    said = fitted(flow).on_the_way.sum(axis=1).mean()
    assert said == pytest.approx(to_come(world, flow), rel=0.1)


def test_people_who_wait_at_a_slow_site_are_not_taken_for_no_shows():
    world = mailed(letters=24_000)
    world.people.loc[world.people["stratum"].eq(1), list(STAGES[1:])] += 60
    world.people.loc[np.arange(len(world.people)) % 5 == 0, list(STAGES[1:])] = np.nan
    flow = replace(world.flow(95, pooled=False), sites=np.arange(2))
    truly = world.enrolled() - world.enrolled(95)
    assert fitted(flow).on_the_way[:, 1].mean() == pytest.approx(truly[1], rel=0.2)


@pytest.mark.parametrize("day", [30, 150])
def test_people_whose_letter_is_not_named_add_to_the_yield_and_are_no_walk_ins(day):
    flow = mailed(letters=12_000).flow(day, pooled=False)
    whole, part = fitted(flow), fitted(replace(flow, people=flow.people[flow.people.index % 3 > 0]))
    assert part.yields.mean() == pytest.approx(whole.yields.mean(), rel=0.15)
    assert np.median(part.walk_ins) < 0.01


def in_cohorts(*lifts):
    """The flow once each cohort's outcome is known, with reply rates times these `lifts`."""
    world = mailed()
    for n, lift in enumerate(lifts, 1):
        world.post(np.full(2, 2000), 40 * n, lift)
    flow = world.flow(40 * len(lifts) + 100, pooled=False)
    return replace(flow, letters=flow.letters.assign(letters=2000.0))


def test_a_bad_season_is_not_taken_to_last():
    usual, dipped = (fitted(in_cohorts(1, 1, last)) for last in (1, 0.4))
    assert dipped.yields.mean() > 0.88 * usual.yields.mean()
    assert dipped.variation > usual.variation


def test_a_later_list_is_in_doubt_until_it_is_tried_and_then_has_its_own_yield():
    flow, only_later = in_cohorts(1, 1), np.array([[0.0, 5000]] * 2)
    first, untried = (fitted(replace(flow, unmailed=u)).yields for u in (None, only_later))
    assert np.log(untried).std() > 2 * np.log(first).std()

    flow = in_cohorts(1, 1, 0.4)
    letters, people = (f.assign(list=f["cohort"] // 4) for f in (flow.letters, flow.people))
    tried = fitted(replace(flow, letters=letters, people=people, unmailed=only_later))
    assert tried.yields.mean() == pytest.approx(0.4 * first.mean(), rel=0.3)


@pytest.mark.parametrize("guess", [0.025 / 3, 0.025 * 3])
def test_a_wrong_guess_at_the_yield_gives_way_to_the_first_replies(guess):
    flow = mailed().flow(40, pooled=False)
    right, wrong = (fit_pipeline(flow, g, np.random.default_rng(0)) for g in (0.025, guess))
    assert wrong.yields.mean() == pytest.approx(right.yields.mean(), rel=0.15)


def test_people_whom_a_closed_clinic_holds_up_are_still_on_the_way():
    flow = mailed().flow(200, pooled=False)
    # A run-in has always taken three weeks, and ten people are a week overdue.
    people = flow.people.dropna(subset="enrolled").assign(responded=-190.0, screened=-180.0)
    people = people.assign(eligible=-180.0, enrolled=-159.0)
    overdue = people[:10].assign(responded=-38.0, screened=-28.0, eligible=-28.0, enrolled=np.nan)
    flow = replace(flow, people=pd.concat([people, overdue], ignore_index=True))
    flow = replace(
        flow, replies=flow.people["responded"].to_numpy(), enrollments=people["enrolled"].to_numpy()
    )
    assert fitted(flow).on_the_way.sum(axis=1).mean() > 3

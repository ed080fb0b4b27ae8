import math

import numpy as np
import pytest

import enrollwatch
from monitor.allocation.cohort_size import CohortPosition
from monitor.simulation.scenarios import binary_plans, scenario_rates

pytestmark = pytest.mark.slow

THREE = ["ridge", "forest", "xgboost"]


@pytest.fixture
def rates(tmp_path):
    (tmp_path / "rates.csv").write_text("envelope,rate\nplain,2%\ncolor,6%\n")
    return tmp_path / "rates.csv"


@pytest.mark.parametrize(("scenario", "best"), [("2a", 0.0685), ("2b", 0.0685), ("3", 0.055)])
def test_the_scenarios_have_the_papers_rates(scenario, best):
    rates = scenario_rates(scenario, binary_plans(5), np.random.default_rng(0))
    assert (rates.mean(), rates.max()) == pytest.approx((0.055, best), abs=5e-5)


def test_the_papers_policy_gives_the_papers_course_and_the_default_does_better():
    paper = enrollwatch.simulate(scenario=1, policy="paper", learners=THREE, replicates=8)
    default = enrollwatch.simulate(scenario=1, replicates=2)
    assert paper.cohorts[0].letters == 35_000 and paper.cohorts[0].plans == 32
    assert paper.best_rate - paper.overall_rate.mean == pytest.approx(0.010, abs=0.002)
    assert default.best_rate - default.overall_rate.mean < 0.006
    letters = [cohort.letters for cohort in default.cohorts]
    assert letters == pytest.approx([175_000 * 2**n / 31 for n in range(5)], abs=1)
    assert default.beats_uniform == 1 and sum(default.stops.values()) == 1


def test_nothing_is_gained_or_lost_when_plans_are_equal(cli):
    options = ("--scenario", 3, "--features", 3, "--policy", "thompson", "--replicates", 30)
    outcome = cli("simulate", *options, "--json")
    result = outcome.json
    assert result["overall_rate"]["mean"] == pytest.approx(0.055)
    assert 0.2 < result["beats_uniform"] < 0.8
    assert outcome.err == ""


def test_own_rates_give_letters_to_a_target_and_a_chart(cli, rates, tmp_path):
    options = ("--letters", 20_000, "--policy", "thompson", "--target", 600, "--replicates", 20)
    result = cli(
        "simulate", "--rates", rates, *options, "--chart", tmp_path / "c.png", "--json"
    ).json
    assert (result["uniform_rate"], result["best_rate"]) == pytest.approx((0.04, 0.06))
    assert result["to_target"]["uniform_letters"] == pytest.approx(600 / 0.04, rel=0.04)
    assert result["to_target"]["letters"] == pytest.approx(600 / 0.06, rel=0.06)
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    text = cli("simulate", "--rates", rates, *options, "--target", 5000).out
    assert "over the budget (reached in 0% of trials)" in text


def test_drift_costs_responses_but_rates_are_scored_without_it(rates):
    result = enrollwatch.simulate(rates=rates, letters=600_000, policy="uniform", drift=0.5)
    assert result.overall_rate.mean == pytest.approx(0.04)
    assert result.responses == pytest.approx(600_000 * 0.04 * 0.75, rel=0.01)


def test_replies_that_miss_a_refit_count_at_the_next(rates):
    result = enrollwatch.simulate(
        rates=rates, letters=100_000, policy="thompson", delay=1, replicates=3
    )
    means = [cohort.rate.mean for cohort in result.cohorts[:3]]
    assert means == pytest.approx([0.04, 0.04, 0.06], abs=0.003)


def test_a_seed_fixes_the_result_here_and_on_a_dask_cluster(cluster):
    options = {"scenario": "2b", "features": 2, "letters": 9000, "cohorts": 3, "replicates": 3}
    here = enrollwatch.simulate(**options, seed=5)
    assert enrollwatch.simulate(**options, seed=5, scheduler=cluster) == here
    assert enrollwatch.simulate(**options, seed=6).overall_rate != here.overall_rate


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (("--scenario", "4"), "2b"),
        (("--scenario", "1", "--features", "40"), "features"),
        (("--scenario", "1", "--drift", "30"), "drift"),
        (("--scenario", "1", "--replicates", "0"), "replicates"),
        (("--scenario", "1", "--chart", "c.gif"), ".png"),
        (("--scenario", "1", "--no-steering"), "--groups"),
        (("--rates", "r.csv"), "letters"),
        (("--groups", "g.csv", "--policy", "paper"), "--policy"),
        (("--groups", "g.csv", "--letters", "9"), "--target"),
    ],
)
def test_bad_options_are_named(cli, options, named):
    outcome = cli("simulate", *options)
    assert outcome.status == 2 and named in outcome.err


@pytest.mark.parametrize(("budget", "cohorts"), [(1, 6), (50, 6), (5000, 1), (175_000, 100)])
def test_growing_cohorts_spend_the_whole_budget(budget, cohorts):
    sizes = []
    for cohort in range(1, cohorts + 1):
        sizes.append(CohortPosition(cohort, cohorts, budget, budget - sum(sizes)).growing_size(8))
    assert sum(sizes) == budget and sizes[0] > 0 and max(sizes) <= 33 * sizes[0]


def test_the_design_follows_the_papers_formulas(cli):
    options = ("design", "mailing", "--letters", 175_000, "--rate", 0.055, "--days", 365, "--json")
    design = cli(*options).json
    assert (design["cohorts"], design["limited_by"]) == (6, "time")
    assert design["most_plans"] == math.floor(175_000 * 0.055 / (6 * 5))
    needed = 0.065 * 0.935 / (0.01**2 / (1.644854 + 0.841621) ** 2 - 0.055 * 0.945 / 29_167)
    assert design["letters_to_detect"] == design["cohort_size"] == math.ceil(needed)
    assert sum(design["schedule"]) == 175_000
    design = cli(*options, "--budget", 110_000, "--letter-cost", 0.5, "--cohort-cost", 5000).json
    assert (design["cohorts"], design["limited_by"], design["cost"]) == (4, "cost", 107_500)
    assert cli(*options, "--budget", 1000, "--letter-cost", 0.5).status == 2
    assert cli(*options, "--cohort-days", 400).status == 2


def test_the_bound_on_plans_is_strict_and_an_unreachable_power_is_said(cli):
    assert enrollwatch.design_mailing(letters=5000, rate=0.03).most_plans == 4
    assert "No number of letters" in cli("design", "mailing", "--letters", 5000, "--rate", 0.03).out

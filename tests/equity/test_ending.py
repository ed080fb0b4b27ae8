import numpy as np
import pandas as pd
import pytest

from benchmarks import ending as simulated
from monitor.accrual.goal import Goal
from monitor.accrual.projection import Premises, project
from monitor.config.equity import Goals
from monitor.config.forecast import ForecastSettings
from monitor.equity.ending import judge_endings
from monitor.equity.population import Population
from monitor.equity.prospects import ending_of
from monitor.equity.review import review_equity
from monitor.reports.representation import is_representative
from monitor.sources.inputs.population import read_population
from monitor.store import rounds
from monitor.trial.folder import open_trial
from tests.reports.trials import Page
from tests.support.accrual import enrollments, history_at, on
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts_in_reports", "no_migrations")]

RARE = "race,share; White,0.70; Black,0.29; Other,0.01"
SOON = f"{on(80)},90"  # a site's opened_on and per_month


@pytest.fixture
def rare(write):
    return read_population(write("population.csv", RARE))


def test_a_draw_is_representative_unless_a_judged_subgroup_ends_short(rare):
    # Of 300, the range asks for 196 White and 74 Black people. Of random samples, 2.5% have under
    # 194 and 72.
    final = np.array([[228, 72, 0], [229, 71, 0], [193, 104, 3], [0, 0, 0]])
    endings = judge_endings(rare, Goals(), final, 300)
    assert endings.representative.tolist() == [True, False, False, False]
    assert endings.judged.tolist() == [True, True, False]
    assert endings.chances[:2].tolist() == [0.5, 0.5]


def test_a_count_in_its_range_is_never_short_however_large_the_trial(rare):
    final = np.array([[74_371, 24_629, 1000], [74_372, 24_628, 1000]])
    assert judge_endings(rare, Goals(), final, 100_000).representative.tolist() == [True, False]


def test_a_random_sample_is_told_that_it_will_likely_end_representative():
    random = np.random.default_rng(0)
    trials = [simulated.fair_trial(random, 1500, "random") for _ in range(8)]
    endings = [simulated.forecast_at(people, sites, 300, of) for people, sites, of, _ in trials]
    assert np.mean([ending.representative for ending in endings]) > 0.8


def test_unlike_sites_that_open_first_do_not_put_a_trial_off_course():
    random = np.random.default_rng(0)
    trials = [simulated.fair_trial(random, 1500, "listed") for _ in range(8)]
    endings = [simulated.forecast_at(people, sites, 200, of) for people, sites, of, _ in trials]
    assert sum(any(s.heading_out for s in e.prospects.subgroups) for e in endings) <= 1


def test_sites_that_keep_to_their_targets_and_mixes_are_expected_to_fill_them():
    random, stated = np.random.default_rng(0), []
    for _ in range(4):
        people, sites, of, mixes = simulated.fair_trial(random, 1500, "stated")
        stated.append(simulated.forecast_at(people, sites, 300, of, mixes).representative)
    assert np.mean(stated) > 0.65


def test_unlike_sites_that_keep_to_their_targets_may_make_up_for_one_another_but_not_for_a_bias():
    def stated(tilt):
        random = np.random.default_rng(0)
        trials = [simulated.fair_trial(random, 1500, "listed", tilt) for _ in range(4)]
        endings = [simulated.forecast_at(people, sites, 450, of) for people, sites, of, _ in trials]
        return np.mean([ending.representative for ending in endings])

    assert stated(0) > 0.8 and stated(-0.8) < 0.2


def test_a_trial_that_goes_on_past_its_target_is_not_judged_by_its_latest_person():
    # 86 women are enough among 200, and one too few among 201.
    people = enrollments(np.arange(201) // 2, "A")
    people = people.assign(sex=np.where(np.arange(201) * 86 % 200 < 86, "F", "M"))
    people.loc[200, "sex"] = "M"
    halves = Population(pd.DataFrame({"sex": ["F", "M"]}), np.array([0.5, 0.5]))

    def chance(day):
        history, goal = history_at(people, day), Goal(200, on(0), on(365))
        projection = project(Premises(history, goal, ForecastSettings(), ["sex"]))
        return ending_of(projection, halves, Goals()).representative

    assert 0.2 < chance(100) < chance(99) < 0.8 and chance(200) == 0


def test_a_subgroup_with_a_stated_minimum_is_judged_however_small(rare):
    goals = Goals(subgroups=[{"group": {"race": "Other"}, "minimum": 5}])
    endings = judge_endings(rare, goals, np.array([[210, 86, 4], [210, 85, 5]]), 300)
    assert endings.representative.tolist() == [False, True]


def test_an_ending_is_judged_as_the_review_judges_it_where_attributes_are_unknown(sprint):
    rng = np.random.default_rng(1)
    people = sprint.cells.sample(400, replace=True, weights=sprint.shares, random_state=rng)
    people = people.mask(rng.random(people.shape) < 0.2, "").assign(count=1)
    endings = judge_endings(sprint, Goals(), np.ones((1, 400)), 400, people)
    review = pd.DataFrame(map(dict, review_equity(sprint, people).subgroups))
    assert endings.totals[0].tolist() == review["enrolled"].tolist()
    assert endings.lower[0].tolist() == review["lower"].tolist()


def test_the_stated_chance_is_near_what_happens_in_simulated_trials():
    (stated, happened), (both, both_happened) = simulated.chances(40)
    high = stated > 0.4
    assert stated.mean() == pytest.approx(happened.mean(), abs=0.15)
    assert both.mean() == pytest.approx(both_happened.mean(), abs=0.15)
    assert happened[high].mean() > happened[~high].mean() + 0.3


def test_a_round_names_what_it_leaves_out_and_never_asks_for_a_fraction_of_a_person(
    trial, no_charts
):
    trial.write("population.csv", "sex,share\nFemale,0.499\nMale,0.4995\nOther,0.0015\n")
    trial.enroll(120)
    result = trial.round(on(119))
    forecast, page = result["forecast"], Page.at(result["reports"][0]).text
    assert forecast["prospects"]["left_out"] == [{"sex": "Other"}]
    assert 0.8 < forecast["representative"] < 1
    on_time = forecast["at_deadline"]["probability"]
    assert forecast["both"] == pytest.approx(forecast["representative"] * on_time, abs=0.03)
    assert result["replan"]["fewest_further"] == 0
    assert "fewer than ten people expected: Other." in page


def test_a_full_trial_has_ended_one_way_or_the_other(trial, no_charts):
    for day, female_every, chance in ((215, 2, 1), (216, 3, 0)):
        trial.enroll(200, female_every)
        result = trial.round(on(day))
        forecast, page = result["forecast"], Page.at(result["reports"][0]).text
        assert (forecast["representative"], forecast["both"]) == (chance, chance)
        assert ("No. Ended below range" in page) == (not chance)


def test_a_trial_that_has_just_met_its_target_is_not_forecast_as_if_it_had_places_left(
    trial, no_charts
):
    trial.enroll(200, 3)
    page = Page.at(trial.round(on(199))["reports"][0]).text
    assert "With the last few who may yet be enrolled or entered, the chance" in page
    assert "chance of both that" not in page and "Even a random sample" not in page


def test_a_watch_with_a_low_chance_is_not_on_course(trial, no_charts):
    trial.enroll(80)
    trial.round(on(79))
    with open_trial(trial.path).store.reading() as session:
        result = rounds.latest_round(session)
    assert not any(each.heading_out for each in result.forecast.prospects.subgroups)

    def verdict(signal, chance):
        first, *others = result.equity.subgroups
        equity = result.equity.replace(subgroups=[first.replace(signal=signal), *others])
        forecast = result.forecast.replace(representative=chance)
        return is_representative(result.replace(equity=equity, forecast=forecast)).verdict

    assert [verdict("watch", chance) for chance in (0.19, 0.21)] == ["Not on course", "Perhaps not"]
    assert verdict("none", 0.19) != "Not on course"


def test_the_board_is_not_asked_if_a_replan_can_close_a_shortfall_that_none_can(trial, no_charts):
    people = trial.enroll(197)
    trial.write("enrollments.csv", people.assign(sex=np.where(people.index % 6, "Male", "Female")))
    page = Page.at(trial.round(on(196))["reports"][0]).text
    assert "can no longer reach its range" in page and "replan is enough" not in page
    assert "past the target if need be, or report it as a limit of the trial" in page


def test_a_subgroup_is_flagged_when_its_site_closes_before_the_counts_show_it(trial, no_charts):
    people = trial.enroll(80)
    people["sex"] = np.where(people["site"] == "North", "Female", "Male")
    trial.write("enrollments.csv", people)
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    trial.write("sites.csv", "site,opened_on,closed_on\nNorth,2024-01-01,\nSouth,2024-01-01,\n")
    assert trial.round(on(78))["alerts"] == []
    trial.write("sites.csv", f"site,opened_on,closed_on\nNorth,{on(0)},{on(85)}\nSouth,{on(0)},\n")
    result = trial.round(on(79))
    [alert] = [a for a in result["alerts"] if a["kind"] == "underrepresentation"]
    assert alert["headline"] == "Heading below its range: Female"
    assert "would have to be 41% of those still to enroll" in alert["detail"]
    assert result["equity"]["concerns"] == [] and result["forecast"]["representative"] < 0.05
    page = Page.at(result["reports"][0]).text
    assert "Not on course. “Female” is heading below its range" in page
    assert "can still bring" not in page and "no watch or alert so far" not in page
    assert Page.at(result["reports"][0]).column("Who has enrolled", "Standing") == {
        "Female": "In range Watch",
        "Male": "In range",
    }


def test_a_stalled_trial_is_told_what_all_the_places_that_are_left_would_take(write):
    population = read_population(write("population.csv", "sex,share; Female,0.51; Male,0.49"))
    people = enrollments(np.arange(140)).assign(sex=["Female", "Male", "Male", "Male"] * 35)
    shares = pd.Series(population.shares, pd.MultiIndex.from_frame(population.cells))
    history, goal = history_at(people, 202), Goal(400, on(0), on(400))
    projection = project(Premises(history, goal, ForecastSettings(), ["sex"], population=shares))
    women = ending_of(projection, population, Goals()).prospects.subgroups[0]
    # Her range begins at 182 of 400.
    assert projection.stall and women.needed_share == pytest.approx((182 - 35) / 260)
    assert 0.2 < women.expected_share < 0.35


@pytest.mark.parametrize("column", ["opened_on", "planned_opening_on"])
def test_the_replan_asks_little_of_an_idle_site_and_nothing_of_one_that_opens_too_late(
    trial, no_charts, column
):
    trial.enroll(100)
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    sites = pd.DataFrame({"site": ["North", "South", "Idle", "Late"], "target": 50})
    sites["opened_on"] = [on(0)] * 3 + [None]
    sites.loc[3, column] = on(210)
    trial.write("sites.csv", sites)
    asked = {site["site"]: site["new"] for site in trial.round(on(99))["replan"]["sites"]}
    assert asked["Idle"] <= 5 and "Late" not in asked and sum(asked.values()) == 100


def with_a_site_to_come(trial, women_at_north, stated, opening=SOON):
    """North has enrolled 80 and closes. `stated` is each site's percentage of women."""
    people = trial.enroll(80).assign(site="North")
    people["sex"] = np.where(np.arange(80) % 10 < women_at_north / 10, "Female", "Male")
    trial.write("enrollments.csv", people)
    trial.config["sources"]["sites"] = {"file": "sites.csv"}
    sites = f"site,closed_on,opened_on,per_month\nNorth,{on(80)},{on(0)},\nSouth,,{opening}\n"
    trial.write("sites.csv", sites)
    rows = [f"{site},Female,{n}\n{site},Male,{100 - n}\n" for site, n in stated.items()]
    trial.write("mix.csv", "site,sex,count\n" + "".join(rows))
    trial.config["equity"]["site_mix"] = "mix.csv"
    result = trial.round(on(79))
    return result["forecast"], [alert["headline"] for alert in result["alerts"]]


def test_a_site_to_come_is_forecast_by_its_stated_mix(trial, no_charts):
    forecast, alerts = with_a_site_to_come(trial, 20, {"North": 20, "South": 70})
    women = forecast["prospects"]["subgroups"][0]
    assert women["expected_share"] == pytest.approx(0.7, abs=0.03)
    assert forecast["representative"] > 0.5 and not any("Female" in text for text in alerts)


def test_a_stated_mix_is_discounted_where_other_sites_fell_short_of_theirs(trial, no_charts):
    forecast, _ = with_a_site_to_come(trial, 20, {"North": 70, "South": 70})
    assert 0.2 < forecast["prospects"]["subgroups"][0]["expected_share"] < 0.65


@pytest.mark.parametrize(("opening", "warned"), [(SOON, True), (",", False)])
def test_a_stated_mix_that_leads_out_of_range_warns_once_its_site_has_a_date(
    trial, no_charts, opening, warned
):
    _, alerts = with_a_site_to_come(trial, 40, {"North": 40, "South": 5}, opening)
    assert ("Heading below its range: Female" in alerts) == warned


@pytest.mark.parametrize(("steering", "low", "high"), [(True, 0.5, 1), (False, 0, 0.05)])
def test_in_a_trial_that_mails_the_ending_follows_the_aim_of_the_letters(
    tmp_path, cli, no_charts, steering, low, high
):
    trial = MailTrial(tmp_path / "trial", cli)
    trial.config["mailing"]["steering"] = steering
    trial.post(pd.DataFrame(trial.rows["candidates"][:800]).assign(plan="plain+doctor"), 0)
    women, men = range(0, 800, 40), range(1, 800, 20)
    trial.join([f"C{n:05}" for n in [*women[:12], *men]], 10)
    forecast = trial.round(on(70))["forecast"]
    assert low <= forecast["representative"] <= high
    assert forecast["both"] <= forecast["representative"]

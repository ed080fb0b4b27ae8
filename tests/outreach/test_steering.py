from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from monitor.allocation.plans import Plans
from monitor.config.allocation import AllocationSettings
from monitor.config.mailing import MailingSettings
from monitor.equity.plan.plan import plan_enrollment
from monitor.equity.population import Population
from monitor.outreach.channels import Channels
from monitor.outreach.lists import reply_codes
from monitor.outreach.sampling import assign_plans, choose
from monitor.outreach.steering.goals import Goals
from monitor.outreach.steering.steer import Yields, steer
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]


def cohort(fresh, rates, enrolled=(0, 0), on_the_way=(0, 0), budget=10**6, letters=0):
    """Women and men, 1,000 of each planned."""
    sex = pd.Index(["F", "M"], name="sex")
    strata = pd.DataFrame({"fresh": fresh, "site": "", "room": np.inf}, sex)
    goals = Goals(sex.to_frame(index=False), np.full(2, 1000), np.array(enrolled))
    yields = Yields(np.array(rates), 0.5, np.array(on_the_way, float), 0.01, True)
    return steer(
        strata.assign(repeat=0, later=0), goals, yields, 2000 - sum(enrolled), budget, letters, 2
    )


def test_letters_are_the_need_divided_by_the_yield():
    aim = cohort(
        [10**5, 10**5], [0.01, 0.04], enrolled=(800, 900), on_the_way=(50, 20), letters=17_000
    )
    assert list(aim.first) == [15_000, 2000]
    assert aim.steering.letters_unsteered == 230 / 0.025
    assert aim.steering.extra_cost == 2 * (17_000 - 9200)


@pytest.mark.parametrize("letters", [1, 170, 16_999, 20_000])
def test_a_list_has_the_letters_that_were_asked_for(letters):
    aim = cohort([10**5, 10**5], [0.01, 0.04], (800, 900), (50, 20), letters=letters)
    assert aim.first.sum() == letters


def test_a_scarce_group_does_not_enlarge_or_shrink_the_list():
    assert list(cohort([50, 10**5], [0.01, 0.04], (900, 990), letters=1000).first) == [50, 950]


def test_a_site_that_needs_all_its_slots_is_served_first_and_never_overfilled():
    """The plan takes 100 visits from each site, and Small has 25 for each of four lists."""
    strata = pd.DataFrame(
        {"site": ["Small", "Large"], "next_visits": [25, np.inf], "all_visits": [100, np.inf]}
    ).assign(fresh=10**4, repeat=0, later=0, room=np.inf, visits=0.1)
    goals = Goals.of_anyone(200, 0)
    yields = Yields(np.full(2, 0.1), 0.5, np.zeros(2), 0.1, True)
    for letters in (300, 1200):
        aim = steer(strata, goals, yields, 200, 10**6, letters)
        assert list(aim.first) == [250, letters - 250]


def test_a_short_list_names_the_addresses_needed_and_others_fill_in():
    aim = cohort([5000, 10**5], [0.01, 0.04], enrolled=(900, 900), letters=8750)
    assert list(aim.first) == [5000, 3750]
    assert [group.addresses_needed for group in aim.steering.groups] == [5000, 0]


def test_others_do_not_fill_in_before_they_must():
    aim = cohort([5000, 10**5], [0.01, 0.04], enrolled=(900, 1000), letters=2500)
    assert list(aim.first) == [2500, 0]


def test_a_short_budget_goes_to_the_group_furthest_behind():
    aim = cohort([10**5, 10**5], [0.01, 0.04], enrolled=(800, 900), budget=5000, letters=5000)
    assert list(aim.first) == [5000, 0]
    assert aim.steering.letters_over_budget == 22_500 - 5000


def aims(enrolled, on_the_way=(0, 0, 0, 0)):
    """Of 200, one race should have 32, and not under 27. Each sex should have half."""
    cells = pd.DataFrame({"race": list("AABB"), "sex": list("FMFM")})
    population = Population(cells, np.array([0.08, 0.08, 0.42, 0.42]))
    replan = plan_enrollment(population, 200, cells.assign(count=enrolled))
    return Goals.of(replan, ["race", "sex"]).aims(np.array(on_the_way), 1)


def test_small_groups_are_aimed_clear_of_their_lower_limit_at_no_cost_to_the_total():
    aimed = aims([8, 8, 60, 60])
    assert aimed.sum() == pytest.approx(200, abs=0.1)
    assert binom.cdf(13 - 8, 64, (aimed[0] - 8) / 64) < 0.7 * binom.cdf(13 - 8, 64, 8 / 64)
    # Their sum must not push the other race under its own limit, which is 162.
    assert aimed[2:].sum() > 164


def test_a_group_makes_up_for_another_of_its_subgroup():
    assert aims([8, 8, 60, 60], [14, 0, 0, 0])[1] < aims([8, 8, 60, 60])[1] - 1


def test_a_group_whose_yield_is_in_doubt_gets_less_of_its_need_until_the_last_list():
    sex = pd.Index(["F", "M"], name="sex")
    strata = pd.DataFrame(
        {"fresh": 10**5, "site": "", "room": np.inf, "repeat": 0, "later": 0}, sex
    )
    goals = Goals(sex.to_frame(index=False), np.full(2, 100), np.zeros(2))
    yields = Yields(np.full(2, 0.1), 0.5, np.zeros(2), 0.1, True, np.array([0.4, 0.8]))
    lists = [list(steer(strata, goals, yields, 200, 10**6, size).first) for size in (900, 2000)]
    assert lists == [[300, 600], [1000, 1000]]


def test_draws_match_their_stored_probabilities():
    people = pd.DataFrame({"household": range(7), "contact": 1, "had": "", "reach": 1, "cell": 0})
    plans = Plans.of(AllocationSettings(letters=100, features={"letter": ["a", "b"]}))
    strata, random = np.array([0, 1, 0, 0, 1, 1, 1]), np.random.default_rng(0)
    channels, shares = Channels.of(plans, MailingSettings()), np.array([0.7, 0.3])

    def draw():
        chosen = choose(people, strata, np.array([2, 1]), random)
        return assign_plans(
            chosen, people[[]], lambda *_: shares, channels, np.ones((1, 1)), random
        )

    draws = pd.concat(draw() for _ in range(200))
    each = draws.assign(chance=draws["selection_probability"] * draws["plan_probability"])
    each = each.groupby(["household", "plan"])["chance"]
    assert (each.size() / 200).to_numpy() == pytest.approx(each.mean().to_numpy(), abs=0.1)


def test_reply_codes_differ_across_lists():
    assert len({code for id in (1, 2, 900) for code in reply_codes(id, 30_000)}) == 90_000


@pytest.fixture
def trial(tmp_path, cli, no_charts):
    """After one cohort of 600, to which only men have replied much."""
    trial = MailTrial(tmp_path / "trial", cli)
    ids = [row["candidate_id"] for row in trial.rows["candidates"][:600]]
    trial.post(pd.DataFrame({"candidate_id": ids, "plan": "plain+doctor"}), 0)
    trial.join(ids[1:60:2] + ids[0:16:2], 10)
    return trial


def next_cohort(trial):
    result = trial.round(START + timedelta(60))
    return trial.people(trial.read(result["mailing"]["draft"])["candidate_id"]), result


@pytest.mark.parametrize("linked", [True, False])
def test_the_next_cohort_goes_to_whoever_is_missing(trial, linked):
    if not linked:
        trial.columns["enrollments"].remove("candidate_id")
    people, result = next_cohort(trial)
    assert people["sex"].eq("Female").mean() > 0.8
    women, men = result["mailing"]["steering"]["groups"]
    assert 8 / 300 < women["enrollments_per_letter"] < 38 / 600 < men["enrollments_per_letter"]
    assert women["letters"] + men["letters"] == len(people)
    assert result["mailing"]["steering"]["extra_letters"] > 0


def test_without_steering_the_policy_sizes_a_random_cohort(trial):
    trial.config["mailing"]["steering"] = False
    people, result = next_cohort(trial)
    assert result["mailing"]["steering"] is None
    assert people["sex"].eq("Female").mean() == pytest.approx(0.5, abs=0.06)


def test_a_list_steers_on_the_attributes_that_it_has(trial):
    cells = "".join(f"{sex},{race},0.25\n" for sex in ("Female", "Male") for race in "AB")
    trial.write("population.csv", "sex,race,share\n" + cells)
    trial.columns["enrollments"].append("race")
    for n, row in enumerate(trial.rows["enrollments"]):
        row["race"] = "AB"[n % 2]
    for row in trial.rows["candidates"][3600:]:
        row["sex"] = ""
    people, result = next_cohort(trial)
    assert result["mailing"]["steering"]["attributes"] == ["sex"]
    assert people["sex"].eq("Female").mean() > 0.7 and people["sex"].eq("").any()


@pytest.mark.parametrize("limit", [{"paused_on": START + timedelta(30)}, {"max": 19}])
def test_a_paused_or_full_site_gets_no_letters(trial, limit):
    trial.rows["sites"][0] |= limit
    people, result = next_cohort(trial)
    assert result["by_site"]["North"] == 19
    assert set(people["site"]) == {"South"}


def test_a_list_that_will_run_out_is_announced_while_it_still_has_people(trial):
    trial.rows["candidates"] = [
        row for n, row in enumerate(trial.rows["candidates"]) if n % 2 or n < 1400
    ]
    _, result = next_cohort(trial)
    women = result["mailing"]["steering"]["groups"][0]
    (alert,) = (a for a in result["alerts"] if a["subject"] == "addresses")
    assert women["candidates"] == 400
    assert f"Female: about {women['addresses_needed']:,}" in alert["detail"]


def test_mailing_stops_when_enough_replies_are_on_their_way(trial):
    ids = [row["candidate_id"] for row in trial.rows["candidates"][600:2900]]
    trial.post(pd.DataFrame({"candidate_id": ids, "plan": "plain+doctor"}), 58)
    result = trial.round(START + timedelta(60))
    assert (result["mailing"]["stop"], result["enrolled"]) == ("target_expected", 38)
    assert "Stop mailing" not in [alert["headline"] for alert in result["alerts"]]
    trial.config["allocation"]["response_window_days"] = 2  # so the next cohort would be due
    result = trial.round(START + timedelta(60))
    assert "Stop mailing" in [alert["headline"] for alert in result["alerts"]]


def test_steering_brings_simulated_trials_into_range(cli, tmp_path):
    groups = tmp_path / "groups.csv"
    groups.write_text("sex,share,candidates,enrollments_per_letter\nF,.5,50000,.01\nM,.5,50000,.03")
    run = ("simulate", "--groups", groups, "--target", 400, "--letters", 50_000, "--json")
    steered = cli(*run, "--replicates", 8).json
    unsteered = cli(*run, "--replicates", 8, "--no-steering").json
    assert (steered["all_in_range"], unsteered["all_in_range"]) == (1, 0)
    assert 400 <= steered["enrolled"]["mean"] < 412
    assert steered["letters"]["mean"] == pytest.approx(200 / 0.01 + 200 / 0.03, rel=0.1)
    assert unsteered["letters"]["mean"] == pytest.approx(400 / 0.02, rel=0.1)

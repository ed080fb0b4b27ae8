from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import enrollwatch

POLICIES = ["ensemble", "paper", "thompson", "uniform"]
HEADER = "envelope,sent,responded\n"


@pytest.fixture
def allocate(cli, tmp_path):
    def run(content, *options, letters=1000):
        file = tmp_path / "counts.csv"
        file.write_text(content if isinstance(content, str) else content.to_csv(index=False))
        quick = (
            ("--learners", "ridge") if "paper" in options and "--learners" not in options else ()
        )
        return cli("allocate", file, "--letters", letters, "--json", *options, *quick)

    return run


def column(result, name):
    return {plan["plan"]: plan[name] for plan in result["plans"]}


def test_a_real_mailing_whose_plans_do_not_differ_says_so(cli, reference):
    file = reference / "response/karlan_list.csv"
    result = cli("allocate", file, "--letters", 10000, "--features", "ratio,cap,ask", "--json").json
    assert len(result["plans"]) == 37
    assert sum(column(result, "letters").values()) == 10000
    assert (result["plans_differ"], result["stop"]) == (False, None)
    assert "do not detectably differ" in result["summary"][0]
    raw = max(plan["responded"] / plan["sent"] for plan in result["plans"])
    assert max(column(result, "shrunken_rate").values()) < 0.024 < 0.03 < raw


def test_a_real_mailing_whose_plans_differ_says_so(reference):
    result = enrollwatch.allocate(reference / "response/milkman_walmart.csv", letters=10000)
    assert result.plans_differ
    assert result.ranked[0].plan.startswith("Flu shot waiting for you")
    assert result.ranked[-1].plan.startswith("Business As Usual")


@pytest.mark.parametrize("policy", POLICIES[:3])
def test_a_far_better_plan_is_found(allocate, policy):
    result = allocate(HEADER + "plain,9000,180\ncolor,9000,720\n", "--policy", policy).json
    assert column(result, "letters") == {"color": 1000, "plain": 0}
    assert result["stop"] == "single_plan"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("counts", ["0,0", "500,0", "500,25", "500,500"])
def test_plans_that_cannot_be_told_apart_share_evenly(allocate, policy, counts):
    rows = "".join(f"{name},{counts}\n" for name in "abcd")
    result = allocate(HEADER + rows, "--policy", policy).json
    assert list(column(result, "letters").values()) == [250] * 4
    assert not result["plans_differ"]


@pytest.mark.parametrize("policy", POLICIES)
def test_one_plan_gets_every_letter(allocate, policy):
    result = allocate(HEADER + "plain,300,9\n", "--policy", policy).json
    assert column(result, "letters") == {"plain": 1000}
    assert result["stop"] == (None if policy == "uniform" else "single_plan")


def test_thin_evidence_drops_no_plan_by_default_but_does_in_the_paper(allocate):
    counts = HEADER + "a,40,0\nb,40,1\nc,40,3\n"
    result = allocate(counts).json
    assert min(column(result, "letters").values()) > 50 and result["stop"] is None
    assert column(allocate(counts, "--policy", "paper").json, "letters")["a"] == 0


def test_a_plan_that_missed_a_cohort_is_considered_again(allocate):
    counts = "cohort,envelope,sent,responded\n1,a,200,6\n1,b,200,12\n1,c,200,11\n"
    counts += "2,b,3000,105\n2,c,3000,98\n"
    assert column(allocate(counts).json, "letters")["a"] > 0
    assert column(allocate(counts, "--policy", "paper").json, "letters")["a"] == 0


@pytest.mark.parametrize("policy", POLICIES[:3])
def test_a_new_plan_is_tried(allocate, policy):
    result = allocate(HEADER + "a,9000,180\nb,9000,720\nnew,0,0\n", "--policy", policy).json
    assert column(result, "letters")["new"] >= 100 and result["stop"] is None


def test_a_poor_season_is_not_blamed_on_the_plan_that_was_mailed_in_it(allocate):
    counts = (
        "cohort,envelope,sent,responded\n1,a,4000,280\n1,b,4000,200\n2,a,30000,840\n2,b,500,10\n"
    )
    result = allocate(counts).json
    assert 1120 / 34000 < 210 / 4500  # pooled, b looks the better
    assert column(result, "letters")["a"] > 850


def test_the_last_cohort_goes_to_the_best_plan(allocate):
    result = allocate(HEADER + "a,400,20\nb,400,24\n", "--last").json
    assert (column(result, "letters"), result["stop"]) == ({"a": 0, "b": 1000}, "last_cohort")


def test_learning_ends_when_almost_nothing_is_left_to_gain(allocate):
    result = allocate(HEADER + "a,900000,45000\nb,900000,45050\nc,9000,200\n").json
    assert result["stop"] == "small_gain" and column(result, "letters")["c"] == 0


def test_a_lead_ends_nothing_while_the_plans_do_not_detectably_differ(allocate):
    result = allocate(HEADER + "a,4000,160\nb,4000,128\n").json
    assert not result["plans_differ"] and result["stop"] is None
    assert column(result, "letters")["b"] >= 50


def test_the_papers_n_min_rule_is_worded_truthfully(allocate):
    counts = HEADER + "a,200,2\nb,200,3\nc,200,11\nd,200,12\n"
    result = allocate(counts, "--policy", "paper", "--learners", "forest").json
    assert result["stop"] == "n_min"
    assert "does not show that the best plan was found" in " ".join(result["summary"])
    plans = [plan for plan in result["plans"] if not plan["pruned"]]
    assert [plan["plan"] for plan in plans] == ["c", "d"]
    ratios = [plan["share"] / plan["predicted_rate"] for plan in plans]
    assert ratios[0] == pytest.approx(ratios[1])


def test_features_of_many_levels_lend_strength_to_a_thinly_mailed_plan(allocate):
    lifts = {"a": 1, "b": 1.2, "c": 2}, {"w": 1, "x": 1.6, "y": 0.8, "z": 1.1}
    rows = [(f, g, 4000, round(80 * lifts[0][f] * lifts[1][g])) for f, g in product(*lifts)]
    table = pd.DataFrame(rows, columns=["f", "g", "sent", "responded"])
    table.loc[(table["f"] == "c") & (table["g"] == "x"), ["sent", "responded"]] = 10, 0
    rates = column(allocate(table).json, "predicted_rate")
    assert rates["c+x"] == pytest.approx(0.064, abs=0.008)


def test_the_chosen_learners_are_each_scored(allocate):
    counts = HEADER + "a,3000,60\nb,3000,90\nc,3000,150\n"
    scores = allocate(counts, "--learners", "lasso,gbm").json["learners"]
    assert [score["learner"] for score in scores] == ["hierarchical", "lasso", "gbm"]
    assert sum(score["weight"] for score in scores) == pytest.approx(1)
    assert all(0.142 < score["validation_loss"] < 0.147 for score in scores)


def test_an_earlier_study_counts_until_the_trial_outweighs_it(allocate, tmp_path):
    priors = tmp_path / "priors.csv"
    priors.write_text("feature,level,versus,odds_ratio,lower,upper\nEnvelope,B,a,1.5,1.3,1.75\n")
    for counts in ("a,0,0\nb,0,0\n", "a,100,3\nb,100,3\n"):
        result = allocate(HEADER + counts, "--priors", priors).json
        assert 600 < column(result, "letters")["b"] < 1000
        assert not result["plans_differ"] and not result["stop"]
    result = allocate(HEADER + "a,20000,900\nb,20000,600\n", "--priors", priors).json
    assert column(result, "letters")["a"] == 1000


def test_a_group_gets_its_own_plan_only_on_its_own_evidence(tmp_path):
    rows = "old,a,20000,1200\nold,b,20000,600\nyoung,a,5000,100\nyoung,b,5000,250\n"
    rows += "thin,a,150,4\nthin,b,150,5\ntiny,a,5,0\ntiny,b,5,2\n"
    (tmp_path / "c.csv").write_text("age,envelope,sent,responded\n" + rows)
    result = enrollwatch.allocate(tmp_path / "c.csv", letters=100, by=["Age"])
    share_of_a = {
        age: result.shares_for({"age": age, "sex": "Male"})[0]
        for age in ("old", "young", "thin", "tiny", "unseen")
    }
    assert share_of_a.pop("young") < 0.15 and min(share_of_a.values()) > 0.8
    assert {g.label: g.differs for g in result.groups} == {
        "old": True,
        "thin": False,
        "young": True,
    }
    assert result.stop != "single_plan"


def test_repeat_letters_are_modeled_apart(allocate):
    counts = "contact,envelope,sent,responded\n1,a,3000,150\n1,b,3000,135\n"
    alone = allocate(counts).json
    result = allocate(counts + "2,a,9000,45\n2,b,9000,180\n").json
    assert result["plans"] == alone["plans"]
    assert alone["repeat_shares"][0] > 0.5 > 0.1 > result["repeat_shares"][0]


@pytest.mark.parametrize(
    ("content", "options", "named"),
    [
        (HEADER + "a,10,11\n", (), "row 2, column responded"),
        (HEADER + "a,10,1\n,10,1\n", (), "row 3, column envelope"),
        (HEADER, (), "counts.csv"),
        (HEADER + "a,10,1\n", ("--features", "signer"), "signer"),
        (HEADER + "a,10,1\n", ("--policy", "greedy"), "thompson"),
        (HEADER + "a,10,1\n", ("--learners", "svm"), "xgboost"),
        (HEADER + "a,10,1\n", ("--policy", "paper", "--by", "envelope"), "ensemble"),
        (HEADER + "a,10,1\n", ("--letters", "0"), "letters"),
    ],
)
def test_bad_input_is_named(allocate, content, options, named):
    outcome = allocate(content, *options)
    assert outcome.status == 2 and named in outcome.err


plan_counts = st.integers(0, 6).flatmap(
    lambda size: st.tuples(st.integers(0, 10**size), st.floats(0, 1))
)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.lists(plan_counts, min_size=1, max_size=9), st.integers(1, 10**6), st.sampled_from(POLICIES)
)
def test_any_counts_give_an_allocation_that_adds_up(tmp_path_factory, plans, letters, policy):
    file = tmp_path_factory.mktemp("counts") / "c.csv"
    rows = (f"{i % 2},{i % 3},{i // 3},{n},{int(n * p)}\n" for i, (n, p) in enumerate(plans))
    file.write_text("cohort,f,g,sent,responded\n" + "".join(rows))
    learners = ["ridge"] if policy in ("ensemble", "paper") else None
    result = enrollwatch.allocate(file, letters=letters, policy=policy, learners=learners)
    assert sum(plan.letters for plan in result.plans) == letters
    assert np.isclose(sum(plan.share for plan in result.plans), 1)
    for plan in result.plans:
        assert plan.share >= 0 and not (plan.pruned and plan.letters)
        assert plan.lower is None or 0 <= plan.lower <= plan.shrunken_rate <= plan.upper <= 1


@pytest.mark.parametrize("policy", POLICIES)
def test_a_fit_that_does_not_converge_says_so_first(allocate, monkeypatch, policy):
    counts = f"{HEADER}plain,2000,40\nblue,2000,120\n"
    assert "converge" not in " ".join(allocate(counts, "--policy", policy).json["summary"])
    monkeypatch.setattr("monitor.allocation.model.laplace._MAX_ITERATIONS", 1)
    assert "did not converge" in allocate(counts, "--policy", policy).json["summary"][0]

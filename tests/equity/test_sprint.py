import math
from pathlib import Path

import pandas as pd
import pytest

import enrollwatch
from monitor.equity.evidence import log_e_value
from monitor.equity.metrics import TAU_LOWER, shifted

EXAMPLES = Path(__file__).parents[2] / "examples"
POPULATION, ENROLLED = EXAMPLES / "sprint_population.csv", EXAMPLES / "sprint_enrolled.csv"


def find(subgroups, row):
    group = {name: row[name] for name in ("race_ethnicity", "sex") if row[name] != "All"}
    return next(subgroup for subgroup in subgroups if subgroup.group == group)


@pytest.mark.parametrize(("size", "objective"), [(5000, 5.2058), (9360, 3.9381), (9361, 3.1315)])
def test_objective_with_nobody_enrolled(size, objective):
    plan = enrollwatch.plan(population=POPULATION, size=size)
    assert plan.objective == pytest.approx(objective, abs=1e-4)


def test_doubling_sprint_leaves_only_black_men_and_all_black_out_of_range():
    plan = enrollwatch.plan(population=POPULATION, size=18722, enrolled=ENROLLED)
    assert plan.objective == pytest.approx(5082.0504, abs=1e-4)
    assert {s.label for s in plan.subgroups if not s.in_range} == {"NH Black", "NH Black, Male"}


@pytest.mark.parametrize(
    ("table", "size"), [("paper_table3.csv", 9361), ("paper_table6.csv", 5000)]
)
def test_ranges_match_the_paper(reference, table, size):
    plan = enrollwatch.plan(population=POPULATION, size=size)
    for _, row in pd.read_csv(reference / "equity" / table).iterrows():
        subgroup = find(plan.subgroups, row)
        assert (subgroup.lower, subgroup.upper) == (row["low"], row["high"])


def test_scores_match_the_paper(reference):
    equity = enrollwatch.equity(ENROLLED, population=POPULATION)
    for _, row in pd.read_csv(reference / "equity/paper_table6.csv").iterrows():
        assert find(equity.subgroups, row).score == pytest.approx(row["sprint_score"], abs=6e-4)
    assert [s.label for s in equity.subgroups if s.category == "adequate"] == ["Hispanic"]


def test_evidence_for_43_women_of_121():
    women = pd.read_csv(POPULATION).query("sex == 'Female'")["share"].sum()
    assert log_e_value(43, 121, shifted(women, -TAU_LOWER)) == pytest.approx(8.90272, abs=1e-5)


def test_a_size_below_the_number_enrolled_is_refused(cli):
    outcome = cli("plan", "--population", POPULATION, "--size", 100, "--enrolled", ENROLLED)
    assert outcome.status == 2 and "9,360" in outcome.err


def test_the_printed_targets_are_rounded_up_and_the_plan_is_within_one_of_them(reference):
    plan = enrollwatch.plan(population=POPULATION, size=9361)
    for _, row in pd.read_csv(reference / "equity/paper_table3.csv").iterrows():
        subgroup = find(plan.subgroups, row)
        assert math.ceil(9361 * subgroup.target_share) == row["target"]
        assert abs(subgroup.total - row["target"]) <= 1


def test_sprint_has_16_of_17_subgroups_out_of_range():
    subgroups = enrollwatch.equity(ENROLLED, population=POPULATION).subgroups
    assert sum(not s.lower <= s.enrolled <= s.upper for s in subgroups) == 16
    assert {s.label: s.score for s in subgroups}["Female"] == pytest.approx(-1.064, abs=5e-4)


def test_25061_more_people_are_the_fewest_that_bring_every_subgroup_in():
    def outside(further):
        plan = enrollwatch.plan(population=POPULATION, size=9360 + further, enrolled=ENROLLED)
        assert plan.fewest_further == 25_061
        assert all(s.in_range == s.reachable for s in plan.subgroups)
        return {s.label: s.score for s in plan.subgroups if not s.in_range}

    assert not outside(25_061)
    assert list(outside(25_060)) == ["NH Black, Male"]
    assert outside(21_469) == {"NH Black, Male": pytest.approx(0.339, abs=5e-4)}


def test_among_equal_optima_small_groups_are_not_left_at_the_edge_of_their_range():
    plan = enrollwatch.plan(population=POPULATION, size=18722, enrolled=ENROLLED)
    subgroups = {s.label: s for s in plan.subgroups}
    assert 607 <= subgroups["NH Asian, Female"].new <= 709
    men = [subgroups[f"{race}, Male"].score for race in ("Hispanic", "NH Asian", "Other")]
    assert max(men) - min(men) < 0.01
    assert min(s.score for s in plan.subgroups) > -0.19  # the paper's plan has -0.222


def test_the_order_of_the_populations_rows_does_not_change_the_plan(tmp_path):
    def totals(seed, **options):
        pd.read_csv(POPULATION).sample(frac=1, random_state=seed).to_csv(
            tmp_path / "p", index=False
        )
        plan = enrollwatch.plan(population=tmp_path / "p", **options)
        return {cell.label: cell.total for cell in plan.cells}

    for options in ({"size": 18722, "enrolled": ENROLLED}, {"size": 10_000, "enrolled": ENROLLED}):
        assert totals(1, **options) == totals(2, **options) == totals(3, **options)


def test_sites80_comes_within_half_a_percent_of_the_lower_bound(reference, cli):
    sites, mix = reference / "equity/sites80.csv", reference / "equity/sites80_mix.csv"
    options = ("--size", 5000, "--sites", sites, "--site-mix", mix, "--json")
    plan = cli("plan", "--population", POPULATION, *options).json
    limits = pd.read_csv(sites, index_col="site")
    shares = pd.read_csv(mix, index_col=["site", "race_ethnicity", "sex"])["share"]
    population = pd.read_csv(POPULATION)
    objective = 0
    for site in plan["sites"]:
        name, total = site["site"], sum(cell["total"] for cell in site["cells"])
        assert limits.at[name, "min"] <= total <= limits.at[name, "max"]
        objective += 0.001 * limits.at[name, "cost"]
        for cell in site["cells"]:
            objective += abs(cell["total"] - total * shares[name, *cell["group"].values()])
    for s in plan["subgroups"]:
        cells = [cell for site in plan["sites"] for cell in site["cells"]]
        total = sum(c["total"] for c in cells if s["group"].items() <= c["group"].items())
        inside = population[list(s["group"])].eq(pd.Series(s["group"])).all(axis=1)
        objective += 3 * max(s["lower"] - total, 0) + max(total - s["upper"], 0)
        objective += abs(total - 5000 * population["share"][inside].sum())
    assert plan["objective"] == pytest.approx(objective, abs=1e-3)
    assert 7227.443 <= objective <= 1.005 * 7227.443
    assert 0.999 * 7227.443 <= plan["bound"] <= 7237.0
    assert plan["status"] == "feasible"
    assert plan["gap"] == pytest.approx(1 - plan["bound"] / objective, abs=1e-6)

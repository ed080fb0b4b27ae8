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

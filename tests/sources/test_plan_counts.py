"""A file of letters and responses by plan, as people really keep it."""

import pytest

from enrollwatch import InputError
from monitor.sources.inputs.plan_counts import read_plan_counts


def test_remarks_rates_and_totals_make_no_plans(file):
    rows = "A,1000,50,5%,good; B,1000,20,2%,; A,500,20,4%,; All,2500,90,3.6%,"
    plans, counts = read_plan_counts(file(f"plan,sent,responded,Response rate,Notes; {rows}"), None)
    assert list(plans.names) == ["A", "B"] and counts["sent"].sum() == 2500


@pytest.mark.parametrize(
    ("first", "second", "numbers"),
    [("Wave B", "Wave A", [1, 2]), ("2024-03-01", "2024-01-15", [2, 1]), ("7", "3", [7, 3])],
)
def test_cohorts_may_be_names_or_dates(file, first, second, numbers):
    rows = f"cohort,plan,sent,responded; {first},A,100,5; {second},A,100,5"
    assert list(read_plan_counts(file(rows), None)[1]["cohort"]) == numbers


def test_a_stray_word_among_cohort_numbers_is_no_cohort(file):
    with pytest.raises(InputError, match="row 3, column cohort"):
        read_plan_counts(file("cohort,plan,sent,responded; 1,A,100,5; n/a,A,100,5"), None)

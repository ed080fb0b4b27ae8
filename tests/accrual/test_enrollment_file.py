"""A plain file of enrollments is counted rightly, or the user is told why not."""

import pytest

import enrollwatch
from enrollwatch import InputError


def test_counts_are_never_taken_for_one_person_a_row(file):
    counts = file("enrolled_on,sex,count; 2024-01-01,F,10; 2024-02-01,M,12")
    assert enrollwatch.forecast(counts, target=100).enrolled == 22
    with pytest.raises(InputError, match="column count"):
        enrollwatch.population(counts, attributes=["sex"])


def test_a_forecast_says_when_enrollment_began_before_the_start(file):
    people = file("enrolled_on; 2024-01-01; 2024-03-01")
    result = enrollwatch.forecast(people, target=9, start="2024-02-01", as_of="2024-03-01")
    assert any("began on 2024-01-01" in note for note in result.notes)

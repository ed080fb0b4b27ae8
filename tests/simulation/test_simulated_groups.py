"""The file of groups that a steering simulation starts from."""

import pytest

import enrollwatch
from enrollwatch import InputError

GROUPS = "{},share,candidates,enrollments_per_letter; {}"


def test_simulated_groups_may_have_any_names_and_percentages(file):
    def simulate(name, rows):
        groups = file(GROUPS.format(name, rows))
        return enrollwatch.simulate_steering(groups, target=100, letters=20_000, replicates=1)

    plain = simulate("sex", "A,0.5,90000,0.01; B,0.5,90000,0.03")
    for name in ("site", "room"):
        other = simulate(name, "A,50,90000,0.01; B,50,90000,0.03")
        assert (other.letters, other.enrolled) == (plain.letters, plain.enrolled)
        assert other.subgroups[0].group == {name: "A"}
    with pytest.raises(InputError, match="blank, All or unknown"):
        simulate("sex", "A,0.5,90000,0.01; Unknown,0.5,90000,0.03")

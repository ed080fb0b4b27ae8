from monitor.base.memo import remembering_last
from monitor.base.values import Frozen


class Tally(Frozen):
    counts: list[int]


def test_an_answer_is_given_again_only_for_equal_arguments():
    asked = []

    @remembering_last
    def total(tally, plus=0):
        asked.append(tally)
        return sum(tally.counts) + plus

    assert [total(Tally(counts=[1, n])) for n in (2, 2, 3)] == [3, 3, 4]
    assert len(asked) == 2
    assert total(Tally(counts=[1, 3]), plus=1) == 5

import pytest

from monitor.accrual.models import Poisson


def test_the_thesis_figures_for_a_rate_of_0_591():
    model = Poisson(0.591)
    quantiles = [model.count(550, q) for q in (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)]
    assert quantiles == [290, 302, 313, 325, 337, 348, 361]
    assert model.chance(324, 550) == pytest.approx(0.5306028, abs=1e-7)
    assert model.days(324, 0.9) == pytest.approx(587.5997, abs=1e-4)
    assert Poisson(0.6314026).chance(324, 550) == pytest.approx(0.9, abs=1e-6)

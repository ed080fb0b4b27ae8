import numpy as np
import pytest
from scipy import integrate, special, stats

from monitor.reduction.criterion import log_rho, log_rho_of

TREATMENT = np.array([5.1, 6.3, 4.8, 7.2, 5.9, 6.6, 5.4, 6.1])
CONTROL = np.array([4.2, 5.0, 5.6, 3.9, 4.7, 5.3, 4.4, 4.9])


def from_scales(counts, difference, scales):
    """ln ρ* for arms whose Student t distributions have these scales."""
    n = np.array([counts], float)
    return log_rho(n, np.array([[difference, 0]]), np.square(scales) * n * (n - 2) / (n + 1))[0]


def test_reference_values():
    before, after = log_rho_of(TREATMENT, CONTROL), log_rho_of(TREATMENT[1:], CONTROL[:-1])
    assert np.exp([before, after]) == pytest.approx([0.82228212, 0.83320218], abs=5e-9)
    assert abs(before - after) == pytest.approx(0.01319277, abs=5e-9)


def test_agrees_with_equations_14_and_16_as_printed():
    x = np.linspace(-150, 150, 300_001)

    def density(arm):
        n = len(arm)
        c = x**2 + (arm**2).sum() - (x + arm.sum()) ** 2 / (n + 1)
        return c ** (-(n - 1) / 2) / np.trapezoid(c ** (-(n - 1) / 2), x)

    below = integrate.cumulative_trapezoid(density(CONTROL[:7]), x, initial=0)
    expected = np.trapezoid(density(TREATMENT) * below, x)
    assert np.exp(log_rho_of(TREATMENT, CONTROL[:7])) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("difference", [-1e12, -1e4, -3, -0.1, 0, 2, 1e9])
@pytest.mark.parametrize("scale", [1e-5, 1, 40])
def test_three_an_arm_is_a_difference_of_cauchy_variables(difference, scale):
    tail = np.arctan2(1 + scale, abs(difference)) / np.pi
    expected = np.log1p(-tail) if difference > 0 else np.log(tail)
    assert from_scales((3, 3), difference, (1, scale)) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("counts", [(4, 5000), (12, 7), (200, 200), (5000, 30), (5000, 5000)])
@pytest.mark.parametrize("distance", [0.3, 6, 40])
def test_agrees_with_direct_integration_into_the_tails(counts, distance):
    x = np.sinh(np.linspace(-11, 11, 40_001))
    with np.errstate(divide="ignore"):
        below = np.log(special.stdtr(counts[1] - 2, x / 2))
    terms = stats.t.logpdf(x + distance, counts[0] - 2) + below + np.log(np.hypot(1, x))
    expected = special.logsumexp(terms) + np.log(22 / 40_000)
    assert from_scales(counts, -distance, (1, 2)) == pytest.approx(expected, rel=1e-6)
    near_one = from_scales(counts, distance, (1, 2))
    assert np.log(-np.expm1(near_one)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("difference", [-60, -1, 0.5])
def test_huge_arms_approach_the_normal_limit_even_where_rho_underflows(difference):
    expected = special.log_ndtr(difference / np.sqrt(2))
    assert from_scales((1e7, 1e7), difference, (1, 1)) == pytest.approx(expected, rel=1e-4)

"""The true response rates of Fang and Zhou's simulations."""

from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from monitor.allocation.plans import Plans

Scenario = Literal["1", "2a", "2b", "3"]
PAPERS_LETTERS = 175_000


def papers_cohorts(features: int) -> int:
    return 5 if features == 5 else 6


def binary_plans(features: int) -> Plans:
    names = [f"feature_{number}" for number in range(1, features + 1)]
    return Plans(pd.DataFrame(product("01", repeat=features), columns=names))


def scenario_rates(scenario: Scenario, plans: Plans, random: np.random.Generator) -> np.ndarray:
    """Every scenario has a mean rate of 0.055. The first draws new rates for each trial."""
    if scenario == "1":
        return random.uniform(0.01, 0.1, len(plans))
    if scenario == "3":
        return np.full(len(plans), 0.055)
    first, second = plans.codes.T[:2]
    logits = 0.5 * (first - second) if scenario == "2a" else first * (second - 0.5)
    return 0.11 * expit(logits)

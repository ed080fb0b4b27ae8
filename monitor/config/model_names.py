"""The values of `forecast.model`, apart from the settings so that --help loads nothing slow.

Settings lie below the methods and cannot import `monitor.accrual.models.MODELS`, which refuses to
load unless it has exactly these names.
"""

from typing import Literal

ModelName = Literal[
    "adaptive",
    "expectation",
    "poisson",
    "poisson-gamma",
    "multicenter",
    "informative",
    "accelerated",
    "hedging",
]

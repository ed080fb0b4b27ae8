"""The unblinded data."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, repr=False)
class Participants:
    """One entry a person. Those released earlier are not `active`, and need no outcome."""

    ids: np.ndarray
    arms: tuple[str, str]  # the labels of treatment and control
    treated: np.ndarray
    outcome: np.ndarray
    active: np.ndarray
    must_stay: np.ndarray
    groups: dict[str, np.ndarray]

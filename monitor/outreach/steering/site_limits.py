"""Keeping a plan of enrollments within what each site can take. Arrays are (strata,)."""

import numpy as np
from scipy import sparse

# The room at each stratum's site, and how much of it one of the stratum's enrollments takes.
Limit = tuple[np.ndarray, np.ndarray]

_PASSES = 60


def fit_sites(
    plan: np.ndarray,
    supply: np.ndarray,
    member: sparse.csr_array,
    site: np.ndarray,
    limits: list[Limit],
) -> np.ndarray:
    """Move what a full site cannot take to the same groups at other sites.

    This is iterative proportional fitting of `plan` to sites' room and groups' totals.
    """
    by_group = member.T.tocsr()
    wanted = by_group @ plan
    for _ in range(_PASSES):
        fitted = _within(plan, site, limits)
        if plan.sum() - fitted.sum() < 1e-3:
            break
        plan = np.minimum(fitted * (member @ ratio(wanted, by_group @ fitted)), supply)
    plan = _within(plan, site, limits)
    return plan * min(1.0, wanted.sum() / max(plan.sum(), 1e-9))


def fill_in(
    plan: np.ndarray, total: float, supply: np.ndarray, site: np.ndarray, limits: list[Limit]
) -> np.ndarray:
    """Bring the plan up to `total` with whoever is left at the sites that have room."""
    left = [((room - np.bincount(site, plan * each)[site]).clip(0), each) for room, each in limits]
    spare = _within(supply - plan, site, left)
    return plan + spare * np.clip((total - plan.sum()) / max(spare.sum(), 1e-9), 0, 1)


def _within(plan: np.ndarray, site: np.ndarray, limits: list[Limit]) -> np.ndarray:
    """Scale down the plan at each site that it would overfill."""
    for room, each in limits:
        load = np.bincount(site, plan * each)[site]
        plan = plan * ratio(np.minimum(load, room), load)
    return plan


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Divide, giving zero where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.inf)

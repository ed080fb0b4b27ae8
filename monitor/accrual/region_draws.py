"""Draws by region, which are sums of the sites'. See docs/methods.md, "The projection"."""

import numpy as np
import pandas as pd

from monitor.accrual.cell_draws import CellDraws, Mixes
from monitor.accrual.distribution import TINY
from monitor.accrual.history import History
from monitor.facts.regions import REGION, region_names


def region_draws(history: History, by_site: np.ndarray) -> CellDraws:
    """Add up `by_site` (draws, sites + 1). The last cell, "", has the sites not yet seen too."""
    names, belongs = _membership(history)
    enrolled, future = np.append(history.site_totals, 0) @ belongs, by_site @ belongs
    cells = pd.DataFrame({REGION: names}, dtype="str")
    return CellDraws(cells, enrolled.astype(np.int64), future.astype(np.int64))


def within_regions(
    history: History, by_site: np.ndarray, mixes: Mixes, random: np.random.Generator
) -> CellDraws:
    """Share out each region's people among the cells of `mixes`, by its own sites' mixes."""
    names, belongs = _membership(history)
    cells = pd.DataFrame({REGION: names}, dtype="str").merge(mixes.cells, how="cross")
    future = []
    for inside in belongs.T:
        shares = by_site * inside + TINY
        mix = mixes.draw(shares / shares.sum(axis=1, keepdims=True), random)
        future.append(random.multinomial((by_site @ inside).astype(np.int64), mix))
    enrolled = np.bincount(history.places_among(cells), minlength=len(cells))
    return CellDraws(cells, enrolled, np.hstack(future))


def _membership(history: History) -> tuple[list[str], np.ndarray]:
    """Return the regions, and a 1 where a site is in one: (sites + 1, regions)."""
    names = [*region_names(history.site_list), ""]
    return names, np.equal.outer(np.append(history.regions, ""), names).astype(float)

"""The Dirichlet distribution of a mix of cells, and the likelihood of counts under it."""

import numpy as np
from scipy.special import gammaln

from monitor.accrual.distribution import TINY, Array

# How alike sites are, as the people that the trial's mix is worth at each. All are equally likely.
LIKENESSES = np.geomspace(1, 1000, 13)


def dirichlet(concentrations: Array, random: np.random.Generator) -> Array:
    amounts = random.standard_gamma(concentrations) + TINY * concentrations
    return np.asarray(amounts / amounts.sum(axis=1, keepdims=True))


def effective_counts(counts: Array, likeness: float) -> Array:
    """Return what `counts` (sites, cells) are worth: n at one site count as n (κ + 1) / (κ + n)."""
    return np.asarray(counts * (likeness + 1) / (likeness + counts.sum(axis=1).clip(1))[:, None])


def seen_and_due(counts: Array, plans: Array, likeness: float) -> tuple[Array, Array]:
    """Return each cell's effective count, and its share had the sites kept to their `plans`."""
    worth = effective_counts(counts, likeness)
    due = (worth.sum(axis=1) + TINY) @ plans
    return worth.sum(axis=0), due / due.sum()


def log_density(mix: Array, concentrations: Array) -> Array:
    """Return the log density of each row of `mix`, under that row's Dirichlet."""
    by_cell = (concentrations - 1) * np.log(mix) - gammaln(concentrations)
    return np.asarray(by_cell.sum(axis=1) + gammaln(concentrations.sum(axis=1)))


def log_factor(rows: Array, centers: Array, people: Array) -> float:
    """Return the log Bayes factor of Dirichlet-multinomials worth `people` over the multinomial."""
    mixed = np.logaddexp.reduce(log_likelihoods(rows, centers, people)) - np.log(len(people))
    return float(mixed - rows[rows > 0] @ np.log(centers[rows > 0]))


def log_likelihoods(counts: Array, centers: Array, people: Array) -> Array:
    """Return ln P(the rows of `counts`) if their mixes are Dirichlet(κ × `centers`), for each κ."""
    rows, cells = np.nonzero(counts)
    sizes, kappa = counts.sum(axis=1), people[:, None]
    prior = kappa * np.broadcast_to(centers, counts.shape)[rows, cells]
    by_cell = (gammaln(prior + counts[rows, cells]) - gammaln(prior)).sum(axis=1)
    return np.asarray(by_cell + (gammaln(kappa) - gammaln(kappa + sizes)).sum(axis=1))

"""Finding the best cluster of plans. On a line, K-means has an exact answer and needs no seed."""

import numpy as np

_FEW_PLANS, _MOST_CLUSTERS = 10, 9


def best_cluster(rates: np.ndarray, method: str = "kmeans") -> np.ndarray:
    """Mark the plans in the cluster with the highest rates. Tied plans stay together."""
    rates = rates.round(7)
    points = np.sort(rates)
    if points[0] == points[-1]:
        return np.ones(len(rates), dtype=bool)
    return rates >= points[_xmeans(points) if method == "xmeans" else _by_silhouette(points)]


def kmeans(points: np.ndarray, most: int) -> list[np.ndarray]:
    """For k from 2 to `most`, the positions at which the clusters of sorted `points` begin."""
    edges = np.append(np.unique(points, return_index=True)[1], len(points))
    centered = points - points.mean()
    sums, squares = (np.append(0, np.cumsum(x))[edges] for x in (centered, centered**2))
    sizes = edges - edges[:, None]
    costs = squares - squares[:, None] - (sums - sums[:, None]) ** 2 / np.maximum(sizes, 1)
    costs[sizes <= 0] = np.inf
    best, steps, solutions = costs[0], [], []
    for _ in range(2, min(most, len(edges) - 1) + 1):
        totals = best[:, None] + costs
        best = totals.min(axis=0)
        steps.append(totals.argmin(axis=0))
        cuts = [len(edges) - 1]
        for step in reversed(steps):
            cuts.append(step[cuts[-1]])
        solutions.append(edges[[0, *cuts[:0:-1]]])
    return solutions


def silhouette(points: np.ndarray, starts: np.ndarray) -> float:
    sizes = np.diff(starts, append=len(points))
    own = np.arange(len(points)), np.repeat(np.arange(len(starts)), sizes)
    distances = np.add.reduceat(np.abs(points - points[:, None]), starts, axis=1)
    inside = distances[own] / np.maximum(sizes[own[1]] - 1, 1)
    distances[own] = np.inf
    nearest = (distances / sizes).min(axis=1)
    return float(np.mean((nearest - inside) / np.maximum(nearest, inside) * (sizes[own[1]] > 1)))


def _by_silhouette(points: np.ndarray) -> int:
    solutions = kmeans(points, 2 if len(points) <= _FEW_PLANS else _MOST_CLUSTERS)
    return int(max(solutions, key=lambda starts: silhouette(points, starts))[-1])


def _xmeans(points: np.ndarray) -> int:
    """Pelleg and Moore: from two clusters, split the top one for as long as the BIC improves."""
    start = int(kmeans(points, 2)[0][1])
    while len(top := points[start:]) > 2 and top[0] < top[-1]:
        cut = int(kmeans(top, 2)[0][1])
        if _bic([top[:cut], top[cut:]]) <= _bic([top]):
            break
        start += cut
    return start


def _bic(clusters: list[np.ndarray]) -> float:
    sizes = np.array([len(cluster) for cluster in clusters])
    n, k = sizes.sum(), len(clusters)
    variance = max(sum(len(c) * c.var() for c in clusters) / (n - k), 1e-30)
    likelihood = sizes @ np.log(sizes / n) - n / 2 * np.log(2 * np.pi * variance) - (n - k) / 2
    return float(likelihood - k * np.log(n))

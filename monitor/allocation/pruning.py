"""Keeping the best cluster of plans."""

import numpy as np
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score


def best_cluster(rates: np.ndarray) -> np.ndarray:
    """Mark the top K-means cluster: k is 2 up to ten plans, and else chosen by silhouette."""
    points = rates.round(9).reshape(-1, 1)
    distinct = len(np.unique(points))
    if distinct < 2:
        return np.ones(len(rates), dtype=bool)
    choices = range(2, min(distinct, 9 if len(rates) > 10 else 2) + 1)
    labelings = [KMeans(k, n_init=3, random_state=0).fit_predict(points) for k in choices]
    if len(labelings) > 1:
        labelings.sort(key=lambda labels: -silhouette_score(points, labels))
    return labelings[0] == labelings[0][rates.argmax()]

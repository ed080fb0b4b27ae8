"""Fang and Zhou's seven learners, fitted on two weighted rows for each plan."""

import warnings
from typing import Any

import numpy as np
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits
from xgboost import XGBClassifier


def _learners(seed: int) -> list[Any]:
    return [
        LogisticRegression(C=1e6),
        LogisticRegression(C=0.1, l1_ratio=1, solver="liblinear", random_state=seed),
        LogisticRegression(C=0.01),
        GradientBoostingClassifier(n_estimators=50, learning_rate=0.01, random_state=seed),
        # A bootstrap would resample the weighted rows, not the letters.
        RandomForestClassifier(n_estimators=50, bootstrap=False, random_state=seed),
        XGBClassifier(n_estimators=50, learning_rate=0.01, n_jobs=1, random_state=seed),
        MLPClassifier((50,), alpha=0.01, solver="lbfgs", random_state=seed),
    ]


def predict_rates(
    design: np.ndarray, sent: np.ndarray, responded: np.ndarray, seed: int
) -> np.ndarray:
    """The mean of the learners' predicted response rates, for each plan."""
    if responded.sum() in (0, sent.sum()):
        return np.full(len(design), (responded.sum() + 0.5) / (sent.sum() + 1))
    weights = np.concatenate([responded, sent - responded]).astype(float)
    used = weights > 0
    rows, outcomes = np.vstack([design, design])[used], np.repeat([1, 0], len(design))[used]
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)
        fits = [model.fit(rows, outcomes, sample_weight=weights[used]) for model in _learners(seed)]
        return np.mean([fit.predict_proba(design)[:, 1] for fit in fits], axis=0)

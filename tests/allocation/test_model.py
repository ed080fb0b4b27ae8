from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import multivariate_normal
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import silhouette_score

from monitor.allocation.model.counts import ResponseCounts
from monitor.allocation.model.ensemble import Counts, cross_validate, predict
from monitor.allocation.model.estimates import estimate
from monitor.allocation.model.laplace import find_modes
from monitor.allocation.model.learners import LEARNERS
from monitor.allocation.model.terms import ModelTerms
from monitor.allocation.pruning import best_cluster, kmeans, silhouette
from monitor.simulation.scenarios import binary_plans

PLANS = binary_plans(3)


def test_the_fast_fit_matches_a_dense_one_in_mode_evidence_and_spread():
    random = np.random.default_rng(1)
    sent = random.integers(0, 600, (2, 8))
    responded = random.binomial(sent, random.uniform(0.02, 0.2, 8))
    terms, (main, pair, own, level) = ModelTerms.of(PLANS), (0.3, 0.1, 0.4, 0.25)
    design = np.hstack(
        [np.repeat(np.eye(2), 8, axis=0), np.tile(np.hstack([terms.columns, np.eye(8)]), (2, 1))]
    )
    covariance = np.diag(np.repeat([level, main, pair, own], [2, 3, 3, 8]) ** 2)
    covariance[:2, :2] += 4
    center = np.append([logit((responded.sum() + 0.5) / (sent.sum() + 1))] * 2, np.zeros(14))
    prior, n, y = multivariate_normal(center, covariance), sent.ravel(), responded.ravel()

    def surprise(x):
        return n @ np.logaddexp(0, design @ x) - y @ design @ x - prior.logpdf(x)

    mode = minimize(surprise, center).x
    rates = expit(design @ mode)
    hessian = design.T * (n * rates * (1 - rates)) @ design + np.linalg.inv(covariance)
    evidence = 8 * np.log(2 * np.pi) - surprise(mode) - np.linalg.slogdet(hessian)[1] / 2

    modes = find_modes(terms, np.array([[main, pair, own, level]]), sent, responded)
    assert (modes.levels.T + modes.effects).ravel() == pytest.approx(design @ mode, abs=1e-3)
    assert modes.log_evidence[0] == pytest.approx(evidence, abs=0.01)
    levels, effects = modes.draw(0, 40_000, random)
    drawn = np.cov((levels[:, :, None] + effects[:, None, :]).reshape(-1, 16).T)
    assert drawn == pytest.approx(design @ np.linalg.solve(hessian, design.T), abs=1.5e-3)


@pytest.mark.parametrize("spread", [0, 0.4])
def test_intervals_cover_and_differences_are_claimed_only_when_real(spread):
    random, covered, claims = np.random.default_rng(2), [], []
    for seed in range(40):
        rates, sent = expit(random.normal(-3, spread, 8)), np.full((1, 8), 3000)
        history = ResponseCounts(sent, random.binomial(sent, rates), np.ones(1))
        found = estimate(PLANS, history, [], waiting=False, seed=seed)
        covered += list((found.lower <= rates) & (rates <= found.upper))
        claims.append(found.differ)
    assert 0.84 < np.mean(covered) < (0.96 if spread else 1)
    assert np.mean(claims) == pytest.approx(1 if spread else 0, abs=0.06)


def test_replies_still_to_come_do_not_lower_the_rates():
    sent = np.array([[2000] * 8, [20_000] * 4 + [0] * 4])
    history = ResponseCounts(sent, np.array([[100] * 8, [100] * 4 + [0] * 4]), np.array([1, 2]))
    found = estimate(PLANS, history, [], waiting=True, seed=0)
    assert found.rates == pytest.approx(np.full(8, 0.05), abs=0.001)
    assert not found.differ


@pytest.fixture(scope="module")
def counts():
    sent = np.arange(1, 9) * 400
    return Counts(sent, np.random.default_rng(3).binomial(sent, 0.03 + 0.06 * PLANS.design[:, 0]))


def test_a_fit_on_counts_is_the_fit_on_rows(counts):
    plan = np.repeat(np.arange(8), counts.sent)
    answered = np.concatenate(
        [np.arange(n) < y for n, y in zip(counts.sent, counts.responded, strict=True)]
    )
    rows = LogisticRegression(C=0.01, tol=1e-8).fit(PLANS.design[plan], answered)
    on_counts = predict("ridge", {"C": 0.01}, PLANS.design, counts, seed=0)
    assert on_counts == pytest.approx(rows.predict_proba(PLANS.design)[:, 1], abs=2e-4)


def test_folds_divide_the_letters_and_not_the_plans(counts):
    train, test = counts.split(np.random.default_rng(0))
    assert test.sent.shape == (10, 8) and (test.sent > 0).all()
    assert (test.sent.sum(axis=0) == counts.sent).all()
    assert (test.responded.sum(axis=0) == counts.responded).all()
    assert (train.responded + test.responded == counts.responded).all()


def test_every_learner_is_tuned_and_beats_a_flat_rate(counts):
    flat = counts.loss(np.full(8, counts.responded.sum() / counts.sent.sum()))
    perfect = counts.loss(counts.responded / counts.sent)
    fits = {fit.learner: fit for fit in cross_validate(list(LEARNERS), PLANS.design, counts, 0)}
    assert len(fits) == 7 and all(perfect < fit.loss < flat for fit in fits.values())
    assert fits["ridge"].parameters == {"C": 0.1}  # so strong an effect wants the lighter penalty


def test_kmeans_matches_brute_force_and_silhouettes_match_scikit_learn():
    points = np.sort(np.random.default_rng(4).random(12))
    for k, starts in enumerate(kmeans(points, 5), 2):
        cuts = min(
            combinations(range(1, 12), k - 1),
            key=lambda cuts: sum(len(part) * part.var() for part in np.split(points, cuts)),
        )
        assert list(starts) == [0, *cuts]
        labels = np.searchsorted(starts, np.arange(12), side="right")
        assert silhouette(points, starts) == pytest.approx(
            silhouette_score(points[:, None], labels)
        )


def test_xmeans_finds_the_clusters_that_two_means_would_merge():
    rates = np.array([0.010, 0.011, 0.012, 0.070, 0.071, 0.072, 0.0900, 0.0905, 0.0910])
    assert best_cluster(rates, "kmeans").sum() == 6
    assert list(np.flatnonzero(best_cluster(rates, "xmeans"))) == [6, 7, 8]
    assert best_cluster(np.linspace(0.01, 0.1, 40), "xmeans").sum() == 20

"""The search over sets of faults, against the sum over every set."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ndacc_lidar.calibration.explanations import LinearFit


@pytest.mark.parametrize("seed", range(4))
def test_the_search_gives_the_posterior_of_all_sets(seed):
    random = np.random.default_rng(seed)
    columns = 8 * random.normal(size=(30, 7))
    # One fault is present, and another looks almost like it.
    columns[:, 2] = columns[:, 1] + 0.02 * columns[:, 0] + 0.1 * random.normal(size=30)
    data = columns[:, :2] @ [0.7, -1.0] + random.normal(size=30)
    probability = np.array([1, *[0.1] * 6])

    weights, means, squares, alike = [], [], [], []
    for present in product([0, 1], repeat=6):
        chosen = np.array([1, *present], bool)
        covariance = np.eye(30) + columns[:, chosen] @ columns[:, chosen].T
        prior = np.where(chosen, probability, 1 - probability).prod()
        weights.append(prior * multivariate_normal(cov=covariance).pdf(data))
        alike.append(chosen[2] or chosen[3])
        gain = np.linalg.solve(covariance, columns[:, 0])
        means.append(gain @ data)
        squares.append(1 - gain @ columns[:, 0] + means[-1] ** 2)
    mean = np.average(means, weights=weights)
    deviation = np.sqrt(np.average(squares, weights=weights) - mean**2)

    fit = LinearFit(data, columns, probability, np.eye(7)[:1], np.array([0, 1, 1, 2, 3, 4, 5]))
    found = fit.averaged(frozenset(), 40)
    assert found.mean[0] == pytest.approx(mean, abs=0.01 * deviation)
    assert np.sqrt(found.covariance[0, 0]) == pytest.approx(deviation, rel=0.01)
    presence = found.presence(np.isin(np.arange(7), [2, 3]))
    assert presence == pytest.approx(np.average(alike, weights=weights), abs=1e-3)
    # But for the constant of the normal density, and the probability of the empty set.
    evidence = np.log(sum(weights)) + 15 * np.log(2 * np.pi) - 6 * np.log(0.9)
    assert found.log_evidence == pytest.approx(evidence, abs=1e-3)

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

    weights, means, squares = [], [], []
    for present in product([0, 1], repeat=6):
        chosen = np.array([1, *present], bool)
        covariance = np.eye(30) + columns[:, chosen] @ columns[:, chosen].T
        prior = np.where(chosen, probability, 1 - probability).prod()
        weights.append(prior * multivariate_normal(cov=covariance).pdf(data))
        gain = np.linalg.solve(covariance, columns[:, 0])
        means.append(gain @ data)
        squares.append(1 - gain @ columns[:, 0] + means[-1] ** 2)
    mean = np.average(means, weights=weights)
    deviation = np.sqrt(np.average(squares, weights=weights) - mean**2)

    found = LinearFit(data, columns, probability, np.eye(7)[:1]).averaged(frozenset(), 60)
    assert found.mean[0] == pytest.approx(mean, abs=0.1 * deviation)
    assert found.uncertainty[0] == pytest.approx(deviation, rel=0.05)

import numpy as np
import pytest
from scipy.stats import binom

from ndacc_lidar.retrieval.screening.scan import scan_counts


@pytest.mark.parametrize("mean", [0.5, 5, 500])
@pytest.mark.parametrize("seed", range(5))
def test_the_worst_cell_is_that_of_a_binomial_likelihood_ratio_over_all_cells(mean, seed):
    window, gap, allowance = 16, 5, 1.02
    counts = np.random.default_rng(seed).poisson(mean, 2000).astype(float)
    counts[: 2 * (gap + window)] = 0  # The lowest cells have a rule of their own.
    sides = np.convolve(counts, np.ones(window), "valid")
    cells = np.arange(gap + window, counts.size)
    above = np.append(sides[2 * gap + window + 1 :], np.zeros(gap + window))
    own = counts[cells]
    total = own + np.maximum(sides[cells - gap - window], above)
    share = allowance / (allowance + window)
    high = (own > 2) & (own > share * total)
    own, total = own[high], total[high]
    deviance = 2 * (binom.logpmf(own, total, own / total) - binom.logpmf(own, total, share))

    _, sigma, cell = scan_counts(counts, 1, np.array([0, counts.size]), window, allowance)
    assert sigma == pytest.approx(np.sqrt(deviance.max()))
    assert cell == cells[high][deviance.argmax()]

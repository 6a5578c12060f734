"""The whole budget against the truth, over nights whose every input is wrong at random."""

import numpy as np

from tests.studies.coverage import first_order_limit_m, normalised_errors

NIGHTS = 500


def test_the_truth_lies_within_the_combined_uncertainty_at_68_percent_of_the_levels():
    limit_m = first_order_limit_m()
    assert limit_m > 80e3
    inside = np.abs(normalised_errors(NIGHTS, limit_m)) <= 1
    assert abs(inside.mean() - 0.683) < 0.03
    # Each level on its own, within four standard errors of 500 nights.
    assert np.abs(inside.mean(axis=0) - 0.683).max() < 4 * np.sqrt(0.683 * 0.317 / NIGHTS)

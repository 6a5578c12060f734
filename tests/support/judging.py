"""Whether a profile is right wherever it is not flagged."""

import numpy as np

from ndacc_lidar.model.usability import faulty_levels
from tests.support.nights import error_of


def slips(profile, error_k):
    """The unflagged levels that are over 4 standard uncertainties and 1 K wrong."""
    limit_k = np.maximum(4 * profile.temperature_budget.combined, 1.0)
    return (np.abs(error_k) > limit_k) & ~faulty_levels(profile)


def assert_right_or_flagged(profile, night):
    assert profile.altitude_m[slips(profile, error_of(profile, night))].tolist() == []

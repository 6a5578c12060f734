"""Whether a profile is right wherever it is not flagged."""

import numpy as np

from ndacc_lidar.model.usability import faulty_levels


def assert_right_or_flagged(profile, true_k):
    """No unflagged level is over 4 standard uncertainties and 1 K wrong.

    Noise alone takes one of 300 levels that far on about one night in thirty, so one is let pass
    up to 5.
    """
    error_k = np.abs(profile.temperature_k - true_k)
    sigmas = error_k / profile.temperature_budget.combined * (error_k > 1) * ~faulty_levels(profile)
    slipped_m = profile.altitude_m[sigmas > 4]
    assert slipped_m.size <= 1 and sigmas.max() < 5, (slipped_m, sigmas.max())


def true_temperature_k(profile, night):
    """Of a simulated night, at the profile's levels."""
    return np.interp(profile.altitude_m, night.truth.altitude_m, night.truth.temperature_k)

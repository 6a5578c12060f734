"""Results can be built with the arguments of the first release alone."""

from dataclasses import replace
from datetime import date

import numpy as np

import ndacc_lidar
from ndacc_lidar import methods
from ndacc_lidar.averaging.intervals import interval_of
from ndacc_lidar.averaging.trend import TrendProfile
from ndacc_lidar.validation.differences import Statistics

ALTITUDE_M, ONES = np.array([30e3, 40e3]), np.ones(2)


def ones(names):
    return dict.fromkeys(names.split(), ONES)


def test_a_comparison():
    statistics = {"pairs": np.array([12, 12])} | ones(
        "bias bias_uncertainty median_bias median_bias_uncertainty spread expected_spread "
        "chi_squared within_one_sigma chi_squared_debiased within_one_sigma_debiased drift "
        "drift_uncertainty"
    )
    built = ndacc_lidar.Comparison(
        **statistics,
        names=("a", "b"),
        units="K",
        altitude_m=ALTITUDE_M,
        systematic_uncertainty=ONES,
        time_s=1e9 + 86400.0 * np.arange(12),
        differences=np.ones((12, 2)),
        regimes={"season": {"SON": Statistics(**statistics)}},
        notes=(),
    )
    assert "a minus b: 12 pairs" in repr(built)
    dataset = replace(built, bias=2 * ONES).to_xarray()
    assert dataset.bias.values.tolist() == [2, 2]
    assert dataset.first_value.isnull().all()
    assert dataset.tide.shape == (4, 2)


def test_an_average():
    trend = TrendProfile(
        **ones("per_decade fit_uncertainty systematic_uncertainty month_count"),
        terms=(),
        coefficients=np.empty((0, 2)),
        coefficient_uncertainties=np.empty((0, 2)),
    )
    assert trend.flags.tolist() == [0, 0]
    assert np.isnan(trend.piecewise).all()
    night = date(2020, 1, 1)
    names = ["temperature", "u_combined", "u_random", "u_systematic", "sampling_error", "count"]
    built = ndacc_lidar.Average(
        name="a",
        latitude_deg=44.0,
        longitude_deg=6.0,
        by="all",
        altitude_m=ALTITUDE_M,
        intervals=(interval_of(night, "all", (night, night)),),
        means={name: np.ones((1, 2), dtype=int) for name in names},
        climatology_k=np.ones((12, 2)),
        trend=trend,
        night_count=1,
    )
    assert "+1.00 ± 1.41" in repr(built)


def test_a_validation_and_an_estimate():
    rows = {name: value[None] for name, value in ones("ex_ante ex_post_variance").items()}
    rows |= {f"ex_post_variance_{end}": ONES[None] for end in ("uncertainty", "low", "high")}
    rows |= dict.fromkeys(["count", "verdict", "flags"], np.ones((1, 2), dtype=int))
    assert methods.Estimate(**rows).ex_post.tolist() == [[1, 1]]
    built = ndacc_lidar.Validation(
        quantity="temperature", units="K", altitude_m=ALTITUDE_M, findings=(), not_run={}, notes=()
    )
    assert "temperature" in repr(built).lower()

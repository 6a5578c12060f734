"""An instrument's error, as what is left of its differences at no separation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, divide, judge
from ndacc_lidar.validation.methods.extrapolation import Curve, Fit, curve_of
from ndacc_lidar.validation.methods.inputs import (
    Uncertainties,
    Values,
    finite,
    mean_of,
    one_each,
    sample_of,
)

#: A rough field's structure function starts as the separation, a smooth one's as its square.
POWERS = (1.0, 2.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class StructureFunction(Estimate):
    """The nugget, as one data set."""

    #: The structure function, each over all separations of the other kind.
    by_distance: Curve
    by_lag: Curve


def structure_function(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    distance_m: ArrayLike = 0.0,
    lag_s: ArrayLike = 0.0,
    bearing_deg: ArrayLike | None = None,
    wind_m_s: Sequence[ArrayLike] | None = None,
    powers: Sequence[float] = POWERS,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> StructureFunction:
    """Half the squared difference, extrapolated to zero (Sofieva et al., methods, Eq. 5).

    ``values`` holds the pairs' first and second members; pairs that share a profile belong in one
    block. The second lies ``distance_m`` away towards ``bearing_deg``, clockwise from north, and
    ``lag_s`` later. The nugget is the constant of a fit with these ``powers`` of both separations.

    With an eastward and a northward ``wind_m_s``, each broadcast to (pair, level), the distance is
    that between the air parcels (Sofieva et al. 2014, Appendix B).
    """
    if len(powers) == 0 or not all(0 < power <= 4 for power in powers):
        raise SettingsError(f"powers is {list(powers)}; give numbers above 0 and up to 4")
    pairs = sample_of(values, uncertainties, 2)
    present = pairs.present
    rows = present.shape[:1]
    distance = np.abs(finite(distance_m, rows, "distance_m"))[:, None]
    lag = finite(lag_s, rows, "lag_s")[:, None]
    if wind_m_s is not None:
        distance = _advected(distance, lag, bearing_deg, wind_m_s, present.shape)
    lag = np.abs(lag)
    squares = np.where(present, (pairs.values[1] - pairs.values[0]) ** 2 / 2, 0.0)
    terms = [separation**power for separation in (distance, lag) for power in powers]
    fit = Fit(terms, _weights(squares, distance, lag, present))
    bootstrap = Bootstrap(rows[0], blocks, resamples, seed)
    estimate = judge(
        fit.at_zero(squares, bootstrap),
        pairs.mean_stated_variance().mean(axis=0),
        freedom=bootstrap.freedom(present),
        effective_count=fit.effective_count,
        ill_conditioned=fit.ill_conditioned,
    )
    return StructureFunction(
        **vars(estimate),
        by_distance=curve_of(squares, distance, present, bootstrap),
        by_lag=curve_of(squares, lag, present, bootstrap),
    )


def _advected(
    distance: Floats,
    lag: Floats,
    bearing_deg: ArrayLike | None,
    wind_m_s: Sequence[ArrayLike],
    shape: tuple[int, ...],
) -> Floats:
    """How far the second measurement is from where the wind has taken the first one's air."""
    if bearing_deg is None and distance.any():
        raise SettingsError("a wind needs the direction of each pair; give bearing_deg")
    bearing = finite(0.0 if bearing_deg is None else bearing_deg, shape[:1], "bearing_deg")
    bearing = np.radians(bearing)[:, None]
    east, north = (
        finite(np.nan if item is None else item, shape, "wind_m_s")
        for item in one_each(wind_m_s, 2, "wind_m_s")
    )
    return np.asarray(
        np.hypot(distance * np.sin(bearing) - east * lag, distance * np.cos(bearing) - north * lag)
    )


def _weights(squares: Floats, distance: Floats, lag: Floats, present: Booleans) -> Floats:
    """A squared difference scatters as much as its mean, so far pairs get less weight.

    That mean comes from a first, plain fit. It is kept above a tenth of the mean of all pairs,
    lest a fit that happens to near zero gives all weight to a few of them.
    """
    rough = Fit([distance, lag], present.astype(np.float64)).fitted(squares)
    relative = divide(rough, mean_of(squares, present))
    return np.asarray(present / np.fmax(relative, 0.1) ** 2)

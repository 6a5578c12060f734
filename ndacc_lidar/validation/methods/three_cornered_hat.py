"""Three instruments' error covariances between levels, from collocated triplets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, Measured, divide, judge
from ndacc_lidar.validation.methods.extrapolation import Curve, Fit, curve_of
from ndacc_lidar.validation.methods.footprint import (
    INTERIOR,
    FootprintScan,
    cover,
    filtered,
    filtered_variance,
    gaussian_filter,
    scan_footprints,
)
from ndacc_lidar.validation.methods.hat_covariance import (
    correlation_of,
    differences,
    error_covariance,
)
from ndacc_lidar.validation.methods.inputs import (
    ByDataSet,
    MethodSample,
    Uncertainties,
    Values,
    broadcast,
    finite,
    one_each,
    sample_of,
    shares_of,
)
from ndacc_lidar.validation.methods.moments import Moments, stacked
from ndacc_lidar.validation.methods.tails import heavy_errors

#: A distance whose range is less than this share of its largest value is a fixed one.
_FIXED = 0.1
_FEWEST_LEVELS_TO_SCAN = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class ThreeCorneredHat(Estimate):
    """The errors of all three, at zero distance if distances were given."""

    #: (data set, level, level).
    covariance: Measured
    #: (data set, class, level), against each triplet's longest distance; None if not extrapolated.
    by_distance: Curve | None = None
    #: None unless altitudes were given.
    scan: FootprintScan | None = None
    #: The estimate at the footprint of the coarsest, if the scan found one.
    at_footprint: "ThreeCorneredHat | None" = None

    @property
    def correlation(self) -> Floats:
        """(data set, level, level); NaN beside a negative variance. Noise can take it past 1."""
        return correlation_of(self.covariance.value)


def three_cornered_hat(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    distance_m: ArrayLike | None = None,
    mismatch_by_data_set: ByDataSet = None,
    altitude_m: ArrayLike | None = None,
    correlations: Sequence[ArrayLike | None] | None = None,
    published: bool = False,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> ThreeCorneredHat:
    """The generalised three-cornered hat (Nielsen et al. 2022, Eq. 7).

    ``distance_m`` is each triplet's collocation distance, or (3, triplet) for its three pairings.
    The matrices are then extrapolated to zero against its square (Sects. 3.2, 4.2). Or else
    ``mismatch_by_data_set`` is taken off the unfiltered variances; the matrices keep it.

    With the levels' ``altitude_m``, Gaussian filters are scanned for the coarsest footprint
    (Sect. 4.3), and the two finer data sets are filtered to it. ``published`` filters all three, as
    the paper does; that keeps the coarsest the coarsest, with some of the air in its error. What
    filtering leaves of a stated uncertainty depends on its (level, level) correlation, so a
    filtered data set is judged only if ``correlations`` has it.

    Parameters
    ----------
    values
        Three collocated data sets, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    distance_m
        Of the collocations, in m.
    mismatch_by_data_set
        What imperfect collocation adds to each data set's error variance, in that unit squared.
    altitude_m
        Of the levels, in m.
    correlations
        Of each data set's stated errors between levels, or None.
    published
        Filter all three data sets.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also ``covariance`` between levels,
        ``by_distance``, ``scan`` and ``at_footprint``.

    Examples
    --------
    >>> methods.three_cornered_hat([a, b, c]).ex_post.round().ravel().tolist()
    [1.0, 2.0, 3.0]
    """
    if distance_m is not None and mismatch_by_data_set is not None:
        raise SettingsError("give either distance_m or mismatch_by_data_set, not both")
    triplets = sample_of(values, uncertainties, 3)
    rows, levels = triplets.present.shape
    bootstrap = Bootstrap(rows, blocks, resamples, seed)
    distances, notes = _varying(distance_m, rows)
    result = _hat(
        triplets, distances, bootstrap, mismatch=shares_of(mismatch_by_data_set, triplets)
    )
    if altitude_m is None or levels < _FEWEST_LEVELS_TO_SCAN:
        return replace(result, notes=notes)
    altitude = finite(altitude_m, (levels,), "altitude_m")
    if (np.diff(altitude) <= 0).any():
        raise DataError("altitude_m does not rise from level to level; sort the levels")
    scan = scan_footprints(triplets.anomalies(), triplets.present, altitude, bootstrap)
    if scan.coarsest is None:
        return replace(result, scan=scan, notes=notes)
    width = scan.overall_footprint_m.value[scan.coarsest]
    unfiltered = None if published else scan.coarsest
    common = _at_footprint(triplets, unfiltered, gaussian_filter(altitude, width), correlations)
    note = (
        f"Data set {scan.coarsest + 1} is the coarsest, with a footprint of {width / 1000:.2f} km. "
        "Its unfiltered error includes the structure that it does not resolve: judge it at the "
        f"common footprint, to which {'all three' if published else 'the other two'} are filtered."
    )
    # Near the ends the coarsest saw air that the filter has no values for.
    at_edge = cover(triplets.present, altitude, width) < INTERIOR
    at_footprint = _hat(common, distances, bootstrap, at_edge & (triplets.count > 0))
    return replace(result, scan=scan, at_footprint=at_footprint, notes=(*notes, note))


def _hat(
    triplets: MethodSample,
    distances: list[Floats],
    bootstrap: Bootstrap,
    ill_conditioned: Booleans | bool = False,
    mismatch: Floats | float = 0.0,
) -> ThreeCorneredHat:
    anomalies, present = triplets.anomalies(), triplets.present
    terms = [distance**2 for distance in distances]
    by_distance = None
    freedom: Floats | Integers
    if distances:
        fit = Fit(terms, present.astype(np.float64))
        bessel = np.nan_to_num(divide(triplets.count, triplets.count - 1))
        products = [np.multiply(*differences(anomalies, index)) * bessel for index in range(3)]
        variance = stacked([fit.at_zero(item, bootstrap) for item in products])
        freedom = np.minimum(bootstrap.freedom(present), fit.effective_count)
        ill_conditioned = ill_conditioned | fit.ill_conditioned
        curves = [curve_of(item, np.max(distances, 0), present, bootstrap) for item in products]
        by_distance = Curve(**vars(stacked(curves)), edges=curves[0].edges)
    else:
        moments = Moments(triplets, bootstrap)
        products = [np.outer(*differences(np.eye(3), index)) for index in range(3)]
        weights = [(item + item.T) / 2 for item in products]
        noise = np.tensordot(weights, moments.covariance)
        variance = stacked([moments.combination(item, noise_variance=noise) for item in weights])
        freedom = moments.freedom
    estimate = judge(
        replace(variance, value=variance.value - mismatch),
        triplets.mean_stated_variance(),
        freedom=freedom,
        ill_conditioned=ill_conditioned,
        heavy_tails=heavy_errors(triplets),
    )
    return ThreeCorneredHat(
        **vars(estimate),
        covariance=error_covariance(anomalies, present, terms, variance),
        by_distance=by_distance,
    )


def _varying(distance_m: ArrayLike | None, rows: int) -> tuple[list[Floats], tuple[str, ...]]:
    """The (row, 1) distances that vary enough to be extrapolated, and a note on those left in."""
    if distance_m is None:
        return [], ()
    distances = np.unique(np.abs(finite(distance_m, (3, rows), "distance_m")), axis=0)
    note = "A collocation distance hardly varies, so its mismatch is not extrapolated away."
    return list(distances[_varies(distances), :, None]), (note,) if has_fixed(distances) else ()


def has_fixed(distances_m: Floats) -> bool:
    """Whether one of these (pairing, triplet) distances is neither zero nor can be taken to it."""
    return bool(distances_m[~_varies(distances_m)].any())


def _varies(distances_m: Floats) -> Booleans:
    return np.asarray(np.ptp(distances_m, axis=1) > _FIXED * distances_m.max(axis=1))


def _at_footprint(
    triplets: MethodSample,
    unfiltered: int | None,
    weights: Floats,
    correlations: Sequence[ArrayLike | None] | None,
) -> MethodSample:
    """The data sets filtered, with what is left of their stated errors."""
    present, anomalies = triplets.present, triplets.anomalies()
    values, stated = filtered(anomalies, present, weights), np.full(anomalies.shape, np.nan)
    for dataset, given in enumerate(one_each(correlations, 3, "correlations")):
        if dataset == unfiltered:
            values[dataset], stated[dataset] = anomalies[dataset], triplets.stated_variance[dataset]
        elif given is not None:
            correlation = np.nan_to_num(broadcast(given, weights.shape, "correlations"))
            deviation = np.sqrt(triplets.stated_variance[dataset])
            stated[dataset] = filtered_variance(deviation, correlation, present, weights)
    return MethodSample(np.where(present, values, np.nan), stated)

"""Finding the coarsest of three vertical footprints (Nielsen et al. 2022, Sect. 4.3).

A data set's estimated error holds all structure that the other two see and it does not. Filtering
those two lowers the estimate until they are as coarse as it is, and raises it after that. As in
the paper, a width is twice the Gaussian's standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.validation.methods.bootstrap import Bootstrap
from ndacc_lidar.validation.methods.estimate import Measured, divide
from ndacc_lidar.validation.methods.hat_covariance import differences
from ndacc_lidar.validation.methods.inputs import mean_of

_WIDTHS = 16
#: Error bars by which filtering must lower an estimate. Many widths are tried, so 2 is too few.
_LEAST_DROP = 3
#: The share of a filter that must fall on values for a level to count as interior.
INTERIOR = 0.95
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class FootprintScan:
    """Each data set's estimated error as the other two are filtered."""

    widths_m: Floats
    #: (data set, width, level), not extrapolated in distance.
    variance: Measured
    #: (data set, level): the width of least variance; NaN where the scan shows no clear minimum.
    footprint_m: Measured
    #: By data set: the same for the interior levels together.
    overall_footprint_m: Measured

    @property
    def coarsest(self) -> int | None:
        """The data set with the widest footprint, if the scan found any."""
        found = self.overall_footprint_m.value
        return None if np.isnan(found).all() else int(np.nanargmax(found))


def _widths_m(altitude_m: Floats) -> Floats:
    """No filter, then from the levels' spacing to a third of their range."""
    step = np.median(np.diff(altitude_m))
    return np.append(0, np.geomspace(step, max(np.ptp(altitude_m) / 3, 2 * step), _WIDTHS))


def gaussian_filter(altitude_m: Floats, width_m: float) -> Floats:
    """(filtered level, level) weights, which allow for uneven spacing and sum to 1."""
    if width_m == 0:
        return np.eye(altitude_m.size)
    offsets = (altitude_m[:, None] - altitude_m) / (width_m / 2)
    weights = np.exp(-(offsets**2) / 2) * np.gradient(altitude_m)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def filtered(anomalies: Floats, present: Booleans, weights: Floats) -> Floats:
    """Anomalies filtered over the levels that each row has; zero in gaps, as they are."""
    return np.asarray(anomalies @ weights.T * present / np.where(present, present @ weights.T, 1))


def filtered_variance(
    deviation: Floats, correlation: Floats, present: Booleans, weights: Floats
) -> Floats:
    """What ``filtered`` leaves of errors with these (row, level) standard deviations."""
    deviation = np.where(present, deviation, 0.0)
    variance = np.empty(deviation.shape)
    for level, row in enumerate(weights):
        near = row > _NEGLIGIBLE * row.max()
        scaled = deviation[:, near] * row[near]
        variance[:, level] = np.sum(scaled @ correlation[np.ix_(near, near)] * scaled, axis=1)
    return divide(variance, np.where(present, present @ weights.T, 0.0) ** 2)


def scan_footprints(
    anomalies: Floats, present: Booleans, altitude_m: Floats, bootstrap: Bootstrap
) -> FootprintScan:
    """Estimate each data set's error with the other two filtered, ever more widely."""
    widths = _widths_m(altitude_m)
    count, resampled_count = present.sum(axis=0), bootstrap.sums(present)
    values = np.empty((3, widths.size, count.size))
    resampled = np.empty((len(resampled_count), *values.shape), dtype=np.float64)
    for index, width in enumerate(widths):
        smooth = filtered(anomalies, present, gaussian_filter(altitude_m, width))
        for dataset in range(3):
            mixed = np.where(np.arange(3)[:, None, None] == dataset, anomalies, smooth)
            products = np.multiply(*differences(mixed, dataset))
            values[dataset, index] = divide(products.sum(axis=0), count - 1)
            resampled[:, dataset, index] = divide(bootstrap.sums(products), resampled_count - 1)
    uncertainty = bootstrap.spread(resampled, present)
    # Levels are pooled in units of their error bars, or the noisiest would decide.
    covered = cover(present, altitude_m, widths[-1])
    # In a short range the widest filter fits nowhere; the better half of the levels is then used.
    interior = (covered >= min(INTERIOR, np.median(covered))).astype(np.float64)
    weights = np.nan_to_num(divide(interior, uncertainty[:, :1]))
    pooled, pooled_resampled = (
        (np.nan_to_num(item) * weights).sum(axis=-1, keepdims=True) for item in (values, resampled)
    )
    rows = present.sum(axis=1, keepdims=True) > 0
    overall = _minimum(widths, pooled, pooled_resampled, rows, bootstrap)
    return FootprintScan(
        widths_m=widths,
        variance=Measured(
            value=values, uncertainty=uncertainty, count=np.broadcast_to(count, values.shape)
        ),
        footprint_m=_minimum(widths, values, resampled, present, bootstrap),
        overall_footprint_m=Measured(**{name: item[:, 0] for name, item in vars(overall).items()}),
    )


def cover(present: Booleans, altitude_m: Floats, width_m: float) -> Floats:
    """By level, the share of a filter that lies between the ends of the rows' values."""
    from scipy.special import ndtr

    edges = np.concatenate(
        [altitude_m[:1], (altitude_m[1:] + altitude_m[:-1]) / 2, altitude_m[-1:]]
    )
    shares = np.diff(ndtr((edges - altitude_m[:, None]) / (width_m / 2)), axis=1)
    spanned = (present.cumsum(axis=1) > 0) & (present[:, ::-1].cumsum(axis=1) > 0)[:, ::-1]
    return np.nan_to_num(mean_of(spanned @ shares.T, present))


def _minimum(
    widths: Floats, values: Floats, resampled: Floats, present: Booleans, bootstrap: Bootstrap
) -> Measured:
    """The width of least variance in (data set, width, level), where it is clearly a minimum."""
    best = np.nan_to_num(values).argmin(axis=-2, keepdims=True)
    drop, resampled_drop = (
        item[..., 0, :] - np.take_along_axis(item, where, axis=-2)[..., 0, :]
        for item, where in ((values, best), (resampled, best[None]))
    )
    clear = drop > _LEAST_DROP * bootstrap.spread(resampled_drop, present)
    found = np.where(clear & (best[..., 0, :] < widths.size - 1), 1.0, np.nan)
    return Measured(
        value=found * _vertex(widths, values),
        uncertainty=found * bootstrap.spread(_vertex(widths, resampled), present),
        count=np.broadcast_to(present.sum(axis=0), found.shape),
    )


def _vertex(widths: Floats, values: Floats) -> Floats:
    """The lowest point of the parabola through the least value and its two neighbours."""
    middle = np.clip(np.nan_to_num(values).argmin(axis=-2, keepdims=True), 1, widths.size - 2)
    x0, x1, x2 = (widths[middle + step] for step in (-1, 0, 1))
    y0, y1, y2 = (np.take_along_axis(values, middle + step, axis=-2) for step in (-1, 0, 1))
    slope = (y1 - y0) / (x1 - x0)
    curvature = ((y2 - y1) / (x2 - x1) - slope) / (x2 - x0)
    return np.asarray(np.clip((x0 + x1) / 2 - divide(slope, 2 * curvature), x0, x2)[..., 0, :])

"""Statistics at a few altitudes, as rows of text for the terminal and the report."""

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.validation.differences import Statistics


def landmark_levels(altitude_m: Floats, pairs: Integers, most: int) -> Integers:
    """Up to about ``most`` levels with pairs, the nearest to round altitudes."""
    levels = np.flatnonzero(pairs)
    if levels.size <= most:
        return levels
    heights_m = altitude_m[levels]
    steps_m = np.outer([1e2, 1e3, 1e4, 1e5], [1, 2, 5]).ravel()
    step_m = steps_m[np.argmax(np.ptp(heights_m) / steps_m <= most)]
    marks_m = np.arange(np.ceil(heights_m[0] / step_m) * step_m, heights_m[-1] + 1, step_m)
    return np.unique(levels[np.abs(heights_m - marks_m[:, None]).argmin(axis=1)])


def header(units: str) -> list[str]:
    """The names of the cells of ``row``."""
    return [
        "km",
        "pairs",
        f"bias ({units})",
        "spread",
        "expected",
        "chi2",
        "within 1 sigma",
        "drift per decade",
    ]


def row(statistics: Statistics, altitude_m: Floats, level: int) -> list[str]:
    """The main statistics at one level; a dash for a missing one."""
    share = statistics.within_one_sigma[level]
    return [
        f"{altitude_m[level] / 1e3:.1f}",
        str(statistics.pairs[level]),
        _estimate(statistics.bias[level], statistics.bias_uncertainty[level]),
        number(statistics.spread[level]),
        number(statistics.expected_spread[level]),
        number(statistics.chi_squared[level]),
        "-" if np.isnan(share) else f"{100 * share:.0f} %",
        _estimate(statistics.drift[level], statistics.drift_uncertainty[level]),
    ]


def number(value: float) -> str:
    """Two decimals where those suit, as for kelvins; otherwise two digits."""
    if np.isnan(value):
        return "-"
    return f"{value:.2f}" if 0.005 <= abs(value) < 1e4 or value == 0 else f"{value:.1e}"


def _estimate(value: float, uncertainty: float) -> str:
    return number(value) if np.isnan(uncertainty) else f"{number(value)} +- {number(uncertainty)}"

"""Statistics at a few altitudes, as rows of text for the terminal and the report."""

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.wording import counted
from ndacc_lidar.statistics.layers import layer_name
from ndacc_lidar.validation.comparison import ENOUGH_PAIRS, Comparison
from ndacc_lidar.validation.differences import Statistics

_FEW_PAIRS = "?"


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
        _count(statistics.pairs[level]),
        _estimate(statistics.bias[level], statistics.bias_uncertainty[level]),
        number(statistics.spread[level]),
        number(statistics.expected_spread[level]),
        number(statistics.chi_squared[level]),
        "-" if np.isnan(share) else f"{100 * share:.0f} %",
        _estimate(statistics.drift[level], statistics.drift_uncertainty[level]),
    ]


def headline(comparison: Comparison) -> str:
    """Such as "lidar minus Aura MLS: 72 pairs"."""
    return f"{' minus '.join(comparison.names)}: {counted(comparison.time_s.size, 'pair')}"


def by_altitude(comparison: Comparison, most: int) -> tuple[list[str], list[list[str]]]:
    """The header and rows at up to about ``most`` levels, with a column for each extra fit."""
    extra = {
        f"step at {day}": found
        for day, *found in zip(
            comparison.changes,
            comparison.change_offset,
            comparison.change_offset_uncertainty,
            strict=True,
        )
    }
    if np.isfinite(comparison.bias_without_tides).any():
        extra["bias without tides"] = [
            comparison.bias_without_tides,
            comparison.bias_without_tides_uncertainty,
        ]
    rows = [
        [
            *row(comparison, comparison.altitude_m, level),
            *(_estimate(values[level], errors[level]) for values, errors in extra.values()),
        ]
        for level in landmark_levels(comparison.altitude_m, comparison.pairs, most)
    ]
    return [*header(comparison.units), *extra], rows


def by_layer(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each layer."""
    layers = comparison.layers
    rows = [
        [
            layer_name(layer_m),
            _count(layers.pairs[index]),
            _estimate(layers.bias[index], layers.bias_uncertainty[index]),
            number(layers.spread[index]),
            _estimate(layers.drift[index], layers.drift_uncertainty[index]),
        ]
        for index, layer_m in enumerate(comparison.layers_m)
    ]
    return ["layer", "pairs", f"bias ({comparison.units})", "spread", "drift per decade"], rows


def few_pairs_sentence(comparison: Comparison, most: int) -> str:
    """What the mark in the tables of up to about ``most`` levels means; empty if there is none."""
    rows = by_altitude(comparison, most)[1] + by_layer(comparison)[1]
    marked = any(_FEW_PAIRS in cell for row in rows for cell in row)
    return marked * f"{_FEW_PAIRS} too few pairs to judge the error bars"


def offset_sentence(comparison: Comparison) -> str:
    """The altitude offset in words; empty if none was fitted."""
    offset_m, (first, second) = comparison.altitude_offset, comparison.names
    if offset_m is None or np.isnan(offset_m):
        return ""
    return (
        f"Altitude offset: {offset_m:+.0f} ± {comparison.altitude_offset_uncertainty:.0f} m, "
        f"positive if {first} puts a feature higher than {second}. The error bar allows for a "
        "bias that varies with height, which the pairs cannot judge well: without one it is up to "
        "1.4 times too wide, and one that follows the profile's gradient can pass for an offset."
    )


def number(value: float) -> str:
    """Two decimals where those suit, as for kelvins; otherwise two digits."""
    if np.isnan(value):
        return "-"
    return f"{value:.2f}" if 0.005 <= abs(value) < 1e4 or value == 0 else f"{value:.1e}"


def _estimate(value: float, uncertainty: float) -> str:
    if np.isnan(uncertainty):
        return number(value)
    # Beside an error bar in decimals, a value too small for them is zero.
    shown = 0.0 if abs(value) < 0.005 <= uncertainty else value
    return f"{number(shown)} ± {number(uncertainty)}"


def _count(pairs: int) -> str:
    return f"{_FEW_PAIRS} {pairs}" if 1 < pairs < ENOUGH_PAIRS else str(pairs)

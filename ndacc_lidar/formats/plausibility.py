"""Limits wide enough for anything real, which fills, wrong units and wrong columns break.

Every reader takes its limits from here.
"""

import re
from itertools import product
from typing import NamedTuple

import numpy as np

from ndacc_lidar.formats.table import Table
from ndacc_lidar.model import quantities
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import DataError

_SEA_LEVEL_PA = 101_325.0
_SCALE_HEIGHT_M = 7000.0
#: Above this the thermosphere warms without such limits.
_MESOSPHERE_TOP_M = 105e3


class _Range(NamedTuple):
    """In SI units. It leaves room for the noise of a measurement, which can make a gas negative."""

    least: float
    greatest: float
    #: It holds below this height.
    top_m: float = np.inf
    #: A smaller size, other than zero, is a fill such as -90000 that lies within the noise.
    least_size: float = 0.0


#: From the widest to the narrowest. Fills such as -999 m and 999 K set some of the edges.
_RANGES = {
    quantities.TEMPERATURE: (
        _Range(1, 2500),
        _Range(1, 500, _MESOSPHERE_TOP_M),
        _Range(120, 360, 40e3),
    ),
    quantities.PRESSURE: (_Range(0, 1.2e5),),
    quantities.GEOPOTENTIAL_HEIGHT: (_Range(-900, 1e6),),
    quantities.NUMBER_DENSITY: (_Range(-1e25, 1e26, least_size=1e11),),
    quantities.REFRACTIVITY: (_Range(-1, 600),),
    quantities.OZONE: (
        _Range(-1e-3, 1e-3),
        _Range(-5e-5, 9e-5, _MESOSPHERE_TOP_M),
        _Range(-5e-7, 2e-6, 8e3),
    ),
    quantities.OZONE_NUMBER_DENSITY: (_Range(-1e19, 3e19), _Range(-1e19, 3e19, 70e3, 1e11)),
    quantities.WATER_VAPOUR: (_Range(-9e-4, 0.1),),
    "altitude": (_Range(-900, 1e6),),
    "resolution": (_Range(0, 50e3),),
    "overlap": (_Range(0, 5),),
    # Noise takes a measured ratio a little under one; near zero, it is the ratio less one.
    "backscatter_ratio": (_Range(0.5, 5000),),
    "extinction": (_Range(-1e-3, 0.05),),
    "wind": (_Range(-500, 500),),
}
#: Of any other gas, by its unit.
_GAS_RANGES = {
    quantities.MOLE_FRACTION: (_Range(-9e-5, 1),),
    "m-3": (_Range(-1e25, 1e26, least_size=1e6),),
}

#: The numbers that people choose for a missing value: 99, -9.99, 999.9, -8888, -90000.
_MARK = re.compile(r"(-9|-?9{2,})(\.9+)?|-9{2,}0+|-?90{3,}|-?(8{3,}|7{3,})(\.[78]+)?|-?3276[78]")
#: How far such a number lies beyond the other values if it is a mark, in ranges of those.
_MARK_GAP = 0.25
#: Of distinct values: how many may be outliers at each end, and how many give a range to go by.
_MOST_OUTLIERS, _FEWEST_OTHERS = 3, 8


def _ranges(quantity: str) -> tuple[_Range, ...]:
    return _RANGES.get(quantity) or _GAS_RANGES[quantities.units_of(quantity)]


def impossible(quantity: str, values: Floats, height_m: Floats | float = np.nan) -> Booleans:
    """Where a value in SI units is a fill or in another unit. NaN passes.

    Where the height is unknown, the widest range holds.
    """
    wrong = np.zeros(np.shape(values), dtype=bool)
    for least, greatest, top_m, least_size in _ranges(quantity):
        outside = (values < least) | (values > greatest)
        outside |= (values != 0) & (np.abs(values) < least_size)
        wrong |= outside & ((top_m == np.inf) | (height_m < top_m))
    return wrong


def impossible_uncertainty(
    quantity: str, uncertainty: Floats, height_m: Floats | float = np.nan
) -> Booleans:
    """Where an uncertainty is negative, or wider than all that the quantity can be."""
    wrong = np.asarray(uncertainty < 0)
    for least, greatest, top_m, _ in _ranges(quantity):
        wrong |= (uncertainty > greatest - least) & ((top_m == np.inf) | (height_m < top_m))
    return wrong


def rough_height_m(pressure_pa: Floats) -> Floats:
    """Good enough to choose a range by."""
    with np.errstate(divide="ignore"):
        height_m = _SCALE_HEIGHT_M * np.log(_SEA_LEVEL_PA / pressure_pa)
    return np.asarray(height_m)


def refuse_impossible(
    table: Table, name: str, quantity: str, height_m: Floats | float = np.nan
) -> None:
    """Refuse the first cell of a column that cannot be this quantity, or else its uncertainty."""
    test = impossible_uncertainty if name.endswith("uncertainty") else impossible
    fault = "is not plausible; check the unit in the heading, and leave out a missing value"
    table.require(name, ~test(quantity, table[name], height_m), fault)
    if quantity not in ("altitude", quantities.PRESSURE):
        refuse_marks(table, name)


def refuse_marks(table: Table, name: str) -> None:
    """Refuse a number such as -99 or 999 if it lies apart from the others in its column."""
    values = table.numbers(name, gaps=True)
    distinct = np.unique(values[np.isfinite(values)])
    large = distinct[np.abs(distinct) >= 9]
    marks = [value for value in large.tolist() if _MARK.fullmatch(f"{value:.10g}")]
    others = np.setdiff1d(distinct, marks)
    if marks and others.size:
        # A few values that happen to lie close together must not make their neighbour an outlier.
        apart = _beyond(values, others, _MARK_GAP if others.size >= _FEWEST_OTHERS else 3)
        fault = "looks like a mark for a missing value; leave the cell empty, or remove the line"
        table.require(name, ~(apart & np.isin(values, marks)), fault)


def outlying(values: Floats, gap: float) -> Booleans:
    """Where a value lies beyond all the others by more than ``gap`` times their range.

    A scatter about the median would not do: a volcanic index is near zero in most months, and
    rises to its peak through values in between. A fill has nothing between it and the rest, and
    counts once however often it comes.
    """
    distinct = np.unique(values[np.isfinite(values)])
    found = np.zeros(values.shape, dtype=bool)
    for low, high in product(range(_MOST_OUTLIERS + 1), repeat=2):
        others = distinct[low : distinct.size - high]
        if others.size >= _FEWEST_OTHERS and _beyond(distinct, others, gap).sum() == low + high:
            found |= _beyond(values, others, gap)
    return found


def _beyond(values: Floats, rising: Floats, gap: float) -> Booleans:
    reach = gap * (rising[-1] - rising[0])
    return np.asarray((values < rising[0] - reach) | (values > rising[-1] + reach))


def _refuse(source: str, wrong: Booleans, height_m: Floats, what: str, values: Floats) -> None:
    if wrong.any():
        level = wrong.argmax()
        raise DataError(
            f"{source}: {what.format(values[level])} at {height_m[level] / 1e3:.3f} km is not "
            "plausible; check the units and the marks for missing values"
        )


def check_air(source: str, altitude_m: Floats, temperature_k: Floats, pressure_pa: Floats) -> None:
    """Refuse a profile that cannot be the Earth's atmosphere."""
    _refuse(source, impossible("altitude", altitude_m), altitude_m, "a level", altitude_m)
    middle = altitude_m < _MESOSPHERE_TOP_M
    wrong = impossible(quantities.TEMPERATURE, temperature_k, altitude_m)
    # The retrieval builds on these, so less is allowed than to a noisy measurement.
    wrong |= (temperature_k < 90) | (middle & (temperature_k > 400))
    _refuse(source, wrong, altitude_m, "a temperature of {:.4g} K", temperature_k)
    # A polar winter is a factor of 2.5 from this exponential at 30 km, where the limit is 3.7.
    expected_pa = _SEA_LEVEL_PA * np.exp(-altitude_m / _SCALE_HEIGHT_M)
    factor = np.exp(0.3 + altitude_m / 30e3)
    wrong = middle & ((pressure_pa > expected_pa * factor) | (pressure_pa < expected_pa / factor))
    wrong |= pressure_pa <= 0
    _refuse(source, wrong, altitude_m, "a pressure of {:.4g} hPa", pressure_pa / 100)


def check_ozone(source: str, height_m: Floats, mole_fraction: Floats) -> None:
    """Refuse ozone that is too plentiful anywhere, or missing from the ozone layer."""
    ppmv = mole_fraction * 1e6
    _refuse(source, ppmv > np.where(height_m < 10e3, 2, 30), height_m, "{:.3g} ppmv of ozone", ppmv)
    # Even the ozone hole leaves more than a part per million at these heights.
    layer = (height_m > 25e3) & (height_m < 45e3) & np.isfinite(ppmv)
    if layer.any() and ppmv[layer].max() < 0.2:
        _refuse(source, layer, height_m, "{:.3g} ppmv of ozone", ppmv)

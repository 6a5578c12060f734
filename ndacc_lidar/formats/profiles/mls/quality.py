"""The producer's screening rules and stated resolution.

From Livesey et al., Aura MLS Level 2 and 3 data quality and description document (JPL), in its
texts for versions 4, 5 and 6. The limits for gases are those of version 5.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ndacc_lidar.formats.profiles.mls.swath import Swath
from ndacc_lidar.model.arrays import Booleans, Floats, Integers


class Limits(NamedTuple):
    bottom_hpa: float
    top_hpa: float
    least_quality: float
    greatest_convergence: float


LIMITS = {
    # One level more, 0.00046 hPa, is offered from version 5 on, but only for cautious use.
    "Temperature": Limits(261, 0.001, 0.2, 1.03),
    "GPH": Limits(261, 0.001, 0.2, 1.03),
    "O3": Limits(261, 0.001, 1.0, 1.03),
    "H2O": Limits(316, 0.001, 0.7, 2.0),
    "CO": Limits(215, 0.001, 1.5, 1.03),
    "N2O": Limits(100, 0.46, 0.8, 2.0),
    "HCl": Limits(100, 0.32, 1.2, 1.05),
}
#: Temperature and GPH need a higher Quality at 100 hPa and below.
_LOW_LEVEL_QUALITY = 0.9
_CLOUD_G_M3 = 0.005
_SCAN_S = 24.7
#: The name of the rule that needs each field.
_RULES = {
    "Status": "odd Status",
    "Quality": "low Quality",
    "Convergence": "poor Convergence",
    "L2gpPrecision": "precision not positive",
}
#: The document rounds its pressures: "261" is 261.016 hPa and "0.32" is 0.316 hPa.
_ROUNDING = 1.02

_RESOLUTION_HPA = (261, 215, 100, 56.2, 31.6, 14.7, 10, 3.16, 1, 0.316, 0.1, 0.01, 0.001)
_RESOLUTION_KM = {
    4: (4.2, 4.2, 4.7, 3.7, 3.6, 3.9, 4.1, 5.5, 6.8, 8.0, 6.0, 10.5, 13.5),
    5: (3.8, 3.5, 4.6, 3.7, 3.6, 3.9, 4.1, 5.5, 6.8, 8.1, 6.4, 11.0, 12.0),
    6: (3.8, 3.3, 4.6, 3.7, 3.6, 3.7, 3.8, 4.3, 4.3, 6.2, 5.6, 10.5, 11.5),
}


def rules(
    swath: Swath,
    version: tuple[int, ...],
    indices: Integers,
    time_s: Floats,
    ice_g_m3: Floats | None,
) -> dict[str, Booleans]:
    """Where each rule fails, to broadcast to (profile, level). A fill fails its rule.

    A rule whose field the file lacks is left out.
    """
    limits = LIMITS[swath.product]
    pressure_hpa = swath.pressure_pa() / 100
    low = pressure_hpa > 100 / _ROUNDING
    least_quality = np.full(low.shape, limits.least_quality)
    if swath.product in ("Temperature", "GPH"):
        least_quality[low] = _LOW_LEVEL_QUALITY
    # From version 5 on, the height of 100 hPa is pinned to an analysis and has no error.
    pinned = np.isclose(pressure_hpa, 100, rtol=0.01) & (swath.product == "GPH")
    passes: dict[str, Callable[[Floats], Booleans]] = {
        "Status": lambda status: status[:, None] % 2 == 0,
        # The file's numbers are float32, so a value at its limit is compared as one.
        "Quality": lambda quality: quality[:, None] > least_quality.astype(np.float32),
        "Convergence": lambda ratio: ratio[:, None] < np.float32(limits.greatest_convergence),
        "L2gpPrecision": lambda precision: (precision > 0) | ((precision == 0) & pinned),
    }
    fails = {
        "outside the useful pressure range": (pressure_hpa > limits.bottom_hpa * _ROUNDING)
        | (pressure_hpa < limits.top_hpa / _ROUNDING)
    }
    for field, rule in _RULES.items():
        if swath.has(field):
            fails[rule] = ~passes[field](swath.read(field, indices))
    if ice_g_m3 is not None:
        fails["ice cloud"] = (ice_g_m3[:, None] > _CLOUD_G_M3) & low
    if version[:2] == (4, 20) and swath.product in ("Temperature", "GPH"):
        last = (
            time_s % 86400 >= 86400 - 4 * _SCAN_S
            if swath.is_subset()
            else indices >= len(swath) - 4
        )
        fails["last four of a v4.20 day"] = last[:, None]
    return fails


def unscreened(swath: Swath, fields: Iterable[str] = _RULES) -> list[str]:
    """A note on the rules that cannot be applied to a subset, if there are any."""
    lacking = [field for field in fields if not swath.has(field)]
    if not lacking:
        return []
    return [
        f"some MLS {swath.product} files could not be screened for "
        f"{' or '.join(_RULES[field] for field in lacking)}, so values that the producer rejects "
        f"may remain; order the subset with {' and '.join(lacking)}"
    ]


def resolution_m(product: str, version: int, pressure_pa: Floats) -> Floats | None:
    """The full width at half maximum of temperature's vertical response."""
    if product != "Temperature":
        return None
    heights = -np.log(pressure_pa / 100)
    return 1e3 * np.interp(heights, -np.log(_RESOLUTION_HPA), _RESOLUTION_KM[version])

"""Why a mean or a trend, mostly near the top of the profiles, cannot be taken at its word."""

from enum import IntFlag

import numpy as np

from ndacc_lidar.averaging.tie_on import DOMINATING
from ndacc_lidar.model.arrays import Floats, Integers

#: A trend of 2 K a decade that the tie-on's source lacks then makes an error of 0.2 K a decade.
LEANING = 0.1
#: Even if just the coldest nights are missing, the mean is then off by only 0.11 of the scatter.
NEARLY_ALL = 0.95


class Doubt(IntFlag):
    """The flags of a mean or a trend."""

    #: The tie-on makes over half of the temperature.
    TIE_ON_DOMINATED = 1
    #: It makes over a tenth.
    LEANS_ON_TIE_ON = 2
    #: Some nights end lower. Warm air below lifts the signal, so the warm nights reach higher.
    FEW_NIGHTS_REACH = 4
    #: Of a trend: too few months are left over by the fit to judge its error bar from.
    FEW_MONTHS = 8
    #: Of a mean: the whole record has too few nights to judge its sampling error from.
    FEW_NIGHTS = 16


def doubts_of(tie_on_share: Floats, reaching_share: Floats) -> Integers:
    """Sums of ``Doubt``, from the tie-on's mean share and that of the nights which get so high."""
    return np.asarray(
        (tie_on_share > DOMINATING) * Doubt.TIE_ON_DOMINATED
        | (tie_on_share > LEANING) * Doubt.LEANS_ON_TIE_ON
        | (reaching_share < NEARLY_ALL) * Doubt.FEW_NIGHTS_REACH,
        dtype=np.int8,
    )


def lowest_km(altitude_m: Floats, flags: Integers, doubt: Doubt) -> float | None:
    """Where the topmost run of levels with this doubt begins; None if there is none."""
    levels = np.flatnonzero(flags & doubt)
    if not levels.size:
        return None
    return float(altitude_m[levels[np.diff(levels, prepend=-2) > 1][-1]] / 1e3)

"""Counts summed over the records that make one profile."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from ndacc_lidar.model.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class SummedCounts:
    """One channel's raw bins, each corrected for dead time in its own record and then summed.

    Bins below the channel's bottom are not corrected, and hold zero.
    """

    counts: Floats
    #: Poisson variance of ``counts`` (Leblanc et al. 2016, Eqs. 22 and 23).
    variance: Floats
    #: Derivative of ``counts`` by the dead time, per second (Eq. 29).
    dead_time_derivative: Floats
    shots: int
    bin_duration_s: float
    #: As the raw files label the dataset, if they do.
    wavelength_nm: float | None
    #: Variance of the background within records over its Poisson value; None without counts there.
    variance_ratio: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Exposure:
    """Everything the retrieval needs from the raw files. Times are UTC."""

    start: datetime
    stop: datetime
    #: Mean of the records' middles, weighted by their shots.
    time: datetime
    #: Time really measured, gaps left out.
    integration_time_s: float
    record_count: int
    zenith_deg: float
    channels: Mapping[str, SummedCounts]

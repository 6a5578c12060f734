"""Counts summed over the records that make one profile."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.findings import Finding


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
class RecordedCounts:
    """A photon-counting dataset from its first bin, uncorrected, in a few parts of the night."""

    #: (part, raw bin)
    counts: Floats
    #: (part, raw bin): the sum over records of their counts squared, over their shots.
    squares: Floats
    #: Of each part.
    shots: Floats
    #: As the station file or else the raw files give it, if either does.
    bin_duration_s: float | None
    wavelength_nm: float | None
    description: str = ""

    def counts_per_shot(self) -> Floats:
        """(part, raw bin): the mean over records, each weighted by its counts in that bin.

        Over the bin's duration this is the rate that the average count met. A dead-time
        correction at that rate is, to first order, the one made record by record.
        """
        return self.squares / np.where(self.counts > 0, self.counts, 1.0)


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
    #: By the raw files' name: each photon-counting dataset that all the records hold alike,
    #: whether or not a channel names it.
    datasets: Mapping[str, RecordedCounts]
    #: The start and stop of each part of the night that ``datasets`` keep apart.
    parts: tuple[tuple[datetime, datetime], ...]
    #: What was noticed while the records were read.
    findings: tuple[Finding, ...] = ()

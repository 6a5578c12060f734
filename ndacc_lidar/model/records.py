"""Raw records, as an instrument wrote them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """One detector's range bins in one record.

    ``counts`` are photons summed over ``shots``, uncorrected. ``bin_duration_s`` and
    ``wavelength_nm`` are None where the format does not hold them.
    """

    counts: NDArray[Any]
    shots: int
    bin_duration_s: float | None = None
    wavelength_nm: float | None = None
    photon_counting: bool = True


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """One accumulation period, usually about a minute.

    Times without a time zone are on the instrument's clock, which the station's ``utc_offset_h``
    turns into UTC. Site, position and zenith angle are as written, and may be wrong.
    """

    source: str
    start: datetime
    stop: datetime
    datasets: Mapping[str, Dataset]
    site: str = ""
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    zenith_deg: float | None = None


@dataclass(frozen=True)
class Rejection:
    """A file or record that was left out, and why."""

    source: str
    reason: str

"""What raw files say about the station and its datasets."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from ndacc_lidar.model.records import Rejection

#: By received wavelength, the laser line: its own, or that which nitrogen shifts there. In nm.
_LASERS_NM = {
    **{line: line for line in (308, 351, 353, 355, 532, 1064)},
    332: 308,
    382: 351,
    385: 353,
    386: 355,
    387: 355,
    607: 532,
    608: 532,
}


class Site(NamedTuple):
    """As written in the headers, and None where they are silent."""

    name: str
    latitude_deg: float | None
    longitude_deg: float | None
    altitude_m: float | None
    zenith_deg: float | None


class Counting(NamedTuple):
    """A photon-counting dataset."""

    name: str
    wavelength_nm: float | None
    bin_duration_s: float | None
    bin_count: int

    @property
    def emitted_nm(self) -> int | None:
        """None unless the light is from air's Rayleigh or nitrogen's Raman scattering."""
        return _LASERS_NM.get(round(self.wavelength_nm or 0))


@dataclass(frozen=True, kw_only=True)
class Headers:
    """Of the night with most records."""

    site: Site
    night: date
    datasets: Sequence[Counting]
    #: Whether the format gives times without their zone.
    local_clock: bool
    unreadable: Sequence[Rejection]

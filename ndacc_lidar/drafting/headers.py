"""What raw files say about the station and its datasets, and what the user adds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.records import Dataset, Rejection
from ndacc_lidar.physics.constants import NITROGEN_SHIFT_PER_NM, NOMINAL_RANGE_SPEED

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
#: Those of the station file, so that a slip shows before the night is read.
_LIMITS = {
    "latitude_deg": (-90, 90),
    "longitude_deg": (-180, 360),
    "altitude_m": (-300, 20_000),
    "laser_rate_hz": (0.1, 1e6),
    "utc_offset_h": (-14, 14),
    "raw_bin_width_m": (0.01, 15_000),
    "wavelength_nm": (250, 1100),
}


class Site(NamedTuple):
    """As written in the headers, and None where they are silent."""

    name: str
    latitude_deg: float | None
    longitude_deg: float | None
    altitude_m: float | None
    zenith_deg: float | None


class Shot(NamedTuple):
    """Where the data put the laser's shot in a dataset whose files do not say."""

    range_offset_m: float
    certain: bool
    reason: str
    #: The standard uncertainty of the offset, where the data leave it in doubt.
    doubt_m: float = 0.0


@dataclass(frozen=True)
class Counting:
    """A photon-counting dataset."""

    name: str
    wavelength_nm: float | None
    bin_duration_s: float | None
    bin_count: int
    #: What the files state, if they do.
    laser_nm: float | None = None
    dead_time_s: float | None = None
    paralysable: bool | None = None
    states_shot: bool = False
    #: If the user gave it.
    raw_bin_width_m: float | None = None
    shot: Shot | None = None

    @classmethod
    def of(cls, name: str, dataset: Dataset) -> "Counting":
        """As one record describes it."""
        return cls(
            name,
            dataset.wavelength_nm,
            dataset.bin_duration_s,
            dataset.counts.size,
            laser_nm=dataset.emitted_nm,
            dead_time_s=dataset.dead_time_s,
            paralysable=dataset.paralysable,
            states_shot=bool(dataset.bins_before_shot or dataset.trigger_delay_s),
        )

    @property
    def emitted_nm(self) -> float | None:
        """None unless the light is from air's Rayleigh or nitrogen's Raman scattering."""
        if not (self.laser_nm and self.wavelength_nm):
            return _LASERS_NM.get(round(self.wavelength_nm or 0))
        shifted_nm = 1 / (1 / self.laser_nm - NITROGEN_SHIFT_PER_NM)
        near = min(abs(self.wavelength_nm - line) for line in (self.laser_nm, shifted_nm)) < 1.5
        return self.laser_nm if near else None


@dataclass(frozen=True, kw_only=True)
class Given:
    """What the user tells ``init``, because the raw files lack it or have it wrong."""

    name: str | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None
    laser_rate_hz: float | None = None
    utc_offset_h: float | None = None
    raw_bin_width_m: float | None = None
    #: As received: one for all datasets without a wavelength, or by dataset, with "" for the rest.
    wavelength_nm: float | Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        for key, (lowest, highest) in _LIMITS.items():
            given = getattr(self, key)
            for value in given.values() if isinstance(given, Mapping) else [given]:
                if value is not None and not (math.isfinite(value) and lowest <= value <= highest):
                    flag = f"--{key.replace('_', '-')}"
                    raise SettingsError(f"{flag} is {value:g}; give {lowest:g} to {highest:g}")

    def site(self, written: Site) -> Site:
        """The headers' site with what was given."""
        own: dict[str, Any] = {key: getattr(self, key, None) for key in Site._fields}
        return written._replace(**{key: own[key] for key in own if own[key] is not None})

    def datasets(self, written: Sequence[Counting]) -> list[Counting]:
        """The headers' datasets with what was given."""
        light = self.wavelength_nm
        by_name = light if isinstance(light, Mapping) else {"": light}
        names = [item.name for item in written]
        if unknown := sorted(by_name.keys() - {"", *names}):
            raise SettingsError(
                f"--wavelength-nm names {unknown[0]}; the photon-counting datasets are "
                f"{', '.join(names)}"
            )
        width_m = self.raw_bin_width_m
        return [
            replace(
                item,
                wavelength_nm=by_name.get(item.name) or item.wavelength_nm or by_name.get(""),
                bin_duration_s=width_m / NOMINAL_RANGE_SPEED if width_m else item.bin_duration_s,
                raw_bin_width_m=width_m,
            )
            for item in written
        ]


@dataclass(frozen=True, kw_only=True)
class Headers:
    """Of the night with most records. Site and datasets hold what was given too."""

    given: Given
    site: Site
    night: date
    datasets: Sequence[Counting]
    #: Whether the format gives times without their zone.
    local_clock: bool
    #: Whether it gives no stop times, and then the fewest shots a second that its starts allow.
    untimed: bool = False
    least_rate_hz: float | None = None
    unreadable: Sequence[Rejection]

"""The ``[station]`` and ``[retrieval]`` tables."""

from typing import Literal

from pydantic import Field

from ndacc_lidar.model.settings.section import Name, Number, Positive, RangeKm, Section


class Station(Section):
    """Where the lidar stands, where it points and what its clock shows."""

    name: Name
    latitude_deg: Number = Field(ge=-90, le=90)
    longitude_deg: Number = Field(ge=-180, le=180)
    altitude_m: Number = Field(ge=-300, le=20_000)
    #: Overrides the raw files' header.
    zenith_deg: Number | None = Field(None, ge=0, le=75)
    #: The raw files' clock minus UTC.
    utc_offset_h: Number = Field(0.0, ge=-14, le=14)
    #: Shots a second, which give the stop time of records in a format that has none.
    laser_rate_hz: Number | None = Field(None, ge=0.1, le=1e6)


class Retrieval(Section):
    """Choices that hold for all channels."""

    bin_width_m: Positive = Field(300.0, le=5000)
    #: Smooth the signal and not its logarithm, so that thin layers serve where it is weak.
    smooth_before_logarithm: bool = False
    propagation: Literal["exact", "published"] = "exact"
    #: "auto" lets the molar mass vary with height in a profile that reaches 100 km.
    molar_mass: Literal["auto", "constant", "varying"] = "auto"
    #: Where number density is scaled to the ancillary profile; by default the lowest 3 km.
    normalization_km: RangeKm | None = None

"""Profiles from outside the lidar that the retrieval needs."""

from dataclasses import dataclass

from ndacc_lidar.model.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class AncillaryProfile:
    """One sounding or model column: finite, positive values on strictly rising altitudes.

    At least one of pressure and air density is given.
    """

    source: str
    altitude_m: Floats
    temperature_k: Floats
    pressure_pa: Floats | None = None
    air_density_m3: Floats | None = None
    #: Ozone mole fraction on its own rising altitudes, where present and plausible.
    ozone_altitude_m: Floats | None = None
    ozone_mole_fraction: Floats | None = None
    #: Warnings to pass on to the product, such as a sounding far in time.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class OverlapTable:
    """The share of the beam that the telescope sees, by range along the beam."""

    source: str
    range_m: Floats
    overlap: Floats
    overlap_uncertainty: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class AerosolTable:
    """Particles at the emitted wavelength. The ratio is total over molecular backscatter."""

    source: str
    altitude_m: Floats
    backscatter_ratio: Floats
    backscatter_ratio_uncertainty: Floats
    extinction_per_m: Floats
    extinction_uncertainty_per_m: Floats

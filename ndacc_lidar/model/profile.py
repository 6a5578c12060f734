"""A retrieved profile, with what each channel contributed to it."""

from dataclasses import dataclass
from datetime import datetime

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.findings import Evidence, Finding
from ndacc_lidar.model.presentation import Result
from ndacc_lidar.model.uncertainty import Budget


@dataclass(frozen=True, kw_only=True)
class TieOn:
    """Where the downward integration started, and from what."""

    altitude_m: float
    temperature_k: float
    uncertainty_k: float
    #: An ancillary source's name, "given", or "channel " and a channel's name.
    source: str


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelSignal:
    """One channel's counts by layer, from its bottom to the end of the record."""

    altitude_m: Floats
    #: Corrected for dead time; the background is still in.
    counts: Floats
    background: Floats
    background_range_m: tuple[float, float]
    #: Normalised chi-squared of the background fit; None if the range holds no counts.
    background_chi_squared: float | None
    #: Measured variance of the background over its Poisson value; None likewise.
    variance_ratio: float | None
    #: The factor by which the Poisson variance was multiplied in the budget.
    variance_factor: float
    shots: int


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelProfile:
    """The temperature that one channel gives on its own, on part of the common grid."""

    name: str
    altitude_m: Floats
    temperature_k: Floats
    temperature_budget: Budget
    resolution_fwhm_m: Floats
    resolution_cutoff_m: Floats
    tie_on: TieOn
    signal: ChannelSignal


@dataclass(frozen=True, kw_only=True)
class MergeCheck:
    """How well two channels that are merged agree over the range where both are usable."""

    low: str
    high: str
    range_m: tuple[float, float]
    #: Normalised chi-squared of their difference; None if the range has too few levels.
    chi_squared: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class BackscatterRatio:
    """The backscatter of air and particles over that of air, at the emitted wavelength."""

    altitude_m: Floats
    values: Floats
    #: The combined standard uncertainty.
    uncertainty: Floats
    #: The lowest and highest level of the range in which it was scaled to one.
    reference_m: tuple[float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Result):
    """Temperature and density on rising altitudes, one per layer, with no gaps. Times are UTC."""

    time: datetime
    start: datetime
    stop: datetime
    integration_time_s: float
    record_count: int
    #: Above sea level.
    altitude_m: Floats
    temperature_k: Floats
    temperature_budget: Budget
    #: Molecules per cubic metre, scaled to the ancillary profile over ``normalization_range_m``.
    number_density_m3: Floats
    number_density_budget: Budget
    normalization_range_m: tuple[float, float]
    resolution_fwhm_m: Floats
    resolution_cutoff_m: Floats
    #: (level, offset): the weights that all filters together gave to the levels around each one.
    impulse_response: Floats
    #: Sums of ``LevelFlag`` values.
    flags: Integers
    tie_on: TieOn
    ancillary_temperature_k: Floats
    ancillary_pressure_pa: Floats
    #: Name of the ancillary source at each level.
    ancillary_source: tuple[str, ...]
    channels: tuple[ChannelProfile, ...]
    merges: tuple[MergeCheck, ...]
    #: Warnings that a user of this profile should read.
    notes: tuple[str, ...] = ()
    #: What the checks found. Each is also among ``notes``, and gives its part of ``flags``.
    findings: tuple[Finding, ...] = ()
    #: The signals that the checks judged: the channels, lowest first, and then other datasets.
    evidence: tuple[Evidence, ...] = ()
    #: The particles that ``[aerosol]`` measured and corrected for.
    backscatter_ratio: BackscatterRatio | None = None

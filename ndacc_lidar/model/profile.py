"""A retrieved profile, with what each channel contributed to it."""

from dataclasses import dataclass
from datetime import datetime

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.findings import Evidence, Finding
from ndacc_lidar.model.presentation import Result, Summarised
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
class ChannelProfile(Summarised):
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
    """Temperature and density on rising altitudes, one per layer, with no gaps. Times are UTC.

    Attributes
    ----------
    time, start, stop
        The mean time of the records, weighted by their shots, and the ends of the measurement.
    integration_time_s, record_count
        The time measured without the gaps, in s, and the number of records used.
    altitude_m
        Of each level above sea level, in m. The other arrays are by level too.
    temperature_k
        In K.
    temperature_budget
        Standard uncertainties in K: ``components`` by name, ``random``, ``systematic`` and
        ``combined``; and ``covariance(name)`` in K² and ``correlation(name)`` between levels.
    number_density_m3, number_density_budget
        Molecules per cubic metre, and their budget in that unit.
    normalization_range_m
        The altitudes between which the density is scaled to the ancillary profile, in m.
    resolution_fwhm_m, resolution_cutoff_m
        The two NDACC vertical resolutions, in m: from the impulse response and the cut-off
        frequency.
    impulse_response
        (level, offset): the weights that all filters together gave to the levels around each one.
    flags
        The sum of the reasons to doubt a level: 1 the tie-on, 2 aerosol or cloud, 4 the counter, 8
        the background, 16 channels that disagree, 32 a shape that air cannot have.
    tie_on
        Where the integration started: ``altitude_m``, ``temperature_k``, ``uncertainty_k``,
        ``source``.
    ancillary_temperature_k, ancillary_pressure_pa, ancillary_source
        The atmosphere that was assumed, in K and Pa, and the name of its source at each level.
    channels, merges
        Each channel's own temperature and signal, and how well those that were merged agree.
    notes
        Warnings that a user of this profile should read.
    findings
        What the checks found. Each ``Finding`` is also among ``notes``, and gives its part of
        ``flags``.
    evidence
        The signals that the checks judged: the channels, lowest first, and then other datasets.
    backscatter_ratio
        The particles that ``[aerosol]`` measured and corrected for, or None.

    Examples
    --------
    >>> profile = product.profiles[0]
    >>> sound_k = profile.temperature_k[profile.flags == 0]
    >>> noise_k = profile.temperature_budget.components["detection"]
    """

    time: datetime
    start: datetime
    stop: datetime
    integration_time_s: float
    record_count: int
    altitude_m: Floats
    temperature_k: Floats
    temperature_budget: Budget
    number_density_m3: Floats
    number_density_budget: Budget
    normalization_range_m: tuple[float, float]
    resolution_fwhm_m: Floats
    resolution_cutoff_m: Floats
    impulse_response: Floats
    flags: Integers
    tie_on: TieOn
    ancillary_temperature_k: Floats
    ancillary_pressure_pa: Floats
    ancillary_source: tuple[str, ...]
    channels: tuple[ChannelProfile, ...]
    merges: tuple[MergeCheck, ...]
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    evidence: tuple[Evidence, ...] = ()
    backscatter_ratio: BackscatterRatio | None = None

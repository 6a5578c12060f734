"""Profiles of any quantity from any source, as comparisons see them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.uncertainty import Budget


@dataclass(frozen=True, kw_only=True, eq=False)
class Positions:
    """When and where profiles were measured. Times are seconds since 1970-01-01 00:00 UTC."""

    time_s: Floats
    latitude_deg: Floats
    longitude_deg: Floats
    #: The measuring interval; None for measurements that take no time to speak of.
    start_s: Floats | None = None
    stop_s: Floats | None = None

    def take(self, indices: Integers) -> "Positions":
        """The positions with these indices, in that order."""
        return Positions(
            time_s=self.time_s[indices],
            latitude_deg=self.latitude_deg[indices],
            longitude_deg=self.longitude_deg[indices],
            start_s=None if self.start_s is None else self.start_s[indices],
            stop_s=None if self.stop_s is None else self.stop_s[indices],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileSet:
    """Profiles as (profile, level) arrays in SI units, levels rising, NaN where there is no value.

    At least one vertical coordinate is given; only those that the source states. A coordinate is
    NaN where it is unknown and where a short profile is padded. Heights rise strictly, but the
    pressure beside them can repeat or waver, as a sonde's does.
    Uncertainties are one standard deviation; one that the source does not state is None.
    """

    #: The instrument or data set, such as "Aura MLS".
    name: str
    #: As ``model.quantities`` names it, with its units.
    quantity: str
    units: str
    positions: Positions
    values: Floats
    altitude_m: Floats | None = None
    geopotential_height_m: Floats | None = None
    pressure_pa: Floats | None = None
    random_uncertainty: Floats | None = None
    systematic_uncertainty: Floats | None = None
    combined_uncertainty: Floats | None = None
    #: Full width at half maximum of the vertical response.
    resolution_m: Floats | None = None
    #: The other NDACC resolution, from the filter's cut-off frequency.
    resolution_cutoff_m: Floats | None = None
    #: (retrieved level, true level), or one such for each profile, and the a priori if it is given.
    averaging_kernel: Floats | None = None
    a_priori: Floats | None = None
    #: Whether the kernel acts on a profile's values at its levels, and not on lines fitted to it.
    kernel_takes_samples: bool = False
    #: Our own products only: each profile's budget, over that profile's finite levels in order.
    budgets: tuple[Budget, ...] | None = None
    #: Our own products only: "odd" or "even" for the halves of a split night, otherwise "".
    halves: tuple[str, ...] | None = None
    #: Our own products only: sums of ``LevelFlag``, 0 where there is no value.
    flags: Integers | None = None
    #: Our own products only: components, besides detection noise, whose errors are new each night.
    independent_between_nights: tuple[str, ...] = ()
    #: Names of the data sets that the profiles lean on for tie-on or ancillary atmosphere.
    depends_on: tuple[str, ...] = ()
    #: How many values or profiles each of the producer's screening rules removed.
    screened: tuple[tuple[str, int], ...] = ()
    #: Where several centres process one measurement: what each profile is of, such as the receiver
    #: and transmitter of an occultation, or "". The same event within minutes is one measurement.
    events: tuple[str, ...] | None = None
    #: What the reader could not do or had to leave out, to be passed on as warnings.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileFile:
    """An opened file of profiles. Positions are cheap; ``load`` reads only the profiles asked for.

    It holds no file handle. A file that only accompanies others, such as the heights or kernels
    of Aura MLS, has no positions.
    """

    source: str
    format: str
    positions: Positions
    #: One profile per index into ``positions``, in the order given. It does not keep the positions
    #: of a satellite file alive, so a long record needs only this and the indices that matched.
    load: Callable[[Integers], ProfileSet]
    #: Where a producer reissues its files: the day or orbit that this one covers, and its version.
    granule: str = ""
    version: tuple[int, ...] = ()
    #: The other files from which ``load`` would now take heights or screening.
    companions: Callable[[], list[Path]] = list
    #: The ``budgets`` alone of what ``load`` gives. A format that has budgets must have this too.
    load_budgets: Callable[[Integers], tuple[Budget, ...]] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldFile:
    """An opened gridded field, such as a reanalysis, to be sampled at other measurements."""

    source: str
    format: str
    #: The field's times, seconds since 1970-01-01 00:00 UTC.
    time_s: Floats
    #: One profile per position, interpolated in time; its ``positions`` give the nearest of the
    #: field's own times. All NaN for a position outside the field's area.
    sample: Callable[[Positions], ProfileSet]
    #: Whether a latitude and longitude lie in the field's area.
    covers: Callable[[float, float], bool] = lambda latitude_deg, longitude_deg: True
    #: The other files that hold a part of the field at a time.
    companions: Callable[[float], list[Path]] = lambda time_s: []

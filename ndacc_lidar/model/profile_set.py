"""Profiles of any quantity from any source, as comparisons see them."""

from collections.abc import Callable
from dataclasses import dataclass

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


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileSet:
    """Profiles as (profile, level) arrays in SI units, levels rising, NaN where there is no value.

    At least one vertical coordinate is given. Uncertainties are one standard deviation; one that
    the source does not state is None.
    """

    #: The instrument or data set, such as "Aura MLS".
    name: str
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
    #: (retrieved level, true level), the same for every profile, and the a priori it goes with.
    averaging_kernel: Floats | None = None
    a_priori: Floats | None = None
    #: Our own products only: each profile's budget, over that profile's finite levels in order.
    budgets: tuple[Budget, ...] | None = None
    #: Our own products only: "odd" or "even" for the halves of a split night, otherwise "".
    halves: tuple[str, ...] | None = None
    #: Names of the data sets that the profiles lean on for tie-on or ancillary atmosphere.
    depends_on: tuple[str, ...] = ()
    #: How many values or profiles each of the producer's screening rules removed.
    screened: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class ProfileFile:
    """An opened file of profiles. Positions are cheap; ``load`` reads only the profiles asked for.

    It holds no file handle, so many can be kept at once.
    """

    source: str
    format: str
    positions: Positions
    load: Callable[[Integers], ProfileSet]


@dataclass(frozen=True, kw_only=True, eq=False)
class FieldFile:
    """An opened gridded field, such as a reanalysis, to be sampled at other measurements."""

    source: str
    format: str
    #: The field's times, seconds since 1970-01-01 00:00 UTC.
    time_s: Floats
    #: One profile per position at the field's nearest time, which its ``positions`` then give;
    #: all NaN for a position outside the field's area.
    sample: Callable[[Positions], ProfileSet]

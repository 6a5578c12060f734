"""What the fits of an instrument find, in one night and over many."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeAlias

from ndacc_lidar.model.arrays import Floats

DEAD_TIME, RANGE_OFFSET = "dead_time_ns", "range_offset_m"
VARIANCE_FACTOR, DECAY_LENGTH = "variance_factor", "background.scale_km"
#: The key that takes a parameter's uncertainty into the budget.
UNCERTAINTY_KEYS = {
    DEAD_TIME: "dead_time_uncertainty_ns",
    RANGE_OFFSET: "range_offset_uncertainty_m",
}

Standing: TypeAlias = Literal["measured", "confirmed", "ambiguous", "undetermined"]


@dataclass(frozen=True, kw_only=True)
class FittedValue:
    """One parameter of one channel, named by its station-file key and in that key's unit.

    Only a "measured" value replaces the station file's. A "confirmed" one agrees with the file
    and knows no better. An "ambiguous" one cannot be told from another fault, and the data say
    too little about an "undetermined" one.
    """

    channel: str
    parameter: str
    #: What the station file says, if it says anything.
    stated: float | None
    stated_uncertainty: float | None = None
    #: The fit and its standard uncertainty, whatever the verdict; None where there is no fit.
    value: float | None = None
    uncertainty: float | None = None
    #: The part of ``uncertainty`` that is new each night, and so averages down.
    noise: float = 0.0
    method: str = ""
    verdict: Standing = "undetermined"
    #: Other faults that were fitted along with it.
    mimics: tuple[str, ...] = ()
    #: Of a dead time: the counter's model. Of a range offset: the channel that is taken as right.
    basis: str = ""
    note: str = ""

    def changes(self) -> dict[str, Any]:
        """The channel's keys that are to change, rounded to two digits of the uncertainty."""
        if self.verdict != "measured":
            return {}
        assert self.value is not None and self.uncertainty
        digits = 1 - math.floor(math.log10(self.uncertainty))
        keys: dict[str, Any] = {self.parameter: round(self.value, digits)}
        if self.parameter in UNCERTAINTY_KEYS:
            keys[UNCERTAINTY_KEYS[self.parameter]] = round(self.uncertainty, digits)
        if self.parameter == DEAD_TIME:
            keys["dead_time_model"] = self.basis
        return keys


@dataclass(frozen=True, kw_only=True, eq=False)
class FitCurve:
    """How far a channel departs from its reference, with the stated and the fitted values."""

    channel: str
    reference: str
    altitude_m: Floats
    #: Relative departures, and their standard uncertainty from noise.
    before: Floats
    after: Floats
    noise: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class NightCalibration:
    """The fits of one night."""

    values: tuple[FittedValue, ...]
    #: Each method's own dead time, before they are combined.
    by_method: tuple[FittedValue, ...] = ()
    curves: tuple[FitCurve, ...] = ()
    #: The standard uncertainty, in m, of an offset common to all channels that arises when they
    #: disagree and nothing tells which of them is right.
    common_offset_uncertainty_m: float = 0.0

    def changes(self, channel: str) -> dict[str, Any]:
        """The keys of that channel that are to change. A dot leads into an inner table."""
        return changes_of(self.values, channel)


def changes_of(values: Iterable[FittedValue], channel: str) -> dict[str, Any]:
    """The keys of one channel that these values change."""
    own = (item for item in values if item.channel == channel)
    return {key: value for item in own for key, value in item.changes().items()}


@dataclass(frozen=True, kw_only=True)
class Stretch:
    """Nights over which a parameter kept one value."""

    fitted: FittedValue
    nights: Sequence[date]
    #: The ``[[period]]`` that states the parameter on these nights, counted from 0; or None.
    period: int | None = None
    #: The dates of a proposed period. The latest stretch has neither, and the first no start.
    start: date | None = None
    stop: date | None = None

"""What the fits of an instrument find, in one night and over many."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal, TypeAlias

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.presentation import Result

DEAD_TIME, RANGE_OFFSET = "dead_time_ns", "range_offset_m"
VARIANCE_FACTOR, DECAY_LENGTH = "variance_factor", "background.scale_km"
#: The key that takes a parameter's uncertainty into the budget.
UNCERTAINTY_KEYS = {
    DEAD_TIME: "dead_time_uncertainty_ns",
    RANGE_OFFSET: "range_offset_uncertainty_m",
}

Standing: TypeAlias = Literal["measured", "confirmed", "ambiguous", "undetermined", "reference"]


@dataclass(frozen=True, kw_only=True)
class FittedValue:
    """One parameter of one channel, named by its station-file key and in that key's unit.

    Only a "measured" value replaces the station file's. A "confirmed" one agrees with the file
    and knows no better. An "ambiguous" one cannot be told from another fault, and the data say
    too little about an "undetermined" one. Range offsets are measured from the "reference".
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
    #: Whether no such faults explain the data with the stated value, though they blur the fit.
    is_needed: bool = False
    #: How far off the stated value is likely to be (root mean square), if the night speaks against
    #: it without giving a better one; otherwise zero.
    doubt: float = 0.0
    #: Of a dead time: the counter's model. Of a range offset: the channel that is taken as right.
    basis: str = ""
    note: str = ""

    @property
    def decimals(self) -> int:
        """The decimal places that show two digits of the uncertainty."""
        return 1 - math.floor(math.log10(self.uncertainty or 1))

    @property
    def widened_uncertainty(self) -> float | None:
        """What the stated value's uncertainty must become, if the doubt about it is larger."""
        is_open = self.verdict in ("ambiguous", "undetermined")
        doubt = float(f"{self.doubt:.2g}")
        return doubt if is_open and doubt > (self.stated_uncertainty or 0) else None

    @property
    def remarks(self) -> str:
        """The note, the faults that were fitted along with it, and any doubt that is written."""
        lines = [self.note]
        if self.mimics and self.verdict != "undetermined":
            verb = "cannot be told from" if self.verdict == "ambiguous" else "was fitted along with"
            lines.append(f"It {verb} {' and '.join(self.mimics)}.")
        if widened := self.widened_uncertainty:
            lines.append(
                f"It is in doubt, so {UNCERTAINTY_KEYS[self.parameter]} becomes {widened:g}."
            )
        return " ".join(filter(None, lines))

    def as_reference(self) -> "FittedValue":
        """This range offset as the one from which the others are measured."""
        note = "The other offsets are measured from it."
        blank = FittedValue(channel=self.channel, parameter=self.parameter, stated=self.stated)
        return replace(blank, verdict="reference", basis=self.channel, note=note)

    def changes(self) -> dict[str, Any]:
        """The channel's keys that are to change. An inner table lists only its own that do."""
        if widened := self.widened_uncertainty:
            return {UNCERTAINTY_KEYS[self.parameter]: widened}
        if self.verdict != "measured":
            return {}
        assert self.value is not None and self.uncertainty is not None
        value, uncertainty = (round(item, self.decimals) for item in (self.value, self.uncertainty))
        if self.parameter == DECAY_LENGTH:
            decay = {"scale_km": value, "scale_uncertainty_km": uncertainty}
            return {"background": {"model": "induced", **decay}}
        keys: dict[str, Any] = {self.parameter: value}
        if self.parameter in UNCERTAINTY_KEYS:
            keys[UNCERTAINTY_KEYS[self.parameter]] = uncertainty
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
    #: By channel, in per cent in 10 km: the size of a misalignment that the night speaks for.
    misalignments: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def changes(self, channel: str) -> dict[str, Any]:
        """The keys of that channel that are to change."""
        own = (item for item in self.values if item.channel == channel)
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration(Result):
    """What one night or many say about a lidar's counters, ranges and noise.

    Attributes
    ----------
    station
        Its name.
    stretches
        For each channel and parameter, the ``nights`` over which it kept one value, and that value
        as ``fitted``: its ``value`` and standard ``uncertainty`` in the unit of the station file's
        key, what was ``stated``, and the ``verdict``.
    nights
        Each night's own fits, by the date of its evening, in order.
    common_offset_uncertainty_m
        In m, for ``uncertainty.range_offset_m``, if the fits call for more than the station file
        has.
    notes
        Warnings.

    Examples
    --------
    >>> calibration = ndacc_lidar.calibrate("example/station.toml", "example/raw")
    >>> table = calibration.to_xarray().to_dataframe()
    """

    station: str
    stretches: tuple[Stretch, ...]
    nights: Mapping[date, NightCalibration]
    common_offset_uncertainty_m: float | None = None
    notes: tuple[str, ...] = ()

    def fitted(self, channel: str, parameter: str) -> FittedValue:
        """A parameter, such as "dead_time_ns", as it was on the latest nights."""
        own = [
            item
            for item in self.stretches
            if (item.fitted.channel, item.fitted.parameter) == (channel, parameter)
        ]
        if not own:
            known = dict.fromkeys(
                f"{x.fitted.channel}: {x.fitted.parameter}" for x in self.stretches
            )
            raise SettingsError(
                f"{channel}: {parameter} was not fitted; there are {', '.join(known)}"
            )
        return max(own, key=lambda item: item.nights[-1]).fitted

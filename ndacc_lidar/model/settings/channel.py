"""The ``[[channel]]`` and ``[[merge]]`` tables."""

from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from ndacc_lidar.model.settings.aerosol import Aerosol
from ndacc_lidar.model.settings.background import Background
from ndacc_lidar.model.settings.section import (
    Kilometres,
    Name,
    NotNegative,
    Number,
    Positive,
    RangeKm,
    Section,
)
from ndacc_lidar.model.settings.smoothing import Smoothing


class TieOnSettings(Section):
    """Where the integration starts and where its temperature comes from."""

    altitude_km: Kilometres | None = None
    #: Without an altitude: start where one layer's smoothed signal-to-noise ratio falls to this.
    min_signal_to_noise: Positive = 10.0
    #: Without an altitude: use no layer above this.
    highest_km: Kilometres | None = None
    temperature_k: Number | None = Field(None, ge=50, le=2000)
    uncertainty_k: NotNegative | None = None
    #: Take the temperature, with all its errors, from this higher channel.
    channel: Name | None = None
    #: Tie each window on to the mean profile of its night, which is tied on as the rest says.
    from_night: bool = False
    #: Pairs of altitude (km) and the rms departure of a window's air from the night's mean (K).
    variability_k: tuple[tuple[Kilometres, NotNegative], ...] = Field(
        ((30, 1.5), (50, 4), (70, 8), (90, 12)), min_length=1
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.altitude_km is not None and self.altitude_km > (self.highest_km or 1000):
            raise ValueError("altitude_km lies above highest_km; remove one of the two")
        if any(low[0] >= high[0] for low, high in pairwise(self.variability_k)):
            raise ValueError("list variability_k from the lowest altitude up")
        if self.channel and (self.temperature_k is not None or self.uncertainty_k is not None):
            raise ValueError(
                "a tie-on from a channel brings its own temperature and uncertainty; "
                "remove temperature_k and uncertainty_k, or channel"
            )
        return self


class Overlap(Section):
    """A table of the overlap function."""

    table: Name


class Channel(Section):
    """One photon-counting dataset and how to turn it into temperature."""

    name: Name
    dataset: Name
    emitted_nm: Number = Field(ge=250, le=1100)
    received_nm: Number = Field(ge=250, le=1100)
    dead_time_ns: NotNegative = Field(le=1000)
    #: By default a tenth of the dead time.
    dead_time_uncertainty_ns: NotNegative | None = None
    dead_time_model: Literal["non-paralysable", "paralysable"] = "non-paralysable"
    #: Channels that name one counter share its dead-time error; by default each has its own.
    counter: Name | None = None
    #: Nominal, on 150 m per microsecond as in Licel headers; for formats that do not hold it.
    raw_bin_width_m: Positive | None = None
    #: Added to the range of every raw bin. If given, even as 0, it overrides what raw files state.
    range_offset_m: Number = Field(0.0, ge=-200_000, le=200_000)
    #: Against the other channels; without it the budget has no such term.
    range_offset_uncertainty_m: NotNegative | None = Field(None, le=5000)
    #: By default 30 km for a Rayleigh and 10 km for a Raman channel (Table 1).
    bottom_km: Kilometres | None = None
    #: Multiplies the Poisson variance; "measured" takes it from the night's background.
    variance_factor: Positive | Literal["measured"] = 1.0
    background: Background = Field(default_factory=Background)
    tie_on: TieOnSettings = Field(default_factory=TieOnSettings)
    signal_smoothing: Smoothing | None = None
    temperature_smoothing: Smoothing | None = None
    overlap: Overlap | None = None
    aerosol: Aerosol | None = None

    @field_validator("dataset", mode="before")
    @classmethod
    def _numbers_name_datasets(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("variance_factor", mode="before")
    @classmethod
    def _number_or_measured(cls, value: Any) -> Any:
        if value != "measured" and not (type(value) in (int, float) and 0 < value <= 1e6):
            raise ValueError('give a positive number or "measured"')
        return value

    @model_serializer(mode="wrap")
    def _offset_only_if_given(self, serialise: SerializerFunctionWrapHandler) -> Any:
        table = serialise(self)
        if not self.gives_range_offset:
            table.pop("range_offset_m", None)
        return table

    @property
    def gives_range_offset(self) -> bool:
        """Whether ``range_offset_m`` is set, and so not left to the raw files."""
        return "range_offset_m" in self.model_fields_set

    @property
    def is_raman(self) -> bool:
        """Whether the light received is vibrationally shifted; rounding alone is under 2 nm."""
        return abs(self.received_nm - self.emitted_nm) > 2

    def shares_laser_with(self, other: "Channel") -> bool:
        """Whether both see light that was emitted at one wavelength."""
        return abs(self.emitted_nm - other.emitted_nm) <= 2

    @property
    def bottom_m(self) -> float:
        """The lowest altitude at which the channel is used."""
        if self.bottom_km is not None:
            return 1e3 * self.bottom_km
        return 10e3 if self.is_raman else 30e3

    @property
    def dead_time_uncertainty_s(self) -> float:
        """The dead time's standard uncertainty."""
        given = self.dead_time_uncertainty_ns
        return 1e-9 * (0.1 * self.dead_time_ns if given is None else given)

    @property
    def counter_name(self) -> str:
        """The counter's identity in the budget."""
        return f"counter {self.counter}" if self.counter else f"channel {self.name}"


class Merge(Section):
    """The transition from a lower channel to a higher one (Eqs. 20 and 21)."""

    low: Name
    high: Name
    range_km: RangeKm
    on: Literal["raw", "counts", "density", "temperature"] = "temperature"
    #: Across the range: falling linearly, or the inverse variances of the channels' layers.
    weights: Literal["linear", "noise"] = "linear"

"""The ``[simulation]`` table, which only ``simulate`` reads."""

from datetime import UTC, datetime

from pydantic import Field, field_validator

from ndacc_lidar.model.settings.faults import Faults, Particles, WarmLayer
from ndacc_lidar.model.settings.section import (
    Kilometres,
    NotNegative,
    Number,
    Positive,
    Section,
    Whole,
)


class SimulatedChannel(Faults):
    """How strong one channel's signal and background are, and its own faults."""

    #: Where the true count rate is 1 MHz; by default 12 km above the channel's bottom.
    one_megahertz_km: Kilometres | None = None
    background_hz: NotNegative = 150.0


class Simulation(Section):
    """The night to simulate."""

    #: UTC unless it carries an offset; by default 21:00 local solar time on 13 March 2009.
    start: datetime | None = None
    duration_h: Positive = Field(2.0, le=24)
    records: Whole = Field(12, ge=1, le=100_000)
    laser_rate_hz: Whole = Field(50, ge=1, le=9999)
    #: Nominal, as in Licel headers.
    raw_bin_width_m: Positive = Field(15.0, ge=0.5, le=5000)
    #: Of the record along the beam.
    length_km: Positive = Field(180.0, le=1000)
    #: Of the gravity waves at 50 km.
    wave_amplitude_k: NotNegative = Field(3.0, le=20)
    #: False writes the expected counts, rounded to whole numbers.
    noise: bool = True
    seed: Whole = Field(0, ge=0)
    warm_layers: tuple[WarmLayer, ...] = ()
    particles: tuple[Particles, ...] = ()
    #: The laser's power and the sky's brightness at the end of the night, over those at its start.
    laser_at_end: Positive = Field(1.0, le=100)
    sky_at_end: Number = Field(1.0, gt=0, le=1e6)
    #: Of every channel that does not give the same key itself.
    faults: Faults = Field(default_factory=Faults)
    #: By channel name.
    channel: dict[str, SimulatedChannel] = Field(default_factory=dict)

    def of_channel(self, name: str) -> SimulatedChannel:
        """One channel's own table, filled in from the faults of all."""
        own = self.channel.get(name, SimulatedChannel())
        common = {key: value for key, value in self.faults if getattr(own, key) is None}
        return own.model_copy(update=common)

    @field_validator("start")
    @classmethod
    def _in_utc(cls, start: datetime | None) -> datetime | None:
        if start is None:
            return None
        return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)

"""What ``[simulation]`` can plant in a night: faults of the instrument, and unusual air."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ndacc_lidar.model.settings.section import Kilometres, Number, Positive, RangeKm, Section


def _in_order(shares: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= shares[0] < shares[1] <= 1:
        raise ValueError("give two rising shares of the night from 0 to 1, such as [0.3, 0.6]")
    return shares


_Percent = Annotated[Number, Field(gt=-100, le=1000)]
_Depth = Annotated[Number, Field(ge=0.02, le=1000)]


class _Layer(Section):
    """A Gaussian layer."""

    altitude_km: Kilometres
    #: Full width at half maximum.
    width_km: _Depth


class WarmLayer(_Layer):
    """An inversion or a sudden warming; a negative change makes a cold layer."""

    change_k: Number = Field(ge=-100, le=100)


class Particles(_Layer):
    """Aerosol, cirrus or noctilucent cloud."""

    #: At the layer's peak, and at each channel's emitted wavelength.
    backscatter_ratio: Number = Field(ge=1, le=1e4)
    lidar_ratio_sr: Number = Field(50.0, ge=0, le=200)
    angstrom_exponent: Number = Field(1.0, ge=-1, le=4)
    #: The shares of the night at which it comes and goes.
    during: Annotated[tuple[Number, Number], AfterValidator(_in_order)] = (0.0, 1.0)


class GainStep(Section):
    """The gain changes at one altitude, and stays so above."""

    altitude_km: Kilometres
    percent: _Percent


class GainRecovery(Section):
    """The gain is off by ``percent`` at the gate, and recovers exponentially."""

    percent: _Percent
    scale_km: _Depth


class Ripple(Section):
    """The gain rings after the gate, and the ringing dies away exponentially."""

    percent: Number = Field(gt=-100, lt=100)
    period_km: _Depth
    scale_km: _Depth = 1000.0


class Misalignment(Section):
    """The signal changes linearly by ``percent`` across a range of altitudes."""

    percent: _Percent
    range_km: RangeKm
    #: If true, it grows from nothing at the start of the night.
    drifts: bool = False


class InducedNoise(Section):
    """Signal-induced noise: a count rate that decays exponentially with altitude."""

    rate_hz: Positive = Field(le=1e8)
    altitude_km: Kilometres = 80.0
    scale_km: Number = Field(ge=2, le=1000)


class Faults(Section):
    """How a channel truly behaves, where that differs from its ``[[channel]]`` table."""

    #: The detector is off below this; by default until 1 km below the channel's bottom.
    gate_km: Kilometres | None = None
    #: A chopper opens smoothly between these altitudes.
    chopper_km: RangeKm | None = None
    gain_step: GainStep | None = None
    gain_recovery: GainRecovery | None = None
    ripple: Ripple | None = None
    misalignment: Misalignment | None = None
    induced_noise: InducedNoise | None = None
    dead_time_ns: Number | None = Field(None, ge=0, le=1000)
    dead_time_model: Literal["non-paralysable", "paralysable"] | None = None
    #: Negative if bins are recorded before the shot.
    range_offset_m: Number | None = Field(None, ge=-200_000, le=200_000)
    #: Of the counts' variance over Poisson's.
    variance_factor: Number | None = Field(None, ge=1, le=1000)
    #: The channel sees the sky, but no laser light.
    unplugged: bool | None = None

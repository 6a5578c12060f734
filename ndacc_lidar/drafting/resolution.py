"""Layers, smoothing, tie-on and merges for a draft.

Each night chooses its own filters, weights and top from these keys, so the same ones serve a
weak lidar and a strong one, and a short night and a long one.
"""

import math
from collections.abc import Sequence

import numpy as np

from ndacc_lidar.drafting.echo import Echo
from ndacc_lidar.drafting.marks import GUESSED
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.draft import DraftEntry

#: The thickest layers whose cold bias stays at some hundredths of a kelvin.
LAYER_M = 300
#: Under a spectrum of waves that falls as the cube of the wavenumber, what a filter hides grows
#: in proportion to its width. Noise that does so too keeps the two in balance at every height.
_NOISE_K_PER_KM = 1.0
_COARSEST_M = 5000
#: A lidar whose kilometres are sound to here may reach 100 km, where "auto" changes the molar mass.
_HIGH_REACH_M = 80e3
#: Over this depth a channel gathers most of what it can tell of a merge's scale factor.
_MERGE_DEPTH_KM = 10
_LEAST_DEPTH_KM = 2
#: Of the scale factor. A night a tenth as long then still gives it to a tenth.
_MOST_SCALE_NOISE = 0.03
_TYPICAL_K = 230.0


def retrieval_entries(echoes: Sequence[Echo]) -> list[DraftEntry]:
    """The ``[retrieval]`` table for the chosen channels."""
    entries = [
        DraftEntry("bin_width_m", LAYER_M, "Thicker layers read cold; smoothing does not."),
        DraftEntry("smooth_before_logarithm", True, "So that thin layers serve up to the top."),
    ]
    if max(echo.top_m for echo in echoes) >= _HIGH_REACH_M:
        comment = f"{GUESSED} the profile reaches the heights where the air's composition changes."
        entries.append(DraftEntry("molar_mass", "varying", comment))
    return entries


def channel_entries(*, highest: bool, highest_km: float | None = None) -> list[DraftEntry]:
    """A channel's smoothing and tie-on. Above ``highest_km`` its signal is not that of air."""
    smoothing = {
        "filter": "hann",
        "noise_k_per_km": _NOISE_K_PER_KM,
        "max_resolution_m": _COARSEST_M,
    }
    comment = (
        f"Resolution follows each night's signal: {_NOISE_K_PER_KM:g} K of noise at 1 km, "
        f"{3 * _NOISE_K_PER_KM:g} K at 3 km. Lower noise_k_per_km for a smoother profile."
    )
    entries = [DraftEntry("signal_smoothing", smoothing, comment if highest else "")]
    tie_on: dict[str, float] = {} if highest_km is None else {"highest_km": highest_km}
    if highest:
        comment = "The top follows each night's signal. Windows are tied on to their night's mean."
        entries.append(DraftEntry("tie_on", tie_on | {"from_night": True}, comment))
    elif tie_on:
        entries.append(DraftEntry("tie_on", tie_on))
    return entries


def merge_entries(range_km: tuple[int, int]) -> list[DraftEntry]:
    """A ``[[merge]]`` table but for the channels' names."""
    comment = f"{GUESSED} from where the higher channel makes the profile more certain."
    return [
        DraftEntry("range_km", range_km, comment),
        DraftEntry("on", "counts"),
        DraftEntry("weights", "noise"),
    ]


def merge_range_km(
    low: Echo,
    high: Echo,
    low_bottom_km: float,
    high_bottom_km: float,
    ceiling_km: float = math.inf,
) -> tuple[int, int] | None:
    """Where to merge two channels by their noise; None if ``low`` is not worth merging.

    The range starts at the lowest kilometre where adding ``high`` lowers the uncertainty from
    noise and dead time, and ends by ``ceiling_km``, where the next merge starts.
    """
    if low_bottom_km + _LEAST_DEPTH_KM > high_bottom_km:
        return None
    end_km = math.floor(min(ceiling_km, low.top_m / 1e3, high.top_m / 1e3))
    kilometres = np.arange(math.ceil(high_bottom_km), end_km + 1.0)
    if kilometres.size <= _LEAST_DEPTH_KM:
        return None
    low_variance, high_variance = (_variance(echo, kilometres) for echo in (low, high))
    low_error, high_error = (_saturation_k(echo, kilometres) for echo in (low, high))
    weight = high_variance / (low_variance + high_variance)
    merged = _noise_k(weight * low_variance) ** 2
    merged += (weight * low_error) ** 2 + ((1 - weight) * high_error) ** 2
    helps = merged <= _noise_k(low_variance) ** 2 + low_error**2
    first = int(np.append(helps[: -_LEAST_DEPTH_KM - 1], True).argmax())
    last = min(first + _MERGE_DEPTH_KM, kilometres.size - 1)
    precision = np.trapezoid(1 / (low_variance + high_variance)[first : last + 1])
    if precision < _MOST_SCALE_NOISE**-2:
        return None
    return int(kilometres[first]), int(kilometres[last])


def _variance(echo: Echo, kilometres: Floats) -> Floats:
    """Relative, of a layer of 1 km."""
    ratios = np.array([echo.signal_to_noise(1e3 * value, 1e3) for value in kilometres])
    return np.asarray(np.maximum(ratios, 1.0) ** -2)


def _noise_k(variance: Floats) -> Floats:
    """Under the drafted smoothing. A Hann filter of w km leaves 0.75 / w of that variance."""
    at_one_km = _TYPICAL_K * np.sqrt(0.75 * variance)
    width_km = np.clip(
        (at_one_km / _NOISE_K_PER_KM) ** (2 / 3), 0.75e-3 * LAYER_M, _COARSEST_M / 1e3
    )
    return np.asarray(at_one_km / np.sqrt(width_km))


def _saturation_k(echo: Echo, kilometres: Floats) -> Floats:
    """An error that falls with height as density does changes the temperature by half as much."""
    rate_hz = np.interp(1e3 * kilometres, echo.altitude_m, echo.rate_hz)
    return np.asarray(_TYPICAL_K / 2 * rate_hz * echo.channel.dead_time_uncertainty_s)

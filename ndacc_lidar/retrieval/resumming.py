"""An exposure under other settings, without reading the night again."""

from dataclasses import replace

import numpy as np

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure, SummedCounts
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval import geometry
from ndacc_lidar.retrieval.dead_time import HIGHEST_LOAD, add_corrected
from ndacc_lidar.retrieval.dispersion import layer_scatter


def resummed(settings: Settings, exposure: Exposure) -> Exposure:
    """The sums for these channels, dead times, offsets and bottoms, from the uncorrected ones.

    The dead time is corrected in each part of the night and not in each record. That is close
    enough to try settings out, but no product is made this way.
    """
    channels = {item.name: _summed(settings, item, exposure) for item in settings.channels}
    return replace(exposure, channels=channels)


def _summed(settings: Settings, channel: Channel, exposure: Exposure) -> SummedCounts:
    recorded = exposure.datasets[channel.dataset]
    duration_s, size = recorded.bin_duration_s, recorded.counts.shape[1]
    assert duration_s is not None
    altitude_m = geometry.raw_altitudes(settings, channel, exposure.zenith_deg, duration_s, size)
    first = int(np.searchsorted(altitude_m, channel.bottom_m))
    sky = slice(*np.searchsorted(altitude_m, geometry.background_range_m(channel, altitude_m)))
    bins_per_layer = geometry.raw_bins_per_layer(settings, exposure.zenith_deg, duration_s)
    dead_time_s, model = 1e-9 * channel.dead_time_ns, channel.dead_time_model

    sums, scatter = np.zeros((3, size)), np.zeros(2)
    for counts, shots in zip(recorded.counts, recorded.shots, strict=True):
        used, open_time_s = counts[first:].copy(), float(shots * duration_s)
        if used.max() * dead_time_s >= HIGHEST_LOAD[model] * open_time_s:
            raise DataError(
                f"channel {channel.name!r} counts {used.max() / open_time_s / 1e6:.4g} MHz, beyond "
                f"what a dead time of {channel.dead_time_ns:g} ns allows; check dead_time_ns or "
                "raise bottom_km"
            )
        add_corrected(used, open_time_s, dead_time_s, model == "paralysable", *sums[:, first:])
        scatter += layer_scatter(counts[sky].copy(), bins_per_layer)
    return SummedCounts(
        counts=sums[0],
        variance=sums[1],
        dead_time_derivative=sums[2],
        shots=int(recorded.shots.sum()),
        bin_duration_s=duration_s,
        wavelength_nm=recorded.wavelength_nm,
        variance_ratio=float(scatter[0] / scatter[1]) if scatter[1] else None,
    )

"""An exposure under other settings, without reading the night again."""

from dataclasses import replace

from ndacc_lidar.model.exposure import Exposure, SummedCounts
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval.summing import ChannelSum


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
    total = ChannelSum(
        settings, channel, exposure.zenith_deg, duration_s, size, recorded.wavelength_nm
    )
    for counts, shots in zip(recorded.counts, map(int, recorded.shots), strict=True):
        used = counts[total.first :].copy()
        total.require_countable(used, shots * duration_s, f"channel {channel.name!r}")
        total.add(used, shots)
    return total.summed()

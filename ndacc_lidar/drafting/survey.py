"""How ``init`` first reads a night, before it knows which datasets serve."""

from dataclasses import dataclass

from ndacc_lidar.calibration.twin import AnalogSum
from ndacc_lidar.drafting.channels import bare_channel
from ndacc_lidar.drafting.datasets import recorder_entries
from ndacc_lidar.drafting.headers import Headers
from ndacc_lidar.drafting.site import station_table
from ndacc_lidar.drafting.tables import settings_of
from ndacc_lidar.model.draft import DraftTable
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.cross_sections import has_absorption
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.geometry import raw_bin_length, with_offset

#: The night is judged from here up, clear of the boundary layer and of most weather.
_JUDGED_FROM_KM = 8.0
_SHORTEST_RECORD_M = 20e3


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """A night as ``init`` first reads it: every candidate dataset, summed and uncorrected."""

    headers: Headers
    settings: Settings
    exposure: Exposure
    analog: AnalogSum
    surroundings: Surroundings
    #: By the files' clock taken as UTC, or as the user gave it.
    sun_was_up: bool

    @property
    def sky_hz(self) -> float:
        """The highest count rate of any dataset over the last tenth of its record."""
        return max(
            float(item.counts[-(item.counts.size // 10 + 1) :].mean())
            / (item.shots * item.bin_duration_s)
            for item in self.exposure.channels.values()
        )

    def completed(self, drafted: Settings) -> Settings:
        """With the range offsets that the raw files state, as ``process`` will apply them."""
        stated = {item.dataset: item.range_offset_m for item in self.settings.channels}
        channels = tuple(with_offset(item, stated[item.dataset]) for item in drafted.channels)
        return drafted.model_copy(update={"channels": channels})


def bare_tables(headers: Headers) -> list[DraftTable]:
    """What the headers alone allow."""
    return [station_table(headers), bare_channel(headers.datasets)]


def survey_settings(headers: Headers) -> Settings:
    """Settings that screen and sum all candidates side by side, uncorrected and unmerged."""
    bare = settings_of(bare_tables(headers))
    common = {
        "dead_time_ns": 0.0,
        "bottom_km": max(_JUDGED_FROM_KM, bare.station.altitude_m / 1e3 + 2),
    }
    channels = tuple(
        Channel.model_validate(
            {
                "name": item.name,
                "dataset": item.name,
                "emitted_nm": item.emitted_nm,
                "received_nm": item.wavelength_nm,
                **{entry.key: entry.value for entry in recorder_entries(item)},
                **common,
            }
        )
        for item in headers.datasets
        if item.emitted_nm
        and item.bin_count * raw_bin_length(item.bin_duration_s or 0) > _SHORTEST_RECORD_M
    )
    if not channels:
        raise DataError("the records end below 20 km; temperature needs a longer range")
    # Other lines, such as 1064 nm, need cross sections that only the station can give.
    channels = tuple(item for item in channels if _is_tabulated(item)) or channels
    # A gate's switching shows as a spike in every record, and is what the bottom must clear.
    screening = bare.screening.model_copy(update={"skip": ("spike",)})
    return bare.model_copy(update={"channels": channels, "screening": screening})


def _is_tabulated(channel: Channel) -> bool:
    return has_absorption(channel.emitted_nm) and has_absorption(channel.received_nm)

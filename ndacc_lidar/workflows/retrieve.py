"""From summed counts to a profile, with the files that the station's settings name."""

from datetime import datetime
from pathlib import Path

from ndacc_lidar.diagnosis.diagnose import diagnosed
from ndacc_lidar.formats.correction_tables import read_aerosol, read_overlap
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.atmosphere import build_atmosphere
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.workflows.ancillary import ancillary_profiles


def retrieve_exposure(
    settings: Settings, exposure: Exposure, night_mean: Profile | None = None
) -> Profile:
    """The profile of one exposure. Its notes are for the caller to show."""
    surroundings = read_surroundings(settings, exposure.time)
    return diagnosed(set_up(settings, exposure, surroundings, night_mean=night_mean))


def read_surroundings(settings: Settings, time: datetime) -> Surroundings:
    """The ancillary atmosphere at ``time``, and the channels' overlap and aerosol tables."""
    skipped: list[str] = []
    profiles = ancillary_profiles(settings, time, on_skip=skipped.append)
    channels = settings.channels
    return Surroundings(
        build_atmosphere(settings, time, profiles),
        overlaps={
            item.name: read_overlap(settings.locate(item.overlap.table))
            for item in channels
            if item.overlap
        },
        aerosols={
            item.name: read_aerosol(settings.locate(item.aerosol.table))
            for item in channels
            if item.aerosol
        },
        notes=(*skipped, *(note for profile in profiles for note in profile.notes)),
    )


def correction_files(settings: Settings) -> list[Path]:
    """The overlap and aerosol tables that a night's result depends on."""
    options = [option for item in settings.channels for option in (item.overlap, item.aerosol)]
    return [settings.locate(option.table) for option in options if option]

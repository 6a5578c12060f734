"""The ancillary profiles of a measurement, from the entries of ``ancillary.profiles``."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.settings.root import Settings
from ndacc_lidar.workflows.ancillary.choice import Choice, choose
from ndacc_lidar.workflows.ancillary.entries import files_of
from ndacc_lidar.workflows.ancillary.sources import without_folder

_logger = logging.getLogger(__name__)


def ancillary_profiles(
    settings: Settings, time: datetime, *, on_skip: Callable[[str], None] = _logger.warning
) -> list[AncillaryProfile]:
    """The profile nearest this time from each entry that has one, in order of priority.

    Doubts about a profile are in its notes. ``on_skip`` is told of each entry that gives none, and
    of files that were passed over. An entry that names nothing usable at all is a ``DataError``.
    """
    found = (
        _profile(entry, _choose(settings, entry, time), on_skip)
        for entry in settings.ancillary.profiles
    )
    return [profile for profile in found if profile is not None]


def ancillary_files(settings: Settings, time: datetime) -> list[Path]:
    """The files that ``ancillary_profiles`` would try, found without loading their profiles."""
    choices = (_choose(settings, entry, time) for entry in settings.ancillary.profiles)
    return list(dict.fromkeys(path for choice in choices for path in choice.files()))


def _choose(settings: Settings, entry: str, time: datetime) -> Choice:
    utc = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    return choose(settings, files_of(settings, entry, utc), utc)


def _profile(entry: str, choice: Choice, on_skip: Callable[[str], None]) -> AncillaryProfile | None:
    label = f"ancillary entry {_short(entry)!r}"
    if choice.unreadable:
        path, fault = choice.unreadable[0]
        if choice.is_hopeless:
            raise DataError(f"ancillary.profiles: {fault}")
        count = len(choice.unreadable)
        files = "1 file is" if count == 1 else f"{count} files are"
        on_skip(f"{label}: {files} passed over; {without_folder(fault, path)}")
    for candidate in choice.candidates:
        try:
            profile = candidate.source.load(candidate.index, candidate.time_s)
        except MachineError:
            raise
        except DataError as error:
            if choice.is_only_profile:
                raise DataError(f"ancillary.profiles: {error}") from error
            on_skip(f"{label}: passed over {without_folder(str(error), candidate.source.path)}")
        else:
            doubts = (f"ancillary profile {profile.source} {doubt}" for doubt in candidate.doubts)
            return replace(profile, notes=(*doubts, *profile.notes))
    on_skip(f"{label} is not used: {choice.shortfall}")
    return None


def _short(entry: str) -> str:
    """Notes go into products, which should not carry the folders of this machine."""
    return Path(entry).name if Path(entry).is_absolute() else entry

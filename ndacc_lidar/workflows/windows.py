"""Summing a night's accepted records by window and half, and retrieving each sum."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.retrieval.halves import pinned_to_lowest
from ndacc_lidar.retrieval.night_mean import linked
from ndacc_lidar.retrieval.summing import CountSum
from ndacc_lidar.workflows.night import Night
from ndacc_lidar.workflows.retrieve import retrieve_exposure

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Window:
    """A window's profile, or those of its odd and even records; or else why it has none."""

    #: Indices into the night's accepted records.
    numbers: Sequence[int]
    profiles: tuple[Profile, ...] = ()
    fault: str = ""


def retrieve_windows(
    night: Night,
    *,
    split: bool = False,
    window_s: float | None = None,
    progress: Progress = no_progress,
) -> list[Window]:
    """The windows that hold records, counted from the first record's start; by default just one.

    A window's sums are let go as soon as its last record is in, so memory stays flat. To tie
    windows on to their night's mean, the records are therefore read once more, for that mean.
    """
    accepted, shares = night.accepted, 2 if split else 1
    window_of = [
        int((record.middle_s - accepted[0].start_s) // window_s) if window_s else 0
        for record in accepted
    ]
    members: dict[int, list[int]] = {}
    for number, window in enumerate(window_of):
        members.setdefault(window, []).append(number)

    means: tuple[Profile, ...] = ()
    if len(members) > 1 and any(item.tie_on.from_night for item in night.settings.channels):
        (whole,) = retrieve_windows(night, split=split, progress=progress)
        if not (means := whole.profiles):
            return [whole]

    awaited = {window: len(numbers) for window, numbers in members.items()}
    sums: dict[int, list[CountSum]] = {}
    finished: dict[int, Window] = {}
    for done, (number, record) in enumerate(night.numbered_records(), start=1):
        window = window_of[number]
        if window not in sums:
            sums[window] = [CountSum(night.settings) for _ in range(shares)]
        sums[window][number % shares].add(record)
        awaited[window] -= 1
        if not awaited[window]:
            finished[window] = _retrieve(night, members[window], sums.pop(window), means)
        progress("retrieving", done, len(accepted))
    if not any(window.profiles for window in finished.values()):
        # No profile will carry them, and they may be why there is none.
        for finding in night.findings:
            _log.warning("%s", finding)
    windows = [finished[window] for window in sorted(finished)]
    return _linked(night.settings, means, windows) if means else windows


def _linked(
    settings: Settings, means: Sequence[Profile], windows: Sequence[Window]
) -> list[Window]:
    """Each half's windows go with that half's mean."""
    halves = [
        iter(linked(settings, mean, [item.profiles[half] for item in windows if item.profiles]))
        for half, mean in enumerate(means)
    ]
    return [
        replace(item, profiles=tuple(map(next, halves))) if item.profiles else item
        for item in windows
    ]


def _retrieve(
    night: Night, numbers: Sequence[int], sums: Sequence[CountSum], means: Sequence[Profile]
) -> Window:
    if len(numbers) < len(sums):
        return Window(numbers, fault="one record cannot be split; give more, or leave out --split")
    try:
        exposures = [replace(item.exposure(), findings=night.findings) for item in sums]
        return Window(numbers, _tied_on_alike(night.settings, exposures, means))
    except MachineError:
        raise
    except DataError as error:
        return Window(numbers, fault=str(error))


def _tied_on_alike(
    settings: Settings, exposures: Sequence[Exposure], means: Sequence[Profile]
) -> tuple[Profile, ...]:
    """Halves start from the lower of their tie-on altitudes, so that only noise parts them."""
    halves = list(zip_longest(exposures, means))
    profiles = tuple(retrieve_exposure(settings, *half) for half in halves)
    pinned = pinned_to_lowest(settings, profiles)
    return tuple(retrieve_exposure(pinned, *half) for half in halves) if pinned else profiles

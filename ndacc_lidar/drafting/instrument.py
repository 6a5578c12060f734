"""The datasets that hold laser light, with what one night's calibration tells of their counters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ndacc_lidar.calibration.night import calibrate_night
from ndacc_lidar.drafting.datasets import recorder_entries
from ndacc_lidar.drafting.echo import Echo
from ndacc_lidar.drafting.marks import CONFIRM, GUESSED
from ndacc_lidar.drafting.survey import Survey
from ndacc_lidar.drafting.tables import replaced
from ndacc_lidar.model.calibration import DEAD_TIME, RANGE_OFFSET, FittedValue
from ndacc_lidar.model.draft import DraftEntry
from ndacc_lidar.model.exposure import Exposure
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.retrieval.resumming import resummed


@dataclass(frozen=True, kw_only=True, eq=False)
class Instrument:
    """What ``init`` knows of a lidar before it chooses the channels."""

    #: On their true altitudes, and with the uncertainty of their dead times.
    echoes: Sequence[Echo]
    #: By dataset: the keys that describe its recorder.
    entries: Mapping[str, Sequence[DraftEntry]]
    #: Arises when the shot may be a gate, or channels disagree and nothing tells which is right.
    common_offset_uncertainty_m: float = 0.0
    #: By dataset, in per cent in 10 km: the size of a misalignment that the night speaks for.
    misalignments: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, survey: Survey) -> "Instrument":
        """Start from what the files state, and put in what the night measures."""
        entries = {item.name: recorder_entries(item) for item in survey.headers.datasets}
        echoes = _lit(survey, survey.settings, survey.exposure)
        if not echoes:
            return cls(echoes=echoes, entries=entries)
        stated = [_with(echo.channel, entries[echo.channel.dataset]) for echo in echoes]
        calibration = calibrate_night(
            survey.settings.model_copy(update={"channels": tuple(stated)}),
            survey.exposure,
            survey.surroundings,
            survey.analog,
        )
        # The survey's channels are named after their datasets.
        for fitted in calibration.values:
            entries[fitted.channel] = replaced(entries[fitted.channel], _fitted_entries(fitted))
        placed = [
            _with(echo.channel, entries[echo.channel.dataset], RANGE_OFFSET) for echo in echoes
        ]
        if placed != [echo.channel for echo in echoes]:
            moved = survey.settings.model_copy(update={"channels": tuple(placed)})
            echoes = _lit(survey, moved, resummed(moved, survey.exposure))
        key = "dead_time_uncertainty_ns"
        doubts_m = [item.shot.doubt_m for item in survey.headers.datasets if item.shot]
        return cls(
            echoes=[
                replace(echo, channel=_with(echo.channel, entries[echo.channel.dataset], key))
                for echo in echoes
            ],
            entries=entries,
            common_offset_uncertainty_m=math.hypot(
                calibration.common_offset_uncertainty_m, max(doubts_m, default=0)
            ),
            misalignments=calibration.misalignments,
        )


def _lit(survey: Survey, settings: Settings, exposure: Exposure) -> list[Echo]:
    atmosphere = survey.surroundings.atmosphere
    echoes = (Echo.of(settings, channel, exposure, atmosphere) for channel in settings.channels)
    return [echo for echo in echoes if echo.top_m]


def _with(channel: Channel, entries: Sequence[DraftEntry], only: str = "") -> Channel:
    return channel.model_copy(
        update={key: value for key, value, _ in entries if key == only or not only}
    )


def _fitted_entries(fitted: FittedValue) -> list[DraftEntry]:
    comment = f"{GUESSED} measured on this night, from {fitted.method}."
    if fitted.widened_uncertainty and fitted.parameter == DEAD_TIME:
        # The usual dead time is only a guess, and the night's is the better one.
        comment = (
            f"{CONFIRM} this night does not measure the dead time, but its signals speak against "
            f"{fitted.stated:g} ns. Put in the counter's own."
        )
        fitted = replace(fitted, verdict="measured")
    elif fitted.widened_uncertainty:
        comment = (
            f"{CONFIRM} this channel disagrees with dataset {fitted.basis}, by a range offset or "
            "by another fault. Put in its range_offset_m, and the uncertainty of that."
        )
    changes = fitted.changes().items()
    return [DraftEntry(*change, "" if index else comment) for index, change in enumerate(changes)]

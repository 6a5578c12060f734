"""The datasets that hold laser light, with what one night's calibration tells of their counters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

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
    if _belies_the_usual_dead_time(fitted):
        comment = (
            f"{CONFIRM} this night does not measure the dead time, so it is taken to be like "
            "those of the other counters. Put in the counter's own."
        )
        fitted = replace(fitted, verdict="measured")
    return [
        DraftEntry(key, value, comment if key == fitted.parameter else "")
        for key, value in fitted.changes().items()
    ]


def _belies_the_usual_dead_time(fitted: FittedValue) -> bool:
    """A weak channel hardly shows its own, but its siblings may show that 4 ns is no good guess."""
    if fitted.parameter != DEAD_TIME or fitted.verdict != "undetermined":
        return False
    if fitted.value is None or fitted.uncertainty is None or fitted.stated is None:
        return False
    # A value at or below zero is some other fault's, and no counter's.
    return fitted.value > 0 and abs(fitted.value - fitted.stated) > fitted.uncertainty

"""Choosing channels, their bottoms, the bin width and the merges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ndacc_lidar.drafting.echo import Echo

#: Stratospheric aerosol reaches this high (Leblanc et al. 2016, Table 1).
AEROSOL_TOP_KM = 30
#: Cirrus and incomplete overlap are common below this.
_LOWEST_KM = 10
#: A weak lidar starts this far below its top; over the upper 20 km, noise and the tie-on rule.
_LEAST_DEPTH_KM = 30
#: From a bottom to the background range, whose laser light keeps the tie-on some 20 km below it.
_LEAST_ROOM_KM = 25
_BIN_WIDTHS_M = (300, 500, 750, 1000, 1500)


class Bottom(NamedTuple):
    """A channel's lowest altitude, and what sets it."""

    altitude_km: int
    limit: Literal["usual", "saturation", "obstacle"]


class ChannelChoice(NamedTuple):
    """A dataset to use, and where it hands over to the one above, if there is one."""

    echo: Echo
    bottom: Bottom
    merge_km: tuple[int, int] | None = None


@dataclass(frozen=True)
class Plan:
    """The choices are lowest first."""

    bin_width_m: int
    choices: Sequence[ChannelChoice]


def plan_for(echoes: Sequence[Echo]) -> Plan | None:
    """Start from the dataset that reaches highest, and add those that carry the profile lower.

    None if no dataset sees five kilometres of clear air.
    """
    reaching = [
        ChannelChoice(echo, bottom)
        for echo in sorted(echoes, key=lambda echo: -echo.top_m)
        if echo.top_m / 1e3 > (bottom := _bottom(echo, echo)).altitude_km + 5
    ]
    if not reaching:
        return None
    # A short record may leave the strongest dataset no room between saturation and background.
    roomy = [
        choice
        for choice in reaching
        if choice.bottom.altitude_km + _LEAST_ROOM_KM <= choice.echo.background_km[0]
    ]
    choices = (roomy or reaching)[:1]
    width_m = _bin_width_m(choices[0])
    while lower := _below(choices, echoes, width_m):
        choices.insert(0, lower)
    return Plan(width_m, choices)


def _bottom(echo: Echo, highest: Echo) -> Bottom:
    usual_km = _LOWEST_KM
    if not echo.channel.is_raman:
        deep_enough_km = math.floor(highest.top_m / 1e3) - _LEAST_DEPTH_KM
        usual_km = max(_LOWEST_KM, min(AEROSOL_TOP_KM, deep_enough_km))
    limits = (
        Bottom(max(usual_km, math.ceil(echo.channel.bottom_m / 1e3)), "usual"),
        Bottom(math.ceil(echo.saturation_m / 1e3), "saturation"),
        Bottom(math.ceil(echo.obstacle_m / 1e3), "obstacle"),
    )
    return max(limits, key=lambda bottom: bottom.altitude_km)


def _bin_width_m(highest: ChannelChoice) -> int:
    """The finest with 1 % of noise, or about 2 K, ten kilometres above the channel's bottom."""
    altitude_m = 1e3 * (highest.bottom.altitude_km + 10)
    precise = (w for w in _BIN_WIDTHS_M if highest.echo.signal_to_noise(altitude_m, w) >= 100)
    return next(precise, _BIN_WIDTHS_M[-1])


def _below(
    above: Sequence[ChannelChoice], echoes: Sequence[Echo], width_m: int
) -> ChannelChoice | None:
    """The best dataset to merge under these: of the same laser if there is one, then strongest."""
    upper, highest = above[0], above[-1].echo
    depth_km = max(2, math.ceil(3 * width_m / 1e3))
    merge_km = upper.bottom.altitude_km, upper.bottom.altitude_km + depth_km

    def strength(echo: Echo) -> float:
        return echo.signal_to_noise(1e3 * merge_km[1] + width_m, width_m)

    fitting = [
        ChannelChoice(echo, bottom, merge_km)
        for echo in echoes
        if (bottom := _bottom(echo, highest)).altitude_km + depth_km <= merge_km[0]
        and strength(echo) >= 15
        and echo.bin_duration_s == highest.bin_duration_s
    ]
    return max(
        fitting,
        key=lambda choice: (
            choice.echo.channel.emitted_nm == highest.channel.emitted_nm,
            strength(choice.echo),
        ),
        default=None,
    )

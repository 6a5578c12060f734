"""Choosing channels, their bottoms and their merges."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ndacc_lidar.drafting.echo import LINEAR_RATE_HZ, Echo
from ndacc_lidar.drafting.resolution import merge_range_km

#: Stratospheric aerosol reaches this high (Leblanc et al. 2016, Table 1).
AEROSOL_TOP_KM = 30
#: Cirrus and incomplete overlap are common below this.
_LOWEST_KM = 10
#: A weak lidar starts this far below its top; over the upper 20 km, noise and the tie-on rule.
_USUAL_DEPTH_KM = 30
_LEAST_DEPTH_KM = 5
#: From a bottom to the background range. With less, the tie-on rules the whole profile.
_LEAST_ROOM_KM = 12

_USUAL = "the usual bottom; no saturation, gating or cloud is seen above it."
_SATURATED = f"below this the count rate passes {LINEAR_RATE_HZ / 1e6:g} MHz."
_OBSTACLE = "below this the signal is not that of clear air: gating, overlap or cloud."


class ChannelEnd(NamedTuple):
    """An altitude at which a channel starts or ends, and why."""

    altitude_km: int
    reason: str


class ChannelChoice(NamedTuple):
    """A dataset to use, and where it hands over to the one above, if there is one."""

    echo: Echo
    bottom: ChannelEnd
    merge_km: tuple[int, int] | None = None


def plan_for(echoes: Sequence[Echo], floors: Mapping[str, ChannelEnd]) -> list[ChannelChoice]:
    """The dataset that reaches highest, after those that carry the profile lower.

    ``floors`` keep datasets above faults that were found in them. The plan is empty if no
    dataset sees five kilometres of clear air.
    """
    reaching = [
        ChannelChoice(echo, bottom)
        for echo in sorted(echoes, key=lambda echo: -echo.top_m)
        if _sees_air(echo, bottom := _bottom(echo, echo, floors))
    ]
    # A short record may leave the strongest dataset no room between saturation and background.
    roomy = [
        choice
        for choice in reaching
        if choice.bottom.altitude_km + _LEAST_ROOM_KM <= choice.echo.background_km[0]
    ]
    choices = (roomy or reaching)[:1]
    while choices and (lower := _below(choices, echoes, floors)):
        choices.insert(0, lower)
    return choices


def _sees_air(echo: Echo, bottom: ChannelEnd) -> bool:
    deep = echo.top_m / 1e3 > bottom.altitude_km + _LEAST_DEPTH_KM
    return deep and echo.follows_air_from(1e3 * bottom.altitude_km)


def _bottom(echo: Echo, highest: Echo, floors: Mapping[str, ChannelEnd]) -> ChannelEnd:
    usual_km = _LOWEST_KM
    if not echo.channel.is_raman:
        deep_enough_km = math.floor(highest.top_m / 1e3) - _USUAL_DEPTH_KM
        usual_km = max(_LOWEST_KM, min(AEROSOL_TOP_KM, deep_enough_km))
    usual = ChannelEnd(max(usual_km, math.ceil(echo.channel.bottom_m / 1e3)), _USUAL)
    limits = (
        usual,
        ChannelEnd(math.ceil(echo.saturation_m / 1e3), _SATURATED),
        ChannelEnd(math.ceil(echo.obstacle_m / 1e3), _OBSTACLE),
        floors.get(echo.channel.dataset, usual),
    )
    return max(limits, key=lambda limit: limit.altitude_km)


def _below(
    above: Sequence[ChannelChoice], echoes: Sequence[Echo], floors: Mapping[str, ChannelEnd]
) -> ChannelChoice | None:
    """The best dataset to merge under these: of the same laser if there is one, then strongest."""
    upper, highest = above[0], above[-1].echo
    start_km, ceiling_km = upper.bottom.altitude_km, (upper.merge_km or [math.inf])[0]
    fitting = [
        ChannelChoice(echo, bottom, range_km)
        for echo in echoes
        if echo.bin_duration_s == highest.bin_duration_s
        and _sees_air(echo, bottom := _bottom(echo, highest, floors))
        and (range_km := merge_range_km(echo, upper.echo, bottom.altitude_km, start_km, ceiling_km))
    ]
    return max(
        fitting,
        key=lambda choice: (
            choice.echo.channel.emitted_nm == highest.channel.emitted_nm,
            choice.echo.signal_to_noise(1e3 * start_km, 1e3),
        ),
        default=None,
    )

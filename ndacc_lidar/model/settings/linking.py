"""How merges link the channels into one profile."""

from collections.abc import Sequence
from itertools import pairwise

from ndacc_lidar.model.settings.aerosol import MeasuredAerosol
from ndacc_lidar.model.settings.channel import Channel, Merge


def lowest_first(channels: Sequence[Channel], merges: Sequence[Merge]) -> list[Channel]:
    """The channels from the bottom of the profile to its top, as far as merges link them."""
    by_name = {channel.name: channel for channel in channels}
    above = {merge.low: merge.high for merge in merges}
    order = [name for name in by_name if name not in above.values()][:1]
    while order and order[-1] in above and above[order[-1]] not in order:
        order.append(above[order[-1]])
    return [by_name[name] for name in order]


def check_links(channels: Sequence[Channel], merges: Sequence[Merge]) -> None:
    """Raise ValueError unless the merges join all channels in one rising line."""
    names = [channel.name for channel in channels]
    for key, values in (("name", names), ("dataset", [item.dataset for item in channels])):
        for value in values:
            if values.count(value) > 1:
                raise ValueError(f"two channels have the {key} {value!r}; give each its own")
    named = [name for merge in merges for name in (merge.low, merge.high)]
    for name in named + [item.tie_on.channel for item in channels if item.tie_on.channel]:
        if name not in names:
            raise ValueError(f"there is no channel {name!r}; use one of {', '.join(names)}")

    order = lowest_first(channels, merges)
    if len(order) != len(channels) or len(merges) != len(channels) - 1:
        raise ValueError(
            f"[[merge]] tables must join the channels ({', '.join(names)}) in one line from low "
            "to high; give exactly one for each pair of neighbours"
        )
    below = {merge.high: merge for merge in merges}
    for lower, upper in pairwise(below[channel.name] for channel in order[1:]):
        if lower.range_km[1] > upper.range_km[0]:
            raise ValueError(
                f"merge of {upper.low!r} and {upper.high!r}: range_km must start above the merge "
                f"below it, which ends at {lower.range_km[1]:g} km"
            )
    for index, channel in enumerate(order):
        for merge in merges:
            if channel.name in (merge.low, merge.high) and channel.bottom_m > (
                1e3 * merge.range_km[0]
            ):
                raise ValueError(
                    f"channels {merge.low!r} and {merge.high!r} do not overlap at "
                    f"{merge.range_km[0]:g} km, as {channel.name!r} starts at "
                    f"{channel.bottom_m / 1e3:g} km; raise range_km or lower bottom_km"
                )
        if channel.tie_on.from_night and channel is not order[-1]:
            raise ValueError(
                f"channel {channel.name!r}: tie_on.from_night is for the highest channel; here, "
                f'use tie_on.channel = "{order[-1].name}"'
            )
        source = channel.tie_on.channel
        if source and source not in [item.name for item in order[index + 1 :]]:
            raise ValueError(
                f"channel {channel.name!r}: tie_on.channel must name a higher channel, "
                f"not {source!r}"
            )


def check_aerosol(aerosol: MeasuredAerosol, channels: Sequence[Channel]) -> None:
    """Raise ValueError unless the two channels can measure the particles that they name."""
    by_name = {channel.name: channel for channel in channels}
    for key, name in (("elastic", aerosol.elastic), ("raman", aerosol.raman)):
        if name not in by_name:
            raise ValueError(
                f"aerosol.{key}: there is no channel {name!r}; use one of {', '.join(by_name)}, "
                'or in a period reset = ["aerosol"]'
            )
        if by_name[name].is_raman != (key == "raman"):
            kind = "a Raman" if by_name[name].is_raman else "an elastic"
            raise ValueError(f"aerosol.{key}: {name!r} is {kind} channel; name another")
        if by_name[name].bottom_m >= 1e3 * aerosol.reference_km[0]:
            raise ValueError(
                f"channel {name!r} must start below aerosol.reference_km to measure particles; "
                "lower its bottom_km"
            )
    elastic = by_name[aerosol.elastic]
    if not elastic.shares_laser_with(by_name[aerosol.raman]):
        raise ValueError("aerosol: name an elastic and a Raman channel of the same emitted_nm")
    for channel in channels:
        if channel.aerosol and channel.shares_laser_with(elastic):
            raise ValueError(
                f"[aerosol] and the aerosol table of channel {channel.name!r} would both correct "
                "it; remove one"
            )

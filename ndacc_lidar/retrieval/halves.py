"""Making the two halves of a night start from the same altitudes."""

from collections.abc import Sequence

from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings


def pinned_to_lowest(settings: Settings, profiles: Sequence[Profile]) -> Settings | None:
    """With each channel tied on where the lowest of the profiles is; None if they agree already."""
    altitudes_m: dict[str, set[float]] = {channel.name: set() for channel in settings.channels}
    for profile in profiles:
        for retrieved in profile.channels:
            altitudes_m[retrieved.name].add(retrieved.tie_on.altitude_m)
    if all(len(values) <= 1 for values in altitudes_m.values()):
        return None
    channels = []
    for channel in settings.channels:
        lowest = {"altitude_km": min(altitudes_m[channel.name]) / 1e3}
        channels.append(
            channel.model_copy(update={"tie_on": channel.tie_on.model_copy(update=lowest)})
        )
    return settings.model_copy(update={"channels": tuple(channels)})

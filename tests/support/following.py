"""The simulated lidar of ``faults``, with a resolution that follows the signal."""

import numpy as np

from ndacc_lidar.drafting import resolution
from ndacc_lidar.model.settings import Settings
from tests.support.faults import lidar_tables

_MERGES_KM = {("raman", "low"): (24, 34), ("low", "high"): (37, 47), ("raman", "high"): (36, 46)}


def following_settings(*planted, **options):
    """``lidar_tables``, with the smoothing, tie-on and merges that ``init`` would write."""
    tables = lidar_tables(*planted, **options)
    tables["retrieval"] = {"smooth_before_logarithm": True, **tables.get("retrieval", {})}
    for channel in tables["channel"]:
        for key, value, _ in resolution.channel_entries(highest=channel is tables["channel"][-1]):
            channel[key] = value | channel.get(key, {})
    for merge in tables["merge"]:
        entries = resolution.merge_entries(_MERGES_KM[merge["low"], merge["high"]])
        merge |= {key: value for key, value, _ in entries}
    return Settings.from_tables(tables)


def error_at_resolution(profile, truth):
    """Retrieved less true temperature, the truth being smoothed by each level's own response."""
    response, altitude_m = profile.impulse_response, profile.altitude_m
    offsets = np.arange(response.shape[1]) - response.shape[1] // 2
    around_m = altitude_m[:, None] + offsets * (altitude_m[1] - altitude_m[0])
    smoothed = (response * np.interp(around_m, truth.altitude_m, truth.temperature_k)).sum(axis=1)
    return profile.temperature_k - smoothed

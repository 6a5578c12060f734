"""How plainly a night's counts hold a planted fault, whatever the checks make of them.

This is the significance that a test would expect if it knew the fault's exact shape and place
(the Neyman-Pearson bound). No check that has to search for the fault can do better. It shares no
code with the checks, only their limits on what air can do.
"""

from dataclasses import replace

import numpy as np

from ndacc_lidar.diagnosis.air import ClearAir

_SLAB_M, _TOP_M, _PARTS = 300.0, 120e3, 4
#: Beyond this rate, and nearer than this range, no real counter or overlap follows its model.
_MOST_RATE_HZ, _LEAST_RANGE_M = 15e6, 6e3


def evidence_sigmas(faulty, sound, setup, *, like_air=False, without_others=None):
    """For two simulated nights that differ only in the fault, and the setup of one.

    The test knows neither the air, nor any dataset's scale and background, nor its dead time
    beyond the stated uncertainty. If air can take the fault's very shape, as it can a ripple's,
    only the datasets' ratios count. If both nights have another fault, which the night
    ``without_others`` lacks, the test knows that one's shape but not its size.
    """
    (seen_hz, open_s), (sound_hz, _) = _recorded_rates(faulty), _recorded_rates(sound)
    range_m = (np.arange(seen_hz.shape[-1]) + 0.5) * _SLAB_M
    channels = setup.settings.channels
    stated_s, doubt_s = np.transpose(
        [(1e-9 * item.dead_time_ns, item.dead_time_uncertainty_s) for item in channels]
    )
    seen, light = (rate / (1 - rate * stated_s[:, None]) for rate in (seen_hz, sound_hz))
    seen, light, rate_hz = seen - seen[..., -1:], light - light[..., -1:], seen_hz.mean(axis=0)
    # Where the gate opens is not known, and tells nothing.
    is_lit = (np.minimum(seen, light) > 0).all(axis=0)
    is_lit &= np.roll(is_lit, 1, axis=1)
    chosen = np.nonzero(is_lit & (range_m > _LEAST_RANGE_M) & (rate_hz < _MOST_RATE_HZ))
    (datasets, slabs), signal_hz = chosen, seen.mean(axis=0)[chosen]
    losses, sky = rate_hz[chosen] * doubt_s[datasets], rate_hz[datasets, -1] / signal_hz
    own = (1 + np.outer(losses, losses) + np.outer(sky, sky)) * (datasets[:, None] == datasets)
    if without_others is not None:
        bare = _recorded_rates(without_others)[0].mean(axis=0)
        bare /= 1 - bare * stated_s[:, None]
        other = np.log(light.mean(axis=0)[chosen] / (bare - bare[:, -1:])[chosen].clip(1e-9))
        own += 1e2 * np.outer(other, other)
    noise = np.diag(rate_hz[chosen] / open_s / signal_hz**2)

    def chi_squared(changes, air, noise):
        covariance = (air + like_air * np.eye(len(air)))[np.ix_(slabs, slabs)] + own + noise
        return np.sum(changes.T * np.linalg.solve(covariance, changes.T))

    changes = np.log(seen[:, datasets, slabs] / light[:, datasets, slabs])
    air, altitude_m = ClearAir.of(setup), range_m + sound.settings.station.altitude_m
    mean, hours = changes.mean(axis=0), sound.settings.simulation.duration_h
    whole = chi_squared(mean, air.covariance(altitude_m), noise / _PARTS)
    if np.ptp(changes, axis=0).max() < 1e-3:
        return float(np.sqrt(whole))
    parts = chi_squared(changes - mean, air.covariance(altitude_m, within_h=hours), noise)
    return float(np.sqrt(whole + parts))


def _recorded_rates(night):
    """(part of the night, dataset, slab) without noise, and how long each was counted."""
    options = night.settings.simulation.model_copy(update={"noise": False, "records": _PARTS})
    quiet = replace(night, settings=night.settings.model_copy(update={"simulation": options}))
    records = [list(record.datasets.values()) for record in quiet.records()]
    size, slabs = round(_SLAB_M / options.raw_bin_width_m), round(_TOP_M / _SLAB_M)
    counts = np.array([[item.counts[: size * slabs] for item in record] for record in records])
    open_s = records[0][0].shots * records[0][0].bin_duration_s * size
    return counts.reshape(_PARTS, -1, slabs, size).sum(axis=-1) / open_s, open_s

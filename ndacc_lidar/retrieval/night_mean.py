"""Windows that are tied on to the mean profile of their night.

The mean holds the window's own photons. Its noise at the tie-on is therefore in part that of the
window's bins, and for the rest that of the other windows; and so is its background's error.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ndacc_lidar.budget.noise import ExactNoise
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.components import DETECTION, VARIABILITY
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import OTHER_WINDOWS, Mode, WindowLinks
from ndacc_lidar.retrieval.setup import Setup

SOURCE = "the night's mean"
_AIR = Mode(VARIABILITY, "air")
#: Patterns of the mean's noise that hold less of its variance than this are not stored.
_LEAST_VARIANCE = 1e-4


def tie_on_to(mean: Profile, setup: Setup, channel: Channel, levels: range) -> Uncertain:
    """The mean's temperature at the last of ``levels``, repeated at each, with all its errors."""
    altitude_m, exposure = setup.grid.altitude_m[levels[-1]], setup.exposure
    index, ones = _index(mean, altitude_m), np.ones(len(levels))
    changes = {mode: change[index] for mode, change in mean.temperature_budget.modes.items()}

    counts = {name: item.layers.counts for name, item in setup.channels.items()}
    share = _background_share(mean, counts[channel.name])
    fitted = _fitted_modes(setup.settings, mean)
    others = np.sqrt(1 - share) * np.linalg.norm([changes[mode] for mode in fitted])
    changes |= {mode: np.sqrt(share) * changes[mode] for mode in fitted}
    changes[Mode("background", OTHER_WINDOWS)] = others
    # The air departs from a mean of which it is itself a part.
    time_share = exposure.integration_time_s / mean.integration_time_s
    departure_k = np.interp(altitude_m / 1e3, *np.transpose(channel.tie_on.variability_k))
    changes[_AIR] = departure_k * np.sqrt(max(1 - time_share, 0))

    bins = {name: len(item.levels) for name, item in setup.channels.items()}
    own, rest = _split_noise(setup.settings, mean, index, counts, bins)
    noise = {OTHER_WINDOWS: ExactNoise.common(np.array([rest]), 0, len(levels))}
    for name, weights in own.items():
        first_bin = levels.start - setup.channels[name].levels.start
        noise[name] = ExactNoise.common(weights, first_bin, len(levels))

    rows = {mode: change * ones for mode, change in changes.items()}
    return replace(
        Uncertain.of_input(levels, mean.temperature_k[index] * ones, rows, {}), noise=noise
    )


def linked(settings: Settings, mean: Profile, windows: Sequence[Profile]) -> list[Profile]:
    """The same windows, each with what its errors have in common with the others'."""
    tied = [window for window in windows if window.tie_on.source == SOURCE]
    if not tied:
        return list(windows)
    patterns = _noise_patterns(mean, [_index(mean, item.tie_on.altitude_m) for item in tied])

    def with_links(window: Profile) -> Profile:
        rows = list(_links(settings, mean, patterns, window))
        links = WindowLinks(
            mean=f"{mean.record_count} records from {mean.start.isoformat()}",
            shared={mode: shared for mode, shared, _ in rows},
            own={mode: own for mode, _, own in rows},
        )
        return replace(window, temperature_budget=replace(window.temperature_budget, links=links))

    return [with_links(window) if window in tied else window for window in windows]


def _links(
    settings: Settings, mean: Profile, patterns: Sequence[dict[str, Floats]], window: Profile
) -> Iterator[tuple[Mode, Floats, Floats]]:
    """For each error of the mean: its covariance with the window's error, and with the part of
    that which does not come through the tie-on.
    """
    budget, index = window.temperature_budget, _index(mean, window.tie_on.altitude_m)
    counts = {channel.name: channel.signal.counts for channel in window.channels}
    bins = {name: noise.tail_weights.shape[1] for name, noise in budget.noise.items()}
    at_top, rest = _split_noise(settings, mean, index, counts, bins)
    # The share of a change in the tie-on that arrives at each level.
    arriving = budget.noise[OTHER_WINDOWS].response(np.ones(1)) / (rest or 1.0)

    loadings = _loadings(mean, index)
    for number, pattern in enumerate(patterns, start=1):
        direct = np.zeros_like(arriving)
        for name, weights in at_top.items():
            own = _own_part(pattern[name], mean, name, counts[name], bins[name])
            direct += budget.noise[name].response(own) - arriving * (weights @ own)
        at_tie_on = sum(pattern[name] @ loadings[name] for name in pattern)
        yield Mode(DETECTION, f"pattern {number}"), direct + arriving * at_tie_on, direct

    root = np.sqrt(_background_share(mean, counts[window.channels[-1].name]))
    for mode in _fitted_modes(settings, mean):
        through = arriving * mean.temperature_budget.modes[mode][index]
        direct = root * (budget.modes.get(mode, 0.0) - root * through)
        yield mode, direct + through, direct

    # The departures of all windows from their mean sum to zero.
    if _AIR in budget.modes:
        others_s = mean.integration_time_s - window.integration_time_s
        departure = budget.modes[_AIR] * np.sqrt(window.integration_time_s / others_s)
        yield _AIR, np.zeros_like(departure), departure


def _split_noise(
    settings: Settings,
    mean: Profile,
    index: int,
    counts: Mapping[str, Floats],
    bins: Mapping[str, int],
) -> tuple[dict[str, Floats], float]:
    """The noise at one level of the mean: its weights of a window's bins, and the rest of it."""
    own = {}
    # The published forms know of no correlation, and so take all of it for the rest.
    if settings.retrieval.propagation == "exact":
        for name, loading in _loadings(mean, index).items():
            own[name] = _own_part(loading, mean, name, counts[name], bins[name])
    rest = mean.temperature_budget.random[index] ** 2 - sum(part @ part for part in own.values())
    return own, float(np.sqrt(max(rest, 0.0)))


def _noise_patterns(mean: Profile, indices: Sequence[int]) -> list[dict[str, Floats]]:
    """Independent errors of unit variance, by channel and bin, that make those levels' noise."""
    loadings = [_loadings(mean, index) for index in sorted(set(indices))]
    matrix = np.array([np.concatenate(list(item.values())) for item in loadings])
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    _, sizes, rows = np.linalg.svd(matrix / np.where(lengths, lengths, 1), full_matrices=False)
    edges = np.cumsum([part.size for part in loadings[0].values()])[:-1]
    kept = rows[sizes**2 > _LEAST_VARIANCE]
    return [dict(zip(loadings[0], np.split(row, edges), strict=True)) for row in kept]


def _loadings(mean: Profile, index: int) -> dict[str, Floats]:
    """By channel: how each bin's noise reaches one level of the mean."""
    level = np.zeros(mean.altitude_m.size)
    level[index] = 1
    return {name: noise.loading(level) for name, noise in mean.temperature_budget.noise.items()}


def _own_part(weights: Floats, mean: Profile, name: str, counts: Floats, bin_count: int) -> Floats:
    """Weights of the mean's bins, as weights of the first bins of a window with these counts."""
    (total,) = (channel.signal.counts for channel in mean.channels if channel.name == name)
    both = slice(min(weights.size, bin_count))
    own = np.zeros(bin_count)
    np.divide(counts[both], total[both], out=own[both], where=total[both] > 0)
    own[both] = np.sqrt(own[both]) * weights[both]
    return own


def _background_share(mean: Profile, counts: Floats) -> float:
    """A window's share of the counts that fix the highest channel's background."""
    signal = mean.channels[-1].signal
    bottom_m, top_m = signal.background_range_m
    far = (signal.altitude_m >= bottom_m) & (signal.altitude_m <= top_m)
    total = signal.counts[far].sum()
    return float(min(counts[far].sum() / total, 1.0)) if total > 0 else 0.0


def _fitted_modes(settings: Settings, mean: Profile) -> list[Mode]:
    """Those of the backgrounds that each window measures anew."""
    given = tuple(
        f"channel {item.name}," for item in settings.channels if item.background.model == "given"
    )
    modes = mean.temperature_budget.modes
    return [m for m in modes if m.component == "background" and not m.name.startswith(given)]


def _index(mean: Profile, altitude_m: float) -> int:
    return int(np.abs(mean.altitude_m - altitude_m).argmin())

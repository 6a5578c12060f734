"""What the checks of a night saw: each signal against clear air, and against its neighbour."""

from itertools import pairwise

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.findings import Evidence
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.report.style import BLACK, SERIES, VERMILION, literal, panels

#: Slabs are joined for drawing until their noise is this share of clear air's signal, as a
#: fault of some percent would be lost among noisier ones.
_DRAWN_NOISE = 0.01
_DEEPEST_DRAWN_M = 4e3
#: What is still noisier than this is left out.
_MOST_NOISE = 0.1
#: Under this share of clear air's signal, a channel is taken as shut.
_LIT = 0.2


def evidence_figure(profile: Profile) -> Figure:
    """Each signal over clear air's from its gate up and, if there are several, their ratios."""
    evidence = profile.evidence
    figure, axes = panels(min(len(evidence), 2), height=5.0)
    lines = [_draw(axes[0], *_signal(item), number) for number, item in enumerate(evidence)]
    _finish(axes[0], lines, [item.name for item in evidence], "Signal over clear air's", 1)
    low, high = axes[0].get_xlim()
    axes[0].set(ylabel="Altitude (km)", xlim=(np.clip(low, -0.05, 0.8), np.clip(high, 1.2, 3)))
    if len(evidence) > 1:
        _draw_ratios(axes[1], profile)
    for finding in profile.findings:
        if finding.range_m and finding.flagged_m:
            for panel in axes:
                panel.axhspan(*np.divide(finding.range_m, 1e3), color=VERMILION, alpha=0.1, lw=0)
    return figure


def _opening(evidence: Evidence) -> int:
    """The first slab above the gate. The one in which the gate opens is only partly lit."""
    first_lit = int(np.argmax(evidence.over_clear_air > _LIT))
    return min(first_lit + 1, evidence.altitude_m.size - 1) if first_lit else 0


def _signal(evidence: Evidence) -> tuple[Floats, Floats, Floats]:
    lit = slice(_opening(evidence), None)
    return _joined(evidence.altitude_m[lit], evidence.over_clear_air[lit], evidence.noise[lit])


def _draw_ratios(axes: Axes, profile: Profile) -> None:
    """Each channel over the next higher one, and each other dataset over the highest."""
    channels = profile.evidence[: len(profile.channels)]
    witnesses = profile.evidence[len(channels) :]
    pairs = [*pairwise(channels), *((item, channels[-1]) for item in witnesses)]
    lines, sizes = [], [np.ones(1)]
    for pair in pairs:
        altitude_m, ratio, noise = _ratio(*pair)
        number = profile.evidence.index(pair[0])
        lines.append(_draw(axes, altitude_m, 100 * (ratio - 1), 100 * noise, number))
        sizes.append(100 * np.abs(ratio - 1))
    names = [f"{first.name} / {second.name}" for first, second in pairs]
    _finish(axes, lines, names, "Ratio's departure from its median (%)", 0)
    reach = min(max(5.0, 1.5 * float(np.quantile(np.concatenate(sizes), 0.9))), 50.0)
    axes.set_xlim(-reach, reach)


def _ratio(first: Evidence, second: Evidence) -> tuple[Floats, Floats, Floats]:
    """Over its median, where both see light."""
    size = min(first.altitude_m.size, second.altitude_m.size)
    upper, lower = first.over_clear_air[:size], second.over_clear_air[:size]
    lit = np.minimum(upper, lower) > _LIT
    lit[: max(_opening(first), _opening(second))] = False
    if not lit.any():
        return np.empty(0), np.empty(0), np.empty(0)
    noise = np.hypot(first.noise[:size], second.noise[:size])[lit]
    altitude_m, upper, _ = _joined(first.altitude_m[:size][lit], upper[lit], noise)
    _, lower, noise = _joined(first.altitude_m[:size][lit], lower[lit], noise)
    ratio = upper / lower
    return altitude_m, ratio / np.median(ratio) if ratio.size else ratio, noise / lower


def _joined(altitude_m: Floats, values: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """Means over runs of slabs, each just long enough to be read."""
    starts, variance = [0], 0.0
    for index in range(altitude_m.size - 1):
        variance += noise[index] ** 2
        quiet = variance < (_DRAWN_NOISE * (index + 1 - starts[-1])) ** 2
        if quiet or altitude_m[index + 1] - altitude_m[starts[-1]] >= _DEEPEST_DRAWN_M:
            starts.append(index + 1)
            variance = 0.0
    counts = np.diff(starts, append=altitude_m.size)
    altitude_m, values = (np.add.reduceat(item, starts) / counts for item in (altitude_m, values))
    noise = np.sqrt(np.add.reduceat(noise**2, starts)) / counts
    shown = noise < _MOST_NOISE
    return altitude_m[shown], values[shown], noise[shown]


def _draw(axes: Axes, altitude_m: Floats, values: Floats, noise: Floats, number: int) -> Artist:
    colour = SERIES[number % len(SERIES)]
    altitude_km = altitude_m / 1e3
    axes.fill_betweenx(altitude_km, values - noise, values + noise, color=colour, alpha=0.2, lw=0)
    return axes.plot(values, altitude_km, color=colour, linewidth=1)[0]


def _finish(axes: Axes, lines: list[Artist], names: list[str], label: str, sound: float) -> None:
    axes.axvline(sound, color=BLACK, linestyle="--", linewidth=1)
    axes.set_xlabel(label)
    axes.legend(lines, list(map(literal, names)), fontsize="small", loc="upper left")

"""Figures of stated and real errors by altitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.report import style
from ndacc_lidar.report.validation.summary import is_bound, numbers_of, signed_root
from ndacc_lidar.validation.findings import MethodResult, Validation
from ndacc_lidar.validation.methods.estimate import (
    MISSTATEMENT,
    Estimate,
    Flag,
    Measured,
    Verdict,
    divide,
)

_VERDICT_MARKS: dict[Verdict, dict[str, Any]] = {
    Verdict.CONSISTENT: {"marker": "o", "color": style.GREEN},
    Verdict.TOO_SMALL: {"marker": ">", "color": style.VERMILION},
    Verdict.TOO_LARGE: {"marker": "<", "color": style.BLUE},
    Verdict.UPPER_BOUND: {"marker": "D", "color": style.YELLOW},
    Verdict.UNDECIDABLE: {"marker": "o", "color": style.GREY, "markerfacecolor": "none"},
}
_VERDICT_LABELS = {
    Verdict.CONSISTENT: "Stated is consistent",
    Verdict.TOO_SMALL: "Stated is too small",
    Verdict.TOO_LARGE: "Stated is too large",
    Verdict.UPPER_BOUND: "Only an upper bound",
    Verdict.UNDECIDABLE: "Undecidable",
}
_INTERVAL_COLOUR = "#d9d9d9"


def judged_data_sets(validation: Validation) -> dict[int, list[tuple[MethodResult, int]]]:
    """By the place of each data set that states its error: the findings on it, and its row."""
    judged: dict[int, list[tuple[MethodResult, int]]] = {}
    for finding in validation.findings:
        for row, index in enumerate(finding.inputs):
            if (finding.estimate.ex_ante[row] > 0).any():
                judged.setdefault(index, []).append((finding, row))
    return judged


def lead_figure(validation: Validation) -> Figure:
    """A row for each data set that states its error: its sharpest estimate, and every verdict."""
    judged = judged_data_sets(validation)
    figure, grid = style.panels(2 * len(judged), columns=2, height=4.6)
    altitude_km = validation.altitude_m / 1e3
    for left, right, index in zip(grid[::2], grid[1::2], sorted(judged), strict=True):
        own = judged[index]
        finding, row = min(own, key=lambda item: _bluntness(item[0].estimate, item[1]))
        _draw_ratio(left, finding.estimate, row, altitude_km)
        _draw_verdicts(right, own, altitude_km)
        name = min((item.names[place] for item, place in own), key=len).split(", group")[0]
        set_title(left, f"{index + 1}: {name}", f"Sharpest: {_method_label(finding, row)}")
        right.set_title("Verdict of each method", fontsize="medium")
    patches = [Patch(color=_fill(item), label=label) for item, label in _VERDICT_LABELS.items()]
    figure.legend(
        handles=patches, loc="outside lower center", ncols=5, frameon=False, fontsize="small"
    )
    return figure


def _method_label(finding: MethodResult, row: int) -> str:
    group = f", group {row + 1}" if len(set(finding.inputs)) < len(finding.inputs) else ""
    return f"{finding.method} {numbers_of(finding)}{group}"


def _over_stated(estimate: Estimate, row: int) -> Floats:
    """The real variance and the ends of its interval, as standard deviations over the stated."""
    variances = (
        estimate.ex_post_variance,
        estimate.ex_post_variance_low,
        estimate.ex_post_variance_high,
    )
    sound = np.where(estimate.flags[row] & Flag.ILL_CONDITIONED, 0, estimate.ex_ante[row])
    return divide(signed_root(np.array(variances)[:, row]), sound)


def _bluntness(estimate: Estimate, row: int) -> float:
    """Least for the estimate that confines the real error best; a bound leaves all below open."""
    _, low, high = _over_stated(estimate, row)
    widths = (high - (0 if is_bound(estimate, row) else low))[estimate.count[row] > 0]
    return float(np.median(np.nan_to_num(widths, nan=np.inf))) if widths.size else np.inf


def _draw_ratio(axes: Axes, estimate: Estimate, row: int, altitude_km: Floats) -> None:
    ratio, low, high = _over_stated(estimate, row)
    bound = is_bound(estimate, row)
    axes.fill_betweenx(altitude_km, 0 * low if bound else low, high, color=_INTERVAL_COLOUR, lw=0)
    _mark_verdicts(axes, ratio, estimate.verdict[row], altitude_km)
    axes.axvline(1, color=style.BLACK, linewidth=0.8)
    for factor in (1 / MISSTATEMENT, MISSTATEMENT):
        axes.axvline(factor, color=style.GREY, linewidth=0.8, linestyle=":")
    decided = ratio[np.isfinite(ratio) & (estimate.verdict[row] != Verdict.UNDECIDABLE)]
    widest = max(2.0, 1.25 * decided.max(initial=0))
    label = f"{'Upper bound of real' if bound else 'Real'} over stated error,\nwith 95 % interval"
    axes.set(xlim=(-0.05 * widest, widest), xlabel=label, ylabel="Altitude (km)")


def _draw_verdicts(
    axes: Axes, judged: Sequence[tuple[MethodResult, int]], altitude_km: Floats
) -> None:
    steps = np.gradient(altitude_km) if altitude_km.size > 1 else np.ones(1)
    middles = (altitude_km[1:] + altitude_km[:-1]) / 2
    edges = np.hstack([altitude_km[0] - steps[0] / 2, middles, altitude_km[-1] + steps[-1] / 2])
    colours = ListedColormap([_fill(verdict) for verdict in Verdict])
    for place, (finding, row) in enumerate(judged):
        verdicts = np.ma.masked_where(
            finding.estimate.count[row] == 0, finding.estimate.verdict[row]
        )
        sides = place - 0.4, place + 0.4
        axes.pcolormesh(
            sides, edges, verdicts[:, None], cmap=colours, vmin=-0.5, vmax=len(Verdict) - 0.5
        )
    labels = [_method_label(*item) for item in judged]
    axes.set_xticks(
        range(len(judged)),
        labels,
        rotation=30,
        ha="right",
        rotation_mode="anchor",
        fontsize="small",
    )
    axes.set_xlim(-0.6, max(len(judged), 4) - 0.4)
    axes.grid(visible=False)


def _fill(verdict: Verdict) -> str:
    undecided = verdict == Verdict.UNDECIDABLE
    return _INTERVAL_COLOUR if undecided else str(_VERDICT_MARKS[verdict]["color"])


def _mark_verdicts(axes: Axes, values: Floats, verdicts: Integers, altitude_km: Floats) -> None:
    for verdict, mark in _VERDICT_MARKS.items():
        if (at := (verdicts == verdict) & np.isfinite(values)).any():
            label = _VERDICT_LABELS[verdict]
            axes.plot(values[at], altitude_km[at], linestyle="", markersize=5, label=label, **mark)


def verdict_figure(
    estimate: Estimate, names: Sequence[str], altitude_m: Floats | None, units: str
) -> Figure:
    """Stated and real error with the interval and the verdict, a panel for each data set.

    A method's bare estimate knows neither altitudes nor units, and is drawn by level.
    """
    figure, grid = style.panels(len(names), columns=min(len(names), 3))
    altitude_km = (
        np.arange(0.0, estimate.count.shape[1]) if altitude_m is None else altitude_m / 1e3
    )
    for row, (axes, name) in enumerate(zip(grid, names, strict=True)):
        real, stated = signed_root(estimate.ex_post_variance[row]), estimate.ex_ante[row]
        band = (
            signed_root(estimate.ex_post_variance_low[row]),
            signed_root(estimate.ex_post_variance_high[row]),
        )
        axes.fill_betweenx(
            altitude_km, *band, color=_INTERVAL_COLOUR, linewidth=0, label="95 % interval"
        )
        axes.plot(stated, altitude_km, color=style.BLACK, linestyle="--", label="Stated")
        _mark_verdicts(axes, real, estimate.verdict[row], altitude_km)
        # The interval of a small sample would squeeze all else into a corner.
        shown = np.nan_to_num([real, stated])
        if np.ptp(shown) > 0:
            axes.set_xlim(1.15 * min(shown.min(), 0), 1.4 * max(shown.max(), 0))
        axes.set_xlabel(f"Random error ({units})" if units else "Random error")
        set_title(axes, name)
    grid[0].set_ylabel("Level" if altitude_m is None else "Altitude (km)")
    legend_below(figure, grid)
    return figure


def profiles_figure(
    panels: Sequence[tuple[str, Measured, Sequence[str]]], altitude_m: Floats
) -> Figure:
    """By-products with their error bars: each panel's axis label, values and their rows' names."""
    figure, grid = style.panels(len(panels), height=4)
    for axes, (label, measured, names) in zip(grid, panels, strict=True):
        values, bars = np.atleast_2d(measured.value), np.atleast_2d(measured.uncertainty)
        for row, (value, bar) in enumerate(zip(values, bars, strict=True)):
            colour = style.SERIES[row % len(style.SERIES)] if names else style.BLACK
            name = style.literal(names[row]) if names else None
            axes.plot(value, altitude_m / 1e3, ".-", color=colour, markersize=3, label=name)
            axes.fill_betweenx(
                altitude_m / 1e3, value - bar, value + bar, color=colour, alpha=0.2, linewidth=0
            )
        axes.set_xlabel(label)
    grid[0].set_ylabel("Altitude (km)")
    legend_below(figure, grid)
    return figure


def set_title(axes: Axes, name: str, *below: str) -> None:
    """A data set's name, which may be a long path, and any further lines over its panel."""
    short = style.literal(name if len(name) <= 40 else f"...{name[-37:]}")
    axes.set_title("\n".join([short, *below]), fontsize="medium")


def legend_below(figure: Figure, grid: Sequence[Axes]) -> None:
    """One legend for all panels, clear of their data."""
    entries = {
        line.get_label(): line for axes in grid for line in axes.get_legend_handles_labels()[0]
    }
    if entries:
        figure.legend(
            handles=list(entries.values()), loc="outside lower center", ncols=4, frameon=False
        )

"""Figures of stated and real errors by altitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.report import style
from ndacc_lidar.report.validation.summary import in_words, numbers_of, signed_root
from ndacc_lidar.validation.findings import ASSUMPTIONS, Validation
from ndacc_lidar.validation.methods.estimate import (
    MISSTATEMENT,
    Estimate,
    Flag,
    Measured,
    Verdict,
    divide,
)

# There is one method more than there are safe colours.
_METHOD_COLOURS = dict(zip(ASSUMPTIONS, (*style.SERIES, style.BLACK), strict=True))
_DASHES = ("-", "--", ":", "-.")
_VERDICT_MARKS: dict[Verdict, dict[str, Any]] = {
    Verdict.CONSISTENT: {"marker": "o", "color": style.GREEN},
    Verdict.TOO_SMALL: {"marker": ">", "color": style.VERMILION},
    Verdict.TOO_LARGE: {"marker": "<", "color": style.BLUE},
    Verdict.UNDECIDABLE: {"marker": "o", "color": style.GREY, "markerfacecolor": "none"},
}


def all_methods_figure(validation: Validation) -> Figure | None:
    """Real over stated error by every method, a panel for each data set that states one."""
    rows = [
        (finding, row)
        for finding in validation.findings
        for row, stated in enumerate(finding.estimate.ex_ante)
        if (stated > 0).any()
    ]
    inputs = sorted({finding.inputs[row] for finding, row in rows})
    if not inputs:
        return None
    figure, grid = style.panels(len(inputs), columns=min(len(inputs), 3), height=7)
    for axes, index in zip(grid, inputs, strict=True):
        own = [(finding, row) for finding, row in rows if finding.inputs[row] == index]
        widest = 2.0
        for place, (finding, row) in enumerate(own):
            estimate = finding.estimate
            repeat = sum(item.method == finding.method for item, _ in own[:place])
            group = f", group {row + 1}" if len(set(finding.inputs)) < len(finding.inputs) else ""
            line: dict[str, Any] = {
                "color": _METHOD_COLOURS[finding.method],
                "linestyle": _DASHES[repeat % len(_DASHES)],
                "label": f"{finding.method} {numbers_of(finding)}{group}",
            }
            value, bar = (
                divide(item[row], estimate.ex_ante[row] ** 2)
                for item in (estimate.ex_post_variance, estimate.ex_post_variance_uncertainty)
            )
            value = np.where(estimate.flags[row] & Flag.ILL_CONDITIONED, np.nan, value)
            altitude_km, ratio = validation.altitude_m / 1e3, signed_root(value)
            axes.plot(ratio, altitude_km, marker=".", markersize=3, linewidth=1.2, **line)
            band = signed_root(value - bar), signed_root(value + bar)
            axes.fill_betweenx(altitude_km, *band, color=line["color"], alpha=0.1, linewidth=0)
            decided = ratio[estimate.verdict[row] != Verdict.UNDECIDABLE]
            widest = max(widest, 1.1 * decided.max(initial=0))
        axes.axvline(1, color=style.BLACK, linewidth=0.8)
        for factor in (1 / MISSTATEMENT, MISSTATEMENT):
            axes.axvline(factor, color=style.GREY, linewidth=0.8, linestyle=":")
        title = min((finding.names[row] for finding, row in own), key=len).split(", group")[0]
        axes.set(xlim=(-0.1 * widest, widest), xlabel="Real over stated standard deviation")
        set_title(axes, f"{index + 1}: {title}")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False, fontsize=9)
    grid[0].set_ylabel("Altitude (km)")
    return figure


def verdict_figure(
    estimate: Estimate, names: Sequence[str], altitude_m: Floats, units: str
) -> Figure:
    """Stated and real error with the interval and the verdict, a panel for each data set."""
    figure, grid = style.panels(len(names), columns=min(len(names), 3))
    altitude_km = altitude_m / 1e3
    for row, (axes, name) in enumerate(zip(grid, names, strict=True)):
        real, stated = signed_root(estimate.ex_post_variance[row]), estimate.ex_ante[row]
        band = (
            signed_root(estimate.ex_post_variance_low[row]),
            signed_root(estimate.ex_post_variance_high[row]),
        )
        axes.fill_betweenx(altitude_km, *band, color="#d9d9d9", linewidth=0, label="95 % interval")
        axes.plot(stated, altitude_km, color=style.BLACK, linestyle="--", label="stated")
        for verdict, mark in _VERDICT_MARKS.items():
            if (at := (estimate.verdict[row] == verdict) & np.isfinite(real)).any():
                label = f"real; stated is {in_words(verdict)}".replace("stated is und", "und")
                axes.plot(
                    real[at], altitude_km[at], linestyle="", markersize=4, label=label, **mark
                )
        # The interval of a small sample would squeeze all else into a corner.
        shown = np.nan_to_num([real, stated])
        if np.ptp(shown) > 0:
            axes.set_xlim(1.15 * min(shown.min(), 0), 1.4 * max(shown.max(), 0))
        axes.set_xlabel(f"Random error ({units})")
        set_title(axes, name)
    grid[0].set_ylabel("Altitude (km)")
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


def set_title(axes: Axes, name: str) -> None:
    """A data set's name, which may be a long path, over its panel."""
    axes.set_title(style.literal(name if len(name) <= 40 else f"...{name[-37:]}"), fontsize=10)


def legend_below(figure: Figure, grid: Sequence[Axes]) -> None:
    """One legend for all panels, clear of their data."""
    entries = {
        line.get_label(): line for axes in grid for line in axes.get_legend_handles_labels()[0]
    }
    if entries:
        figure.legend(
            handles=list(entries.values()), loc="outside lower center", ncols=4, frameon=False
        )

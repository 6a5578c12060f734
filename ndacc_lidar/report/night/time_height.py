"""Time-height pictures: a series of profiles, and the records that screening saw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.product import Product
from ndacc_lidar.physics.constants import DAY_S
from ndacc_lidar.report.style import BLACK, NotebookFigure, literal
from ndacc_lidar.retrieval.screening.misfits import UNUSABLE
from ndacc_lidar.retrieval.screening.verdict import Acceptance

#: Added to the counts and to their usual value, which keeps faint layers from flickering.
_STEADYING_COUNTS = 20


def series_figure(product: Product) -> Figure:
    """Temperature by window, and its departure from their mean. Flagged levels are left blank."""
    profiles = product.profiles
    altitude_m = np.unique(np.concatenate([profile.altitude_m for profile in profiles]))
    temperature_k = np.full((len(profiles), altitude_m.size), np.nan)
    for row, profile in enumerate(profiles):
        measured = profile.flags == 0
        levels = np.searchsorted(altitude_m, profile.altitude_m[measured])
        temperature_k[row, levels] = profile.temperature_k[measured]
    counted = np.maximum(np.isfinite(temperature_k).sum(axis=0), 1)
    departure_k = temperature_k - np.nansum(temperature_k, axis=0) / counted
    sizes_k = np.abs(departure_k[np.isfinite(departure_k)])
    reach_k = max(float(np.quantile(sizes_k, 0.95)), 0.1) if sizes_k.size else 1.0

    spans_s = np.array([(item.start.timestamp(), item.stop.timestamp()) for item in profiles])
    middles_km = (altitude_m[1:] + altitude_m[:-1]) / 2e3
    edges_km = np.concatenate([altitude_m[:1] / 1e3, middles_km, altitude_m[-1:] / 1e3])
    figure, (upper, lower), grid = _stacked([2.9, 2.9])
    mesh = _draw(upper, spans_s, edges_km, temperature_k, cmap="viridis")
    figure.colorbar(mesh, figure.add_subplot(grid[0, 1]), label="Temperature (K)")
    norm = CenteredNorm(halfrange=reach_k)
    mesh = _draw(lower, spans_s, edges_km, departure_k, cmap="RdBu_r", norm=norm)
    figure.colorbar(mesh, figure.add_subplot(grid[1, 1]), label="Minus the mean (K)", extend="both")
    _label_times(lower)
    return figure


def screening_figure(verdict: Acceptance, channel_names: Sequence[str]) -> Figure:
    """Each channel's counts over their usual value, under a row of marks for each cause."""
    records, findings = verdict.records, verdict.findings
    shown = [
        index
        for index in range(len(records))
        if index not in findings or findings[index].cause != UNUSABLE
    ]
    kept = np.isin(shown, verdict.accepted)
    spans_s = np.array([(records[index].start_s, records[index].stop_s) for index in shown])
    causes = sorted({finding.cause for finding in findings.values()})

    heights = [0.22 * max(len(causes), 1), *[2.0] * len(channel_names)]
    figure, (marks, *pictures), grid = _stacked(heights)
    for row, cause in enumerate(causes):
        times_s = [records[index].middle_s for index in findings if findings[index].cause == cause]
        marks.plot(np.divide(times_s, DAY_S), [row] * len(times_s), "v", color=BLACK, markersize=5)
    marks.set_yticks(range(max(len(causes), 1)), causes or ["none"])
    marks.set(ylim=(-0.6, max(len(causes), 1) - 0.4), title="Records left out")
    for number, (axes, name) in enumerate(zip(pictures, channel_names, strict=True)):
        series = verdict.series(shown, number, name)
        usual = np.outer(series.shots, series.counts[kept].sum(axis=0) / series.shots[kept].sum())
        ratio = (series.counts + _STEADYING_COUNTS) / (usual + _STEADYING_COUNTS)
        edges_km = series.layers.altitude_m(series.layers.edges) / 1e3
        mesh = _draw(axes, spans_s, edges_km, ratio, cmap="RdBu_r", norm=LogNorm(1 / 4, 4))
        axes.set_title(literal(name))
    beside = figure.add_subplot(grid[1:, 1])
    bar = figure.colorbar(mesh, beside, label="Counts over their usual value", extend="both")
    bar.set_ticks([0.25, 0.5, 1, 2, 4], labels=["1/4", "1/2", "1", "2", "4"])
    bar.minorticks_off()
    _label_times(pictures[-1])
    return figure


def _stacked(heights: Sequence[float]) -> tuple[Figure, list[Axes], GridSpec]:
    """Panels of so many inches over one time axis; their grid has a column for colour bars."""
    height = sum(heights) + 0.5 * len(heights) + 0.4
    figure = NotebookFigure(figsize=(10, height), layout="constrained")
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights, width_ratios=(40, 1))
    stacked = [figure.add_subplot(grid[0, 0])]
    stacked += [
        figure.add_subplot(grid[row, 0], sharex=stacked[0]) for row in range(1, len(heights))
    ]
    for axes in stacked:
        axes.label_outer()
    return figure, stacked, grid


def _draw(axes: Axes, spans_s: Floats, edges_km: Floats, values: Floats, **style: Any) -> Any:
    """One column for each (start, stop), with grey gaps between."""
    starts_s = spans_s[:, 0]
    stops_s = np.maximum(spans_s[:, 1], starts_s + 1)
    # The pause while a record is saved is no gap, and a column never covers the next.
    joined = starts_s[1:] - stops_s[:-1] < 0.2 * np.median(stops_s - starts_s)
    stops_s[:-1][joined] = starts_s[1:][joined]
    columns = np.full((2 * len(values) - 1, values.shape[1]), np.nan)
    columns[::2] = values
    axes.set(facecolor="#c8c8c8", ylabel="Altitude (km)")
    days = np.column_stack([starts_s, stops_s]).ravel() / DAY_S
    return axes.pcolormesh(days, edges_km, columns.T, rasterized=True, **style)


def _label_times(axes: Axes) -> None:
    locator = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator, tz="UTC")  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.set_xlabel("Time (UTC)")

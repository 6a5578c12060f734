"""What a batch made of each night."""

import numpy as np
from matplotlib.figure import Figure

from ndacc_lidar.model.batch import BatchSummary
from ndacc_lidar.report.style import BLUE, GREY, VERMILION, date_axis, panels


def nights_figure(batch: BatchSummary) -> Figure:
    """Each night's usable altitudes and its top, and the nights that failed."""
    figure, (axes,) = panels(1, height=4)
    nights = np.array([row.night for row in batch.nights], "datetime64[D]")
    usable_m = np.array([row.usable_range_m or (None, None) for row in batch.nights], float)
    top_m = np.array([row.top_altitude_m for row in batch.nights], float)
    axes.vlines(nights, usable_m[:, 0] / 1e3, usable_m[:, 1] / 1e3, color=BLUE, label="Usable")
    axes.plot(nights, top_m / 1e3, ".", color=GREY, label="Top")
    if (failed := nights[[row.status == "failed" for row in batch.nights]]).size:
        axes.plot(failed, np.zeros(failed.size), "x", color=VERMILION, label="Failed")
    date_axis(axes, "Night")
    axes.set(ylabel="Altitude (km)", xlim=(nights.min() - 3, nights.max() + 3))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure

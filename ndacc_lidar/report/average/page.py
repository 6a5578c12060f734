"""The report of an average."""

from pathlib import Path

import numpy as np

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.model.components import COMPONENTS
from ndacc_lidar.report.average import figures, tables
from ndacc_lidar.report.budget import BudgetPanel, budget_figure
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.page import PageSection, PageTable, write_page

_BANDS = "Bands are one and two standard deviations."


def write_average_report(path: Path, average: Average) -> None:
    """Write the report."""
    write_page(path, f"Mean temperature of {average.name}", sections(average))


def sections(average: Average) -> list[PageSection]:
    """Trend and climatology where the record gives them, then the fullest mean with its budget."""
    index = tables.fullest(average)
    label = average.intervals[index].label
    marks = "; ".join(tables.legend(average))
    layers = [PageTable(*tables.layers(average))] if average.layers else []
    shown = [
        PageSection(
            "Summary",
            f"{tables.headline(average)}. Uncertainties are one standard deviation, in kelvin. "
            "The adjusted mean is freed of the uneven sampling of the seasons, and the sampling "
            f"error belongs to it. {marks}",
            warnings=average.notes,
            table=PageTable(*tables.levels(average)),
        ),
        *(PageSection("Layers", table=table) for table in layers),
        *_trend_sections(average),
        *_climatology_sections(average),
        PageSection(
            f"The mean with most data: {label}",
            "The band is the combined uncertainty. The numbered lines are the level-3 measures of "
            "Povey et al. (2017); neither they nor the sampling error are part of the budget.",
            figure=Drawing("mean", figures.mean_figure, average, index),
        ),
    ]
    means = {name: average.means.get(f"u_{name}") for name in COMPONENTS}
    components = {name: values[index] for name, values in means.items() if values is not None}
    if np.isfinite(components["tie_on"]).any():
        figure = Drawing(
            "budget", budget_figure, [BudgetPanel(label, average.altitude_m, components)]
        )
        shown.append(PageSection("Its budget", figure=figure))
    return shown


def _climatology_sections(average: Average) -> list[PageSection]:
    if np.isfinite(average.climatology_k).any(axis=1).sum() < 2:
        return []
    text = (
        "The mean of each calendar month over all years, and its departure from the mean of the "
        "months measured. Grey is without data."
    )
    figure = Drawing("climatology", figures.climatology_figure, average)
    return [PageSection("Climatology", text, figure=figure)]


def _trend_sections(average: Average) -> list[PageSection]:
    if np.isnan(average.trend.per_decade).all():
        return [PageSection("Trend", "None: it needs a year and a half, and 11 months with data.")]
    text = f"Fitted to monthly means, with annual and semi-annual terms. {_BANDS}"
    if np.isnan(average.means["tie_on_share"]).all():
        text += (
            " The files do not show their tie-on. If their profiles reach it, the trend of the top "
            "15 km is partly that of its source."
        )
    shown = [PageSection("Trend", text, figure=Drawing("trend", figures.trend_figure, average))]
    if np.isfinite(average.trend.anomalies).any():
        text = (
            "Monthly means less the seasons and the record's mean. The fit holds the trend, the "
            "proxies and the changes."
        )
        figure = Drawing("anomalies", figures.anomaly_figure, average)
        shown.append(PageSection("Anomalies", text, figure=figure))
    if np.isfinite(average.trend.coefficients).any():
        text = f"Fitted along with the trend. The coefficient of a change is its offset. {_BANDS}"
        figure = Drawing("terms", figures.terms_figure, average)
        shown.append(PageSection("Proxies and changes", text, figure=figure))
    return shown

"""The report of a calibration: the results, each fit before and after, and the values by night."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from matplotlib.dates import date2num
from matplotlib.figure import Figure

from ndacc_lidar.model.calibration import (
    DEAD_TIME,
    DECAY_LENGTH,
    RANGE_OFFSET,
    VARIANCE_FACTOR,
    Calibration,
    FitCurve,
    NightCalibration,
    Stretch,
)
from ndacc_lidar.report import style
from ndacc_lidar.report.calibration_summary import fitted_text, remarks, summary_table
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.page import PageSection, PageTable, write_page

_VERDICTS = (
    "A measured value replaces the station file's. A confirmed one agrees with the file, which is "
    "left as it was. So it is for an ambiguous one, which cannot be told from another fault, and "
    "for an undetermined one; if the night speaks against those, their uncertainty is widened. "
    "Range offsets are measured from the reference channel. Uncertainties are one standard "
    "deviation."
)
_AXIS_LABELS = {
    DEAD_TIME: "Dead time (ns)",
    RANGE_OFFSET: "Range offset (m)",
    VARIANCE_FACTOR: "Variance factor",
    DECAY_LENGTH: "Decay length (km)",
}
_FITS = (
    "How far each channel departs from what it is compared with, under the stated values and "
    "under this night's measured ones. The band is the noise. What remains is aerosol or a fault "
    "that no calibration mends; the fits allow for it."
)


def write_calibration_report(path: Path, calibration: Calibration) -> None:
    """Write the report."""
    write_page(path, f"Calibration of {calibration.station}", sections(calibration))


def sections(calibration: Calibration) -> list[PageSection]:
    """The fits are shown for the fullest night of each stretch between steps."""
    said = remarks(calibration)
    shown = [
        PageSection("Results", _VERDICTS, table=PageTable(*summary_table(calibration))),
        PageSection("Remarks", said[-1], warnings=[*calibration.notes, *said[:-1]]),
    ]
    if len(calibration.nights) > 1 and any(fitted_text(x.fitted) for x in calibration.stretches):
        figure = Drawing("nights", nights_figure, calibration)
        text = "Each night's fit, and as a band the value and uncertainty of its stretch of nights."
        shown.append(PageSection("By night", text, figure=figure))
    for night in _nights_to_show(calibration):
        shown += _night_sections(night, calibration.nights[night])
    return shown


def _nights_to_show(calibration: Calibration) -> list[date]:
    def fullest(nights: Sequence[date]) -> date:
        return max(nights[::-1], key=lambda night: len(calibration.nights[night].curves))

    earlier = {fullest(item.nights) for item in calibration.stretches if item.stop}
    later = [night for night in calibration.nights if night > max(earlier, default=date.min)]
    return sorted({*earlier, fullest(later)})


def _night_sections(night: date, fits: NightCalibration) -> list[PageSection]:
    if not fits.curves:
        text = "It has no two channels to compare, no analog twin and no counter that rolls over."
        return [PageSection(f"The night of {night}", text)]
    rows = [
        [fit.channel, fit.method, fitted_text(fit), fit.verdict, ", ".join(fit.mimics)]
        for fit in fits.by_method
    ]
    header = ["channel", "method", "dead time (ns)", "verdict", "fitted along with"]
    table = PageTable(header, rows) if rows else None
    return [
        PageSection(
            f"The night of {night}",
            _FITS,
            figure=Drawing(f"fits-{night}", fits_figure, fits.curves),
            table=table,
        )
    ]


def fits_figure(curves: Sequence[FitCurve]) -> Figure:
    """A panel for each fit."""
    figure, panels = style.panels(
        len(curves), columns=min(len(curves), 3), height=4, share_altitude=False
    )
    for curve, axes in zip(curves, panels, strict=True):
        altitude_km, noise = curve.altitude_m / 1e3, 100 * curve.noise
        axes.fill_betweenx(altitude_km, -noise, noise, color="#d9d9d9", linewidth=0, label="Noise")
        axes.plot(100 * curve.before, altitude_km, color=style.VERMILION, label="Before")
        axes.plot(100 * curve.after, altitude_km, color=style.BLUE, label="After")
        axes.set_title(
            style.literal(f"{curve.channel} against\n{curve.reference}"), fontsize="medium"
        )
        axes.set(xlabel="Departure (%)", ylabel="Altitude (km)")
    panels[0].legend()
    return figure


def nights_figure(calibration: Calibration) -> Figure:
    """A panel for each parameter that the nights say something about."""
    stretches: dict[tuple[str, str], list[Stretch]] = defaultdict(list)
    for item in calibration.stretches:
        if fitted_text(item.fitted):
            stretches[item.fitted.channel, item.fitted.parameter].append(item)
    figure, panels = style.panels(
        len(stretches), columns=min(len(stretches), 3), height=2.8, share_altitude=False
    )
    for ((channel, parameter), own), axes in zip(stretches.items(), panels, strict=True):
        used = {night for item in own for night in item.nights}
        points = [
            (date2num(night), fit.value, fit.uncertainty)  # type: ignore[no-untyped-call]
            for night in sorted(used)
            for fit in calibration.nights[night].values
            if (fit.channel, fit.parameter) == (channel, parameter) and fit.value is not None
        ]
        days, values, uncertainties = zip(*points, strict=True)
        axes.errorbar(days, values, uncertainties, fmt="o", color=style.BLUE, markersize=3)
        for item in own:
            value, uncertainty = item.fitted.value or 0, item.fitted.uncertainty or 0
            first, last = date2num([item.nights[0], item.nights[-1]])  # type: ignore[no-untyped-call]
            span = (first - 0.4, last + 0.4)
            axes.fill_between(
                span,
                value - uncertainty,
                value + uncertainty,
                color=style.ORANGE,
                alpha=0.35,
                linewidth=0,
            )
            axes.plot(span, (value, value), color=style.ORANGE)
        style.date_axis(axes, minticks=2, maxticks=6)
        axes.set_title(style.literal(channel), fontsize="medium")
        axes.set_ylabel(_AXIS_LABELS[parameter])
    return figure

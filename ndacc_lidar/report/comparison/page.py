"""The sections of a comparison's report."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ndacc_lidar.model.wording import counted
from ndacc_lidar.report.comparison import pairs, profiles, summary
from ndacc_lidar.report.drawing import Drawing
from ndacc_lidar.report.page import Link, PageSection, PageTable, write_page
from ndacc_lidar.validation.collocation import distance_m
from ndacc_lidar.validation.comparison import Comparison, also_folder
from ndacc_lidar.validation.local_time import local_hours

_LEVELS_IN_TABLE = 16
_LEVELS_FOR_EACH_REGIME = 5
_SAME_LOCAL_TIME_H, _SAME_PLACE_M = 0.5, 1e3


def write_report(path: Path, comparison: Comparison) -> None:
    """Write the report. It links to those of ``also``, each in its ``also_folder`` beside it."""
    quantity = comparison.quantity.replace("_", " ").capitalize()
    write_page(path, f"{quantity}: {' minus '.join(comparison.names)}", sections(comparison))


def sections(comparison: Comparison) -> list[PageSection]:
    """The bias first. A section that would show nothing is left out."""
    days = comparison.time_s.astype("datetime64[s]").astype("datetime64[D]")
    return [
        *_together(comparison),
        PageSection(
            "Bias",
            f"{counted(days.size, 'pair')} from {days.min()} to {days.max()}. "
            f"{comparison.collocation} {comparison.harmonisation} All uncertainties are one "
            f"standard deviation. {summary.offset_sentence(comparison)} "
            f"{summary.few_pairs_sentence(comparison, _LEVELS_IN_TABLE)}",
            warnings=comparison.notes,
            figure=Drawing("bias", profiles.bias_figure, comparison),
            table=_altitude_table(comparison),
        ),
        *_layers(comparison),
        PageSection(
            "The two data sets",
            "Their means over the pairs, shaded by one standard deviation, and each value of the "
            "one against that of the other. The black line is where they would agree.",
            figure=Drawing("means", profiles.means_figure, comparison),
        ),
        *_in_time(comparison),
        *_uncertainties(comparison),
        *_by_circumstance(comparison),
        *_left_out(comparison),
    ]


def _together(comparison: Comparison) -> Iterator[PageSection]:
    if comparison.also:
        every = [comparison, *comparison.also]
        rows: list[list[str | Link]] = [
            [
                Link(item.names[1], f"{also_folder(place)}/report.html"),
                str(item.time_s.size),
                str(len(item.notes)),
            ]
            for place, item in enumerate(every)
        ]
        yield PageSection(
            "Against each data set",
            f"What all have in common belongs to {comparison.names[0]}. Shading is one standard "
            f"deviation. The rest of this page is about {comparison.names[1]}.",
            figure=Drawing("together", profiles.together_figure, every),
            table=PageTable(["report", "pairs", "warnings"], rows),
        )


def _layers(comparison: Comparison) -> Iterator[PageSection]:
    if comparison.layers_m.size:
        text = "A pair counts if both its profiles cover the whole layer."
        yield PageSection("Layers", text, table=PageTable(*summary.by_layer(comparison)))


def _altitude_table(comparison: Comparison) -> PageTable:
    header, rows = summary.by_altitude(comparison, _LEVELS_IN_TABLE)
    if np.isfinite(systematic := comparison.systematic_uncertainty).any():
        header.append("systematic uncertainty")
        levels = summary.landmark_levels(comparison.altitude_m, comparison.pairs, _LEVELS_IN_TABLE)
        for row, level in zip(rows, levels, strict=True):
            row.append(summary.number(systematic[level]))
    return PageTable(
        header, [[cell.replace(" ", "\N{NO-BREAK SPACE}") for cell in row] for row in rows]
    )


def _regime_table(comparison: Comparison) -> PageTable:
    altitude_m = comparison.altitude_m
    rows = [
        [kind, name, *summary.row(regime, altitude_m, level)]
        for level in summary.landmark_levels(altitude_m, comparison.pairs, _LEVELS_FOR_EACH_REGIME)
        for kind, regimes in comparison.regimes.items()
        for name, regime in regimes.items()
    ]
    return PageTable(["by", "regime", *summary.header(comparison.units)], rows)


def _in_time(comparison: Comparison) -> Iterator[PageSection]:
    yield _drift(comparison)
    if comparison.time_s.size == 1:
        return
    yield PageSection(
        "Differences by time and height",
        "Means in bins of time; grey where there is no pair.",
        figure=Drawing("time-height", pairs.time_height_figure, comparison),
    )
    if max(np.ptp(local_hours(side)) for side in comparison.positions) > _SAME_LOCAL_TIME_H:
        yield PageSection(
            "Local time and lag",
            "Tides show as bands that slope with local time. They make a bias between faultless "
            "instruments that measure at different hours.",
            figure=Drawing("local-time", pairs.local_time_figure, comparison),
        )


def _by_circumstance(comparison: Comparison) -> Iterator[PageSection]:
    divided = {kind: regimes for kind, regimes in comparison.regimes.items() if len(regimes) > 1}
    yield PageSection(
        "Validation table",
        "A pair counts as night if the sun was down for both profiles. The table shows a few "
        "altitudes; regimes.csv has all. A ? marks too few pairs to judge the error bars.",
        figure=Drawing("regimes", profiles.regimes_figure, comparison, divided)
        if divided
        else None,
        table=_regime_table(comparison),
    )
    if np.ptp(distance_m(*comparison.positions)) > _SAME_PLACE_M:
        figure = Drawing("positions", pairs.positions_figure, comparison)
        yield PageSection("Positions of the matches", figure=figure)


def _drift(comparison: Comparison) -> PageSection:
    if np.isnan(comparison.drift).all():
        return PageSection("Drift", "None is given: it needs 11 independent pairs over 18 months.")
    return PageSection(
        "Drift",
        "A robust fit with annual and semi-annual terms, a step at each declared change, and the "
        "tides where they can be fitted. Its uncertainty allows for autocorrelation, but not for "
        "steps that were not declared.",
        figure=Drawing("drift", pairs.drift_figure, comparison),
    )


def _uncertainties(comparison: Comparison) -> Iterator[PageSection]:
    if np.isfinite(comparison.difference_uncertainty).any():
        yield PageSection(
            "Normalised differences",
            "As measured: the difference over its combined uncertainty. Bias removed: the "
            "difference less the bias, over its random uncertainty. A distribution wider than the "
            "unit normal means that the uncertainties are too small, or that the air differs "
            "between the two profiles.",
            figure=Drawing("histogram", pairs.histogram_figure, comparison),
        )
    if np.isfinite(comparison.chi_squared).any():
        yield PageSection(
            "Uncertainties by altitude",
            "Black lines mark what right uncertainties would give.",
            figure=Drawing("consistency", profiles.consistency_figure, comparison),
        )


def _left_out(comparison: Comparison) -> Iterator[PageSection]:
    if comparison.removals:
        rows = [[name, rule, str(count)] for name, rule, count in comparison.removals]
        yield PageSection(
            "Screening",
            "Counted among the profiles that have a match, before the nearest is chosen.",
            table=PageTable(["data set", "rule", "removed"], rows),
        )
    if comparison.skipped:
        yield PageSection(
            "Skipped files", table=PageTable(["reason"], [[line] for line in comparison.skipped])
        )

"""The sections of a comparison's report."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ndacc_lidar.report.comparison import pairs, profiles, summary
from ndacc_lidar.report.page import PageSection, PageTable, write_page
from ndacc_lidar.validation.collocated import Collocated
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import Differences, differences_of

_LEVELS_IN_TABLE = 16
_LEVELS_FOR_EACH_REGIME = 5


def write_report(path: Path, comparison: Comparison, collocated: Collocated, choices: str) -> None:
    """Write the report; ``choices`` says in a sentence how the pairs were chosen."""
    differences = differences_of(collocated)
    days = comparison.time_s.astype("datetime64[s]").astype("datetime64[D]")
    sections = [
        PageSection(
            "Bias",
            f"{days.size} pair(s) from {days.min()} to {days.max()}. {choices} "
            f"{collocated.harmonisation} All uncertainties are one standard deviation.",
            warnings=comparison.notes,
            figure=profiles.bias_figure(comparison),
            table=_altitude_table(comparison),
        ),
        PageSection(
            "Differences by time and height",
            "Means in bins of time; grey where there is no pair.",
            figure=pairs.time_height_figure(comparison),
        ),
        _drift(comparison, differences),
        *_uncertainties(comparison, collocated, differences),
        PageSection(
            "Validation table",
            "A pair counts as night if the sun was down for both profiles. The table shows a few "
            "altitudes; regimes.csv has all.",
            figure=profiles.regimes_figure(comparison),
            table=_regime_table(comparison),
        ),
        PageSection("Positions of the matches", figure=pairs.positions_figure(collocated)),
        *_left_out(collocated),
    ]
    quantity = collocated.quantity.replace("_", " ").capitalize()
    write_page(path, f"{quantity}: {' minus '.join(comparison.names)}", sections)


def _altitude_table(comparison: Comparison) -> PageTable:
    levels = summary.landmark_levels(comparison.altitude_m, comparison.pairs, _LEVELS_IN_TABLE)
    rows = [
        [
            *summary.row(comparison, comparison.altitude_m, level),
            summary.number(comparison.systematic_uncertainty[level]),
        ]
        for level in levels
    ]
    return PageTable([*summary.header(comparison.units), "systematic uncertainty"], rows)


def _regime_table(comparison: Comparison) -> PageTable:
    altitude_m = comparison.altitude_m
    rows = [
        [kind, name, *summary.row(regime, altitude_m, level)]
        for level in summary.landmark_levels(altitude_m, comparison.pairs, _LEVELS_FOR_EACH_REGIME)
        for kind, regimes in comparison.regimes.items()
        for name, regime in regimes.items()
    ]
    return PageTable(["by", "regime", *summary.header(comparison.units)], rows)


def _drift(comparison: Comparison, differences: Differences) -> PageSection:
    if np.isnan(comparison.drift).all():
        return PageSection("Drift", "None is given: it needs 11 independent pairs over 18 months.")
    return PageSection(
        "Drift",
        "A robust fit with annual and semi-annual terms. Its uncertainty allows for "
        "autocorrelation, but not for steps at changes of hardware or data version.",
        figure=pairs.drift_figure(comparison, differences),
    )


def _uncertainties(
    comparison: Comparison, collocated: Collocated, differences: Differences
) -> Iterator[PageSection]:
    if np.isfinite(differences.random).any():
        yield PageSection(
            "Normalised differences",
            "As measured: the difference over its combined uncertainty. Bias removed: the "
            "difference less the bias, over its random uncertainty. A distribution wider than the "
            "unit normal means that the uncertainties are too small, or that the air differs "
            "between the two profiles.",
            figure=pairs.histogram_figure(differences),
        )
    if np.isfinite(comparison.chi_squared).any():
        yield PageSection(
            "Uncertainties by altitude",
            "Black lines mark what right uncertainties would give.",
            figure=profiles.consistency_figure(comparison, collocated),
        )


def _left_out(collocated: Collocated) -> Iterator[PageSection]:
    if collocated.removals:
        rows = [[name, rule, str(count)] for name, rule, count in collocated.removals]
        yield PageSection(
            "Screening",
            "Counted among the profiles that have a match, before the nearest is chosen.",
            table=PageTable(["data set", "rule", "removed"], rows),
        )
    if collocated.skipped:
        yield PageSection(
            "Skipped files", table=PageTable(["reason"], [[line] for line in collocated.skipped])
        )

"""``ndacc-lidar compare``."""

from os.path import commonprefix
from typing import Annotated

import typer

from ndacc_lidar.cli import collocation_options as options
from ndacc_lidar.cli.options import OutputFolder
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show, show_table

_ROWS_SHOWN = 16


def command(
    profiles: Annotated[
        list[str],
        typer.Argument(metavar="PROFILES...", help="Files, folders or quoted patterns."),
    ],
    other: Annotated[
        list[str],
        typer.Option(
            "--with", metavar="OTHER", help="A file, folder or quoted pattern; may be repeated."
        ),
    ],
    output: OutputFolder,
    quantity: options.Quantity = "temperature",
    max_km: options.MaxKm = 500,
    max_hours: options.MaxHours = 6,
    max_latitude_deg: options.MaxLatitude = None,
    max_longitude_deg: options.MaxLongitude = None,
    match: options.MatchChoice = "nearest",
    night_only: options.NightOnly = False,
    since: options.Since = None,
    until: options.Until = None,
    seasons: options.Seasons = None,
    keep_flagged: options.KeepFlagged = False,
    rules: options.RulesFile = None,
    no_smoothing: options.NoSmoothing = False,
    resolution_km: options.ResolutionKm = None,
    step_km: options.StepKm = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Compare profiles with satellites, sondes or a reanalysis.

    Gives the bias, spread and drift of PROFILES minus OTHER, by altitude.
    """
    from ndacc_lidar.report.comparison import summary
    from ndacc_lidar.workflows.compare import compare

    _warn_of_unquoted_pattern(profiles, other[-1])
    with shown_progress() as progress:
        result = compare(
            profiles,
            other,
            output=output,
            quantity=quantity,
            max_km=max_km,
            max_hours=max_hours,
            max_latitude_deg=max_latitude_deg,
            max_longitude_deg=max_longitude_deg,
            match=match,
            night_only=night_only,
            since=since,
            until=until,
            seasons=seasons,
            keep_flagged=keep_flagged,
            rules=rules,
            smoothing=not no_smoothing,
            resolution_km=resolution_km,
            step_km=step_km,
            report=not no_report,
            progress=progress,
        )
    show(f"{' minus '.join(result.names)}: {result.time_s.size} pair(s)")
    levels = summary.landmark_levels(result.altitude_m, result.pairs, _ROWS_SHOWN)
    show_table(
        summary.header(result.units),
        [summary.row(result, result.altitude_m, level) for level in levels],
    )
    say(f"wrote comparison.nc{'' if no_report else ', report.html'} and CSV tables to {output}")


def _warn_of_unquoted_pattern(profiles: list[str], other: str) -> None:
    """A shell gives ``--with`` only a pattern's first file, and the rest end up among PROFILES."""
    first, last = profiles[0], profiles[-1]
    shared = [len(commonprefix([last, name])) for name in (other, first)]  # noqa: RUF071
    if other < last and shared[0] > shared[1]:
        say(
            f"warning: {last} counts among PROFILES, though it is named like {other}; "
            "if it came from a pattern after --with, put the pattern in quotes"
        )

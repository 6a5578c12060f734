"""``ndacc-lidar average``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ndacc_lidar.cli import collocation_options as options
from ndacc_lidar.cli.night_options import NoReport
from ndacc_lidar.cli.options import OutputFolder
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show, show_table


def command(
    profiles: Annotated[
        list[str],
        typer.Argument(metavar="PROFILES...", help="One station's files, folders or patterns."),
    ],
    output: OutputFolder,
    by: Annotated[
        str,
        typer.Option(metavar="PERIOD", help="night, month, season, year, calendar-month or all."),
    ] = "month",
    step_km: Annotated[
        float | None,
        typer.Option(metavar="KM", help="Spacing of the levels. Default: the latest profile's."),
    ] = None,
    drop_tie_on: Annotated[
        bool, typer.Option("--drop-tie-on", help="Leave out levels that the tie-on dominates.")
    ] = False,
    since: options.Since = None,
    until: options.Until = None,
    seasons: options.Seasons = None,
    keep_flagged: options.KeepFlagged = False,
    proxy: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="Series to fit with the trend. May be repeated."),
    ] = None,
    change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DATE",
            help="First night after a change of hardware: the trend fits an offset. "
            "May be repeated.",
        ),
    ] = None,
    turnaround: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Also fit two lines that meet at this date."),
    ] = None,
    layer_km: Annotated[
        list[str] | None,
        typer.Option(metavar="LOW-HIGH", help="Also average over this layer. May be repeated."),
    ] = None,
    percent: Annotated[
        bool, typer.Option("--percent", help="Give the trend in per cent of the mean.")
    ] = False,
    no_report: NoReport = False,
) -> None:
    """Means of a station's profiles with their budget, and the trend."""
    from ndacc_lidar.report.average import tables
    from ndacc_lidar.workflows.average import average

    grouping: Any = by.strip().lower()
    with shown_progress() as progress:
        result = average(
            profiles,
            output=output,
            by=grouping,
            step_km=step_km,
            drop_tie_on=drop_tie_on,
            since=since,
            until=until,
            seasons=seasons,
            keep_flagged=keep_flagged,
            proxies=proxy or (),
            changes=change or (),
            turnaround=turnaround,
            layers_km=layer_km or (),
            percent=percent,
            report=not no_report,
            progress=progress,
        )
    show(tables.headline(result))
    show_table(*tables.levels(result))
    if result.layers:
        show()
        show_table(*tables.layers(result))
    for line in tables.legend(result):
        show(line)
    page = "" if no_report else ", report.html"
    layers = ", layer_average.csv, layer_trend.csv" if result.layers else ""
    say(f"wrote average.nc, average.csv, trend.csv{layers}{page} to {output}")

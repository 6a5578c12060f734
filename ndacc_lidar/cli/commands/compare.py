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
            "--with", metavar="OTHER", help="A file, folder or quoted pattern. Repeats are pooled."
        ),
    ],
    output: OutputFolder,
    also: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OTHER", help="Another data set, compared separately. May be repeated."
        ),
    ] = None,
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
    layers_km: Annotated[
        list[str] | None,
        typer.Option(
            "--layer-km", metavar="LOW-HIGH", help="A layer to average over. May be repeated."
        ),
    ] = None,
    percent: Annotated[
        bool, typer.Option("--percent", help="Differences in per cent of OTHER's mean.")
    ] = False,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--change",
            metavar="DATE",
            help="First night after a change of hardware or data version: the drift fits a step. "
            "May be repeated.",
        ),
    ] = None,
    fit_offset: Annotated[
        bool, typer.Option("--fit-offset", help="Fit the altitude offset between the two.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Compare profiles with satellites, sondes or a reanalysis.

    Gives the bias, spread and drift of PROFILES minus OTHER, by altitude.
    """
    from ndacc_lidar.report.comparison import summary
    from ndacc_lidar.workflows.compare import compare

    _warn_of_unquoted_pattern(profiles, [other[-1], *(also or ())])
    with shown_progress() as progress:
        result = compare(
            profiles,
            other,
            also=also,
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
            layers_km=layers_km,
            percent=percent,
            changes=changes,
            fit_offset=fit_offset,
            report=not no_report,
            progress=progress,
        )
    for comparison in (result, *result.also):
        if comparison is not result:
            show()
        show(summary.headline(comparison))
        show_table(*summary.by_altitude(comparison, _ROWS_SHOWN))
        if comparison.layers_m.size:
            show()
            show_table(*summary.by_layer(comparison))
        if sentence := summary.offset_sentence(comparison):
            show(sentence)
        if sentence := summary.few_pairs_sentence(comparison, _ROWS_SHOWN):
            show(sentence)
    say(f"wrote comparison.nc{'' if no_report else ', report.html'} and CSV tables to {output}")


def _warn_of_unquoted_pattern(profiles: list[str], others: list[str]) -> None:
    """A shell gives a flag only a pattern's first file, and the rest end up among PROFILES."""
    first, last = profiles[0], profiles[-1]
    for other in others:
        shared = [len(commonprefix([last, name])) for name in (other, first)]  # noqa: RUF071
        if other < last and shared[0] > shared[1]:
            say(
                f"warning: {last} counts among PROFILES, though it is named like {other}; "
                "if it came from a pattern after --with or --also, put the pattern in quotes"
            )

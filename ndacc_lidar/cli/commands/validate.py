"""``ndacc-lidar validate``."""

from pathlib import Path
from typing import Annotated

import typer

from ndacc_lidar.cli import collocation_options as options
from ndacc_lidar.cli.options import OutputFolder
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show, show_table
from ndacc_lidar.model.errors import SettingsError

_METHODS = (
    "self-collocation, structure-function, fioletov, differential, model, reference, "
    "triple-collocation, von-clarmann or three-cornered-hat. By default all that the data allow."
)
_Two = tuple[float, float] | None


def command(
    data: Annotated[
        list[str],
        typer.Option(metavar="PROFILES", help="A file, folder or quoted pattern; once a data set."),
    ],
    output: OutputFolder,
    method: Annotated[str | None, typer.Argument(metavar="METHOD", help=_METHODS)] = None,
    quantity: options.Quantity = "temperature",
    max_km: options.MaxKm = 500,
    max_hours: options.MaxHours = 6,
    max_latitude_deg: options.MaxLatitude = None,
    max_longitude_deg: options.MaxLongitude = None,
    night_only: options.NightOnly = False,
    since: options.Since = None,
    until: options.Until = None,
    seasons: options.Seasons = None,
    keep_flagged: options.KeepFlagged = False,
    rules: options.RulesFile = None,
    no_smoothing: options.NoSmoothing = False,
    resolution_km: options.ResolutionKm = None,
    step_km: options.StepKm = None,
    range_km: Annotated[_Two, typer.Option(metavar="LOW HIGH", help="Altitudes to use.")] = None,
    block_hours: Annotated[
        float,
        typer.Option(metavar="HOURS", help="Shortest span resampled whole; 0 if independent."),
    ] = 24,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the bootstrap.")] = 0,
    precision: Annotated[
        float,
        typer.Option(metavar="FRACTION", help="Of the variance, for the sample size needed."),
    ] = 0.2,
    mismatch_variance: Annotated[
        str | None,
        typer.Option(
            metavar="V[,V,V]",
            help="What imperfect collocation adds to a difference's variance (K2); one value, "
            "or those of the pairings 1-2, 1-3 and 2-3.",
        ),
    ] = None,
    mismatch_by_data_set: Annotated[
        str | None,
        typer.Option(
            metavar="V,V[,V]", help="Or what it adds to the error variance of each --data (K2)."
        ),
    ] = None,
    mismatch_field: Annotated[
        str | None, typer.Option(metavar="FIELD", help="A model field to estimate that from.")
    ] = None,
    published: Annotated[
        bool,
        typer.Option(
            "--published",
            help="fioletov: the error bars of Eq. 9. three-cornered-hat: filter all three.",
        ),
    ] = False,
    groups: Annotated[
        int | None,
        typer.Option(metavar="N", help="differential: precision groups of one data set (3)."),
    ] = None,
    latitudes_deg: Annotated[
        _Two, typer.Option(metavar="SOUTH NORTH", help="differential: the band to use.")
    ] = None,
    powers: Annotated[
        str | None,
        typer.Option(metavar="P[,P]", help="structure-function: of the separations fitted (1,2)."),
    ] = None,
    wind_profile: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="structure-function: advect by this wind."),
    ] = None,
    no_extrapolation: Annotated[
        bool,
        typer.Option("--no-extrapolation", help="three-cornered-hat: leave the distances in."),
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Find out whether stated random uncertainties are the real ones.

    Says by altitude whether each is consistent, too small, too large or undecidable, or that an
    unknown mismatch leaves only an upper bound. For model and reference, the second --data is the
    model or the reference.
    """
    from ndacc_lidar.report.validation import summary
    from ndacc_lidar.workflows.validate import validate

    with shown_progress() as progress:
        result = validate(
            data,
            method=method,
            output=output,
            quantity=quantity,
            max_km=max_km,
            max_hours=max_hours,
            max_latitude_deg=max_latitude_deg,
            max_longitude_deg=max_longitude_deg,
            night_only=night_only,
            since=since,
            until=until,
            seasons=seasons,
            keep_flagged=keep_flagged,
            rules=rules,
            smoothing=not no_smoothing,
            resolution_km=resolution_km,
            step_km=step_km,
            range_km=range_km,
            block_hours=block_hours,
            seed=seed,
            precision=precision,
            mismatch_variance=_numbers("--mismatch-variance", mismatch_variance),
            mismatch_by_data_set=_numbers("--mismatch-by-data-set", mismatch_by_data_set),
            mismatch_field=mismatch_field,
            published=published,
            groups=groups,
            latitudes_deg=latitudes_deg,
            powers=_numbers("--powers", powers),
            wind_profile=wind_profile,
            extrapolation=not no_extrapolation,
            report=not no_report,
            progress=progress,
        )
    if method is not None:
        (found,) = result.findings
        shown = found.estimate, found.names, result.altitude_m, result.units
        show_table(*summary.by_level(*shown, precision))
        show()
    show_table(*summary.overview(result.findings))
    for line in summary.pooled_lines(result.findings):
        show(line)
    say(f"wrote validation.nc{'' if no_report else ', report.html'} and validation.csv to {output}")


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(item) for item in text.split(",")]
    except ValueError:
        raise SettingsError(f"{flag} is {text!r}; give numbers with commas between") from None

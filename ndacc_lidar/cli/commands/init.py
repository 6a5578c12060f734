"""``ndacc-lidar init``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ndacc_lidar.cli.options import RawInputs
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show
from ndacc_lidar.model.errors import SettingsError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    raw: RawInputs,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="STATION.toml", help="The new station file."),
    ],
    name: Annotated[str | None, _option("TEXT", "The station's name.")] = None,
    latitude_deg: Annotated[float | None, _option("DEG", "North is positive.")] = None,
    longitude_deg: Annotated[float | None, _option("DEG", "East is positive.")] = None,
    altitude_m: Annotated[float | None, _option("M", "Above sea level.")] = None,
    wavelength_nm: Annotated[
        list[str] | None,
        _option("[DATASET=]NM", "As received: 532, or MCS4=607 for one dataset. May be repeated."),
    ] = None,
    laser_rate_hz: Annotated[
        float | None, _option("HZ", "Shots a second, for files without a stop time.")
    ] = None,
    utc_offset_h: Annotated[float | None, _option("H", "The files' clock minus UTC.")] = None,
    raw_bin_width_m: Annotated[
        float | None, _option("M", "Of a raw bin, at 150 m per microsecond.")
    ] = None,
) -> None:
    """Write a first station file from a night's raw files."""
    from ndacc_lidar.report.night.tables import verdict
    from ndacc_lidar.workflows.init.draft import init

    with shown_progress() as progress:
        drafted = init(
            raw,
            output,
            name=name,
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            altitude_m=altitude_m,
            wavelength_nm=dict(map(_wavelength, wavelength_nm or ())),
            laser_rate_hz=laser_rate_hz,
            utc_offset_h=utc_offset_h,
            raw_bin_width_m=raw_bin_width_m,
            progress=progress,
        )
    if drafted.range_m:
        bottom_m, top_m = drafted.range_m
        show(f"These settings give a profile from {bottom_m / 1e3:.1f} to {top_m / 1e3:.1f} km.")
    if drafted.profile:
        show(verdict([drafted.profile]))
    for key, request in drafted.requests:
        show(f"{key}: {request}")
    say(f"wrote {output}")


def _wavelength(text: str) -> tuple[str, float]:
    dataset, _, number = text.rpartition("=")
    try:
        return dataset.strip(), float(number)
    except ValueError:
        raise SettingsError(
            f"--wavelength-nm {text!r} is no wavelength; write 532, or MCS4=607 for one dataset"
        ) from None

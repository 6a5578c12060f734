"""``ndacc-lidar init``."""

from pathlib import Path
from typing import Annotated

import typer

from ndacc_lidar.cli.options import RawInputs
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show


def command(
    raw: RawInputs,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="STATION.toml", help="The new station file."),
    ],
) -> None:
    """Write a first station file from a night's raw files."""
    from ndacc_lidar.workflows.init.draft import init

    with shown_progress() as progress:
        drafted = init(raw, output, progress=progress)
    if drafted.range_m:
        bottom_m, top_m = drafted.range_m
        show(f"These settings give a profile from {bottom_m / 1e3:.1f} to {top_m / 1e3:.1f} km.")
    for key, request in drafted.requests:
        show(f"{key}: {request}")
    say(f"wrote {output}")

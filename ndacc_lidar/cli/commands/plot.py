"""``ndacc-lidar plot``."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ndacc_lidar.cli.options import OutputFolder
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say


def command(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT.nc",
            help="A product, or the netCDF file of compare, average, validate or verify.",
        ),
    ],
    output: OutputFolder,
    file_format: Annotated[
        Literal["pdf", "svg", "png"], typer.Option("--format", help="Of the figures' files.")
    ] = "pdf",
) -> None:
    """Draw a stored result's figures at a journal's column widths."""
    from ndacc_lidar.workflows.plot import plot

    with shown_progress() as progress:
        paths = plot(result, output, format=file_format, progress=progress)
    for path in paths:
        say(f"wrote {path}")

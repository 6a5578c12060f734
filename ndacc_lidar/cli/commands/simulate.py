"""``ndacc-lidar simulate``."""

from pathlib import Path
from typing import Annotated

import typer

from ndacc_lidar.cli.options import OutputFolder
from ndacc_lidar.cli.terminal import say


def command(
    output: OutputFolder,
    station: Annotated[
        Path | None,
        typer.Argument(
            metavar="[STATION.toml]", help="Without one, an example station is written and used."
        ),
    ] = None,
) -> None:
    """Write a simulated night of Licel files, with its true profile."""
    from ndacc_lidar.workflows.simulate import simulate

    simulate(station, output)
    say(f"wrote a simulated night to {output / 'raw'} and its true profile to truth.csv beside it")
    if station is None:
        say("visitor.csv holds a second simulated lidar's profiles of that night, to compare with")
    say(f"next: ndacc-lidar process {station or output / 'station.toml'} {output / 'raw'} -o out")

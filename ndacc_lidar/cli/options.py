"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StationFile = Annotated[Path, typer.Argument(metavar="STATION.toml", help="The station file.")]
RawInputs = Annotated[
    list[str], typer.Argument(metavar="RAW...", help="Raw files, folders or quoted patterns.")
]
OutputFolder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the results.")
]

"""Options of the commands that collocate data sets."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Quantity = Annotated[
    str,
    typer.Option(metavar="NAME", help="temperature, ozone, refractivity, or another in the files."),
]
MaxKm = Annotated[float, typer.Option(metavar="KM", help="Greatest distance; inf for none.")]
MaxHours = Annotated[
    float, typer.Option(metavar="HOURS", help="Longest time between the measuring intervals.")
]
MaxLatitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="Greatest difference in latitude.")
]
MaxLongitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="Greatest difference in longitude.")
]
MatchChoice = Annotated[
    Literal["nearest", "all", "mean"], typer.Option(help="Which of a profile's matches to use.")
]
NightOnly = Annotated[
    bool, typer.Option("--night-only", help="Only profiles measured with the sun down.")
]
RulesFile = Annotated[
    Path | None, typer.Option(metavar="RULES.toml", help="Rules that screen values and profiles.")
]
NoSmoothing = Annotated[
    bool, typer.Option("--no-smoothing", help="Only interpolate, whatever the resolutions.")
]
StepKm = Annotated[
    float | None,
    typer.Option(metavar="KM", help="Step of the altitude grid; by default the coarser data's."),
]

"""Options of the commands that choose and collocate profiles."""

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
Since = Annotated[
    str | None,
    typer.Option("--from", metavar="DATE", help="First night: 2009-03-13, 2009-03 or 2009."),
]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="Last night, likewise.")]
Seasons = Annotated[
    list[str] | None,
    typer.Option(
        "--season",
        metavar="MONTHS",
        help="Such as DJF, NDJFM or a month's number. May be repeated.",
    ),
]
KeepFlagged = Annotated[
    bool, typer.Option("--keep-flagged", help="Keep the levels that are flagged as faulty.")
]
ResolutionKm = Annotated[
    str | None,
    typer.Option(
        metavar="KM[,KM]",
        help="Resolution (FWHM) of files that state none: one for all, or one for each data set.",
    ),
]

"""Options of the commands that turn raw records into products."""

from typing import Annotated

import typer

Formats = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="LIST",
        help="Any of netcdf,hdf4,hdf5,ames. Default: netcdf, and hdf4 with an [archive] table.",
    ),
]
Window = Annotated[
    str | None,
    typer.Option(metavar="LENGTH", help="One profile for each window, such as 30min or 2h."),
]
Split = Annotated[
    bool, typer.Option("--split", help="Two products, from the odd and from the even records.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
Start = Annotated[
    str | None,
    typer.Option(metavar="UTC", help="Use records from then on: 22:30 or 2022-08-08T22:30."),
]
Stop = Annotated[str | None, typer.Option(metavar="UTC", help="Use records until then.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Stop at a file that cannot be read; do not skip it.")
]

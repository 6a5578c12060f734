"""``ndacc-lidar verify``."""

from typing import Annotated, Literal

import typer

from ndacc_lidar.cli.night_options import Start, Stop, Strict
from ndacc_lidar.cli.options import OutputFolder, RawInputs, StationFile
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show, show_table


def command(
    station: StationFile,
    raw: RawInputs,
    output: OutputFolder,
    method: Annotated[
        Literal["monte-carlo", "mcmc", "ensemble"], typer.Option(help="How to check.")
    ] = "monte-carlo",
    draws: Annotated[int, typer.Option(help="Of each source, or steps of each chain.")] = 2000,
    seed: Annotated[int, typer.Option(help="Of the random numbers.")] = 0,
    tolerance_percent: Annotated[
        float, typer.Option(help="How far a component may miss, beyond its sampling error.")
    ] = 5.0,
    start: Start = None,
    stop: Stop = None,
    strict: Strict = False,
) -> None:
    """Check a night's error bars by sampling; exit 1 if they miss."""
    from ndacc_lidar.report.verification_summary import summary_table
    from ndacc_lidar.workflows.verify import verify

    with shown_progress() as progress:
        verification = verify(
            station,
            raw,
            output=output,
            method=method,
            draws=draws,
            seed=seed,
            tolerance_percent=tolerance_percent,
            start=start,
            stop=stop,
            strict=strict,
            progress=progress,
        )
    show_table(*summary_table(verification))
    for finding in verification.findings:
        show(finding)
    say(f"wrote verification.nc, verification.csv and report.html to {output}")
    for failure in verification.failures:
        say(f"failed: {failure}")
    raise typer.Exit(0 if verification.passed else 1)

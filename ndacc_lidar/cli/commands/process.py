"""``ndacc-lidar process``."""

from typing import TYPE_CHECKING, Annotated

import typer

from ndacc_lidar.cli.night_options import Formats, NoReport, Split, Start, Stop, Strict, Window
from ndacc_lidar.cli.options import OutputFolder, RawInputs, StationFile
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show, show_table

if TYPE_CHECKING:
    from ndacc_lidar.model.product import Product


def command(
    station: StationFile,
    raw: RawInputs,
    output: OutputFolder,
    formats: Formats = None,
    window: Window = None,
    split: Split = False,
    no_report: NoReport = False,
    start: Start = None,
    stop: Stop = None,
    strict: Strict = False,
    covariance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COMPONENT",
            help="Store the vertical covariance of a component, or of random, systematic or "
            "combined, in the netCDF file. May be repeated.",
        ),
    ] = None,
) -> None:
    """Turn a night's raw files into temperature with its budget."""
    from ndacc_lidar.workflows.process import process_to_folder

    with shown_progress() as progress:
        processed = process_to_folder(
            station,
            raw,
            output,
            formats=formats,
            covariance=covariance or (),
            window=window,
            split=split,
            report=not no_report,
            start=start,
            stop=stop,
            strict=strict,
            progress=progress,
        )
    for product in processed.products:
        _show(product)
    for path in processed.files:
        say(f"wrote {path}")


def _show(product: "Product") -> None:
    from ndacc_lidar.report.night import tables

    show(tables.headline(product))
    one = len(product.profiles) == 1
    show_table(*(tables.levels(product.profiles[0]) if one else tables.windows(product)))
    say(tables.verdict(product.profiles))

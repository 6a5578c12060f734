"""``ndacc-lidar batch``."""

from typing import Annotated

import typer

from ndacc_lidar.cli.night_options import Formats, NoReport, Split, Window
from ndacc_lidar.cli.options import OutputFolder, RawInputs, StationFile
from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import say, show


def command(
    station: StationFile,
    raw: RawInputs,
    output: OutputFolder,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead."),
    ] = None,
    formats: Formats = None,
    window: Window = None,
    split: Split = False,
    no_report: NoReport = False,
) -> None:
    """Process every night of an archive; a rerun does only what changed."""
    from ndacc_lidar.formats.batch.output_folder import INDEX_PAGE, INDEX_TABLE
    from ndacc_lidar.model.errors import DataError
    from ndacc_lidar.report.batch_index import tally
    from ndacc_lidar.workflows.batch import batch

    with shown_progress() as progress:
        summary = batch(
            station,
            raw,
            output,
            workers=workers,
            scheduler=scheduler,
            formats=formats,
            window=window,
            split=split,
            report=not no_report,
            progress=progress,
        )
    show(tally(summary))
    for name in (INDEX_TABLE, INDEX_PAGE):
        say(f"wrote {output / name}")
    if summary.failed:
        raise DataError(
            f"{len(summary.failed)} of {len(summary.nights)} nights failed, the first on "
            f"{summary.failed[0].night}; {output / INDEX_PAGE} gives the reasons"
        )
    if summary.unread:
        raise DataError(f"{summary.unread[0].source}: {summary.unread[0].reason}")

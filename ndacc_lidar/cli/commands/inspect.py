"""``ndacc-lidar inspect``."""

from typing import Annotated

import typer

from ndacc_lidar.cli.progress import shown_progress
from ndacc_lidar.cli.terminal import show, show_table


def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files, folders or quoted patterns.")
    ],
) -> None:
    """Say what raw files, products, profiles, tables or station files hold."""
    from ndacc_lidar.workflows.inspect import inspect

    with shown_progress() as progress:
        descriptions = inspect(files, progress=progress)
    for number, description in enumerate(descriptions):
        if number:
            show()
        show(description.title)
        width = max((len(label) for label, _ in description.facts), default=0)
        for label, fact in description.facts:
            show(f"  {label:{width}}  {fact}")
        for caption, cells in description.tables.items():
            show()
            show(caption)
            show_table(*cells)

"""The ``ndacc-lidar`` command: its subcommands, and how errors become an exit status."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ndacc_lidar.cli.commands import (
    average,
    batch,
    calibrate,
    compare,
    init,
    inspect,
    plot,
    process,
    simulate,
    validate,
    verify,
)
from ndacc_lidar.cli.terminal import escape_unencodable, say, warnings_on_terminal
from ndacc_lidar.model.errors import LidarError
from ndacc_lidar.model.garbage import collect_garbage_rarely
from ndacc_lidar.model.machine import OUT_OF_MEMORY, is_out_of_memory
from ndacc_lidar.model.version import VERSION


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ndacc-lidar {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Lidar temperature profiles with the full NDACC uncertainty budget.

    Exit status: 0 done, 1 bad data, a failed check or a system fault, 2 bad usage or settings.
    """


def application() -> typer.Typer:
    """The command with all its subcommands. Plain help text is much quicker to show than rich."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for module in (
        inspect,
        init,
        calibrate,
        process,
        verify,
        simulate,
        batch,
        average,
        compare,
        validate,
        plot,
    ):
        app.command(module.__name__.rpartition(".")[2])(module.command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command, and exit with its status."""
    escape_unencodable()
    collect_garbage_rarely()
    # Many network disks have no locks, and we need none: no reader sees a file being written.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    # To look for plugins, of which we use none, pydantic would open every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    try:
        with warnings_on_terminal():
            # On Windows even a quoted pattern would become many arguments.
            application()(arguments, prog_name="ndacc-lidar", windows_expand_args=False)
    except LidarError as error:
        say(f"error: {error}")
        sys.exit(error.exit_status)
    except Exception as error:
        if is_out_of_memory(error):
            say(f"error: {OUT_OF_MEMORY}")
        elif isinstance(error, OSError) and error.errno:
            say(f"error: the system failed ({error}); check its disks and run again")
        else:
            raise
        sys.exit(1)

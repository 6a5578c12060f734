"""The list of nights whose products the latest batch has not confirmed.

They may stem from other settings or inputs. Any reader of the folder can ask, even during a run.
"""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from ndacc_lidar.formats.atomic import staged
from ndacc_lidar.formats.batch.state import STATE_FOLDER
from ndacc_lidar.formats.paths import exists
from ndacc_lidar.formats.text import read_bytes

_NAME = "unconfirmed.txt"


def write_unconfirmed(output: Path, nights: Iterable[date]) -> None:
    """Replace the list, one date a line."""
    with staged(output / STATE_FOLDER) as folder:
        lines = "".join(f"{night}\n" for night in sorted(nights))
        (folder / _NAME).write_text(lines, encoding="ascii")


def unconfirmed_among(files: Iterable[Path]) -> list[Path]:
    """The unconfirmed night folders that hold any of these files."""
    folders = {file.absolute().parent for file in files}
    listed: set[Path] = set()
    for output in {folder.parent for folder in folders}:
        path = output / STATE_FOLDER / _NAME
        if exists(path):
            listed |= {output / name for name in read_bytes(path).decode("latin-1").split()}
    return sorted(folders & listed)

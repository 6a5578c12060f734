"""Turning the files, folders and globs a user names into a list of files."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from ndacc_lidar.model.errors import DataError

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike]


def find_files(inputs: Paths) -> list[Path]:
    """Every file named, once. Folders are searched in depth, in name order, skipping dot-files."""
    found: dict[str, Path] = {}
    for real, path in walk_files(inputs):
        found.setdefault(real, Path(path))
    return list(found.values())


def walk_files(inputs: Paths) -> Iterator[tuple[str, str]]:
    """Stream each file's real path and its path as named. A file named twice comes twice."""
    for item in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        name = os.path.expanduser(item)
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))
        found = False
        for match in matches:
            for file in _files_under(match, set()):
                found = True
                yield file
        if not found:
            cause = "holds no files" if matches else "does not exist"
            raise DataError(f"{name} {cause}; name a file, a folder or a quoted pattern")


def _files_under(path: str, visited: set[str]) -> Iterator[tuple[str, str]]:
    """Pairs of real path and path as named. ``visited`` stops loops of linked folders."""
    real = os.path.realpath(path)
    if not os.path.isdir(path):
        yield real, path
    elif real not in visited:
        visited.add(real)
        try:
            entries = sorted(os.scandir(path), key=lambda entry: entry.name)
        except OSError as error:
            raise DataError(f"cannot list {path}: {error.strerror}; check its rights") from error
        for entry in entries:
            if entry.name.startswith("."):
                continue
            if entry.is_symlink() or entry.is_dir():
                yield from _files_under(entry.path, visited)
            elif entry.is_file():
                yield os.path.join(real, entry.name), entry.path

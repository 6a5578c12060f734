"""Turning the files, folders and patterns a user names into a list of files.

``glob`` and ``os.path.exists`` take a failing disk for an absent file, and ``glob`` follows a loop
of links without end, so neither is used.
"""

import fnmatch
import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import WRONG_PATH, cannot_read

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike]

_WILDCARD = re.compile(r"[*?[]")
#: Windows' ERROR_INVALID_NAME, which is its answer to a path with a wildcard.
_INVALID_NAME = 123


def find_files(inputs: Paths) -> list[Path]:
    """Every file named, once. Folders are searched in depth, in name order, skipping dot-files."""
    found: dict[str, Path] = {}
    for real, path in walk_files(inputs):
        found.setdefault(real, Path(path))
    return list(found.values())


def walk_files(inputs: Paths) -> Iterator[tuple[str, str]]:
    """Stream each file's real path and its path as named. A file named twice comes twice."""
    for item in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        name, found = os.path.expanduser(item), False
        try:
            matches = [name] if exists(name) else sorted(_matches("", Path(name).parts, set()))
            if name.endswith(("/", os.sep)):
                matches = list(filter(_is_folder, matches))
            for match in matches:
                for file in _files_under(match, set()):
                    found = True
                    yield file
        except OSError as error:
            raise cannot_read(error.filename or name, error) from error
        if not found:
            cause = "holds no files" if matches else "does not exist"
            raise DataError(f"{name} {cause}; name a file, a folder or a quoted pattern")


def exists(path: PathLike) -> bool:
    """Whether the path leads anywhere. Raises ``MachineError`` if the system cannot tell."""
    return _mode(path) != 0


def _is_folder(path: str) -> bool:
    return stat.S_ISDIR(_mode(path))


def _mode(path: PathLike) -> int:
    try:
        return os.stat(path).st_mode
    except ValueError:  # a name that no file can have
        return 0
    except OSError as error:
        if error.errno in WRONG_PATH or getattr(error, "winerror", None) == _INVALID_NAME:
            return 0
        raise cannot_read(path, error) from error


def _matches(path: str, parts: Sequence[str], visited: set[tuple[str, int]]) -> Iterator[str]:
    """What the rest of a pattern matches below ``path``. ``visited`` stops loops of links."""
    if not parts or parts == ("**",):
        if path or parts:
            yield path or os.curdir
    elif path and not _is_folder(path):
        return
    elif parts[0] != "**":
        for name in _names_like(path, parts[0]):
            yield from _matches(os.path.join(path, name), parts[1:], visited)
    elif (key := (os.path.realpath(path), len(parts))) not in visited:
        visited.add(key)
        yield from _matches(path, parts[1:], visited)
        for entry in _entries(path or os.curdir):
            if not entry.name.startswith(".") and (entry.is_symlink() or entry.is_dir()):
                yield from _matches(os.path.join(path, entry.name), parts, visited)


def _names_like(folder: str, part: str) -> list[str]:
    """Brackets are part of a name if there is one such, and otherwise a choice of characters."""
    if exists(os.path.join(folder, part)):
        return [part]
    if not _WILDCARD.search(part):
        return []
    names = [entry.name for entry in _entries(folder or os.curdir)]
    if not part.startswith("."):
        names = [name for name in names if not name.startswith(".")]
    return fnmatch.filter(names, part.replace("[", "[[]")) or fnmatch.filter(names, part)


def _entries(folder: str) -> list[os.DirEntry[str]]:
    return sorted(os.scandir(folder), key=lambda entry: entry.name)


def _files_under(path: str, visited: set[str]) -> Iterator[tuple[str, str]]:
    """Pairs of real path and path as named. ``visited`` stops loops of linked folders."""
    real = os.path.realpath(path)
    if not _is_folder(path):
        yield real, path
    elif real not in visited:
        visited.add(real)
        for entry in _entries(path):
            if entry.name.startswith("."):
                continue
            if entry.is_symlink() or entry.is_dir():
                yield from _files_under(entry.path, visited)
            elif entry.is_file():
                yield os.path.join(real, entry.name), entry.path

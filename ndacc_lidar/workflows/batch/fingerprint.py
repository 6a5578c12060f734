"""Digests that change whenever a night's products could."""

import hashlib
import json
import os
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import ndacc_lidar
from ndacc_lidar.formats.geoms.hdf4 import has_hdf4
from ndacc_lidar.formats.raw.registry import ENTRY_POINT_GROUP

#: The libraries that compute any of a product's numbers.
_LIBRARIES = ("numba", "numpy", "pymsis", "scipy")


def digest(*values: Any) -> str:
    """Of plain values, the same in every process."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()


def input_signature(path: str | Path) -> str:
    """Size and times, as reading terabytes to compare them would take as long as processing.

    The time of the last change of status gives away a copy that kept the time of writing. It is
    empty for a file that cannot be reached.
    """
    try:
        status = os.stat(path)
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


@cache
def software_digest() -> str:
    """Of this package's files, its numerical libraries' versions and any added raw readers."""
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    # Whether pyhdf is there decides the default formats.
    versions["pyhdf"] = str(has_hdf4())
    return digest(folder_digest(Path(ndacc_lidar.__file__).parent), versions, [*_added_readers()])


def folder_digest(package: Path) -> str:
    """Of the names and contents of a package's files, wherever it is installed."""
    names = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    return digest(
        {
            name.as_posix(): _content_digest(package / name)
            for name in names
            if not any(part.startswith((".", "__pycache__")) for part in name.parts)
        }
    )


def _added_readers() -> Iterator[tuple[str, str, str]]:
    from importlib.util import find_spec

    for entry in sorted(metadata.entry_points(group=ENTRY_POINT_GROUP), key=lambda at: at.value):
        try:
            module = find_spec(entry.module)
        except ImportError:  # reading raw files reports a broken reader
            module = None
        source = _content_digest(Path(module.origin)) if module and module.origin else ""
        yield entry.value, entry.dist.version if entry.dist else "", source


def _content_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()

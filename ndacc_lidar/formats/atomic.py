"""Writing a job's files so that no reader, crash or full disk ever meets half of one."""

import errno
import os
import platform
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ndacc_lidar.formats.leftovers import leftovers
from ndacc_lidar.model.errors import MachineError
from ndacc_lidar.model.machine import cannot_write

#: Starts the name of every staging folder. Being hidden, these are never taken as input.
STAGING_PREFIX = ".partial-"
#: In a staging folder: locked while its job lives, and holds the name of the job's computer.
_OWNER = ".owner"
#: Where no lock can tell, a staging folder this old belongs to no living job.
_ABANDONED_AFTER_S = 86_400
#: On Windows a virus scanner or indexer holds a new file for a moment.
_RETRY_PAUSES_S = (0.05, 0.2, 0.5)

#: The folders that this process is filling.
_filling: set[Path] = set()


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder whose files all move into ``folder`` if the block succeeds, or none.

    What would be left over of a result that they replace is deleted with the same step.
    """
    if folder in _filling:  # part of a larger job
        yield folder
        return
    created = not os.path.exists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder)
        with _owned_folder(folder) as staging:
            with filling(staging):
                yield staging
            outdated = list(leftovers(staging, folder))
            move_together(staging, folder, outdated)
            for emptied in {(folder / name).parent for name in outdated} - {folder}:
                with suppress(OSError):  # unless it holds other files
                    emptied.rmdir()
    except OSError as error:
        raise cannot_write(folder, error) from error
    finally:
        if created:
            with suppress(OSError):  # unless it holds files
                folder.rmdir()


def new_folder(parent: Path, prefix: str = "") -> Path:
    """A folder with a new, short name, as Windows allows a path only 259 characters.

    It has its parent's rights. Those of ``tempfile.mkdtemp`` are for the owner alone, and on
    Windows files keep them when they move out.
    """
    while True:
        with suppress(FileExistsError):
            (folder := parent / f"{prefix}{secrets.token_hex(3)}").mkdir()
            return folder


@contextmanager
def filling(folder: Path) -> Iterator[None]:
    """For a block that writes in a folder that no reader sees. Its files then are on the disk."""
    _filling.add(folder)
    try:
        yield
    finally:
        _filling.discard(folder)
    for name in _names_in(folder):
        with (folder / name).open("rb+") as file:
            try:
                os.fsync(file.fileno())
            except OSError as error:
                # Some network disks have no such call.
                if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
                    raise


def move_together(source: Path, folder: Path, superseded: Iterable[str] = ()) -> None:
    """Move all files from ``source`` to ``folder`` and delete the ``superseded``, or do neither.

    ``source`` is left with copies of what was replaced, for the caller to delete.
    """
    new = _names_in(source)
    changed: list[tuple[Path, Path | None]] = []
    target = folder
    try:
        for number, name in enumerate([*new, *superseded]):
            target = folder / name
            backup = _backup(target, source / f".{number}")
            if number < len(new):
                target.parent.mkdir(parents=True, exist_ok=True)
                _replace(source / name, target)
            else:
                target.unlink(missing_ok=True)
            changed.append((target, backup))
    except BaseException as error:
        outcome = "no file was changed" if _undo(changed) else "the folder is left partly changed"
        if isinstance(error, PermissionError | IsADirectoryError) or (
            isinstance(error, OSError) and error.errno in (errno.EBUSY, errno.ETXTBSY)
        ):
            raise MachineError(
                f"cannot replace {target}: {error.strerror}, so {outcome}; "
                "close the program that has it open, or move it away, and run again"
            ) from error
        if isinstance(error, OSError):
            raise cannot_write(f"{target} ({outcome})", error) from error
        raise


def _names_in(folder: Path) -> list[str]:
    """Unlike ``rglob``, this does not take a folder that cannot be listed for an empty one."""
    names: list[str] = []
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            names += (f"{path.name}/{name}" for name in _names_in(path))
        elif path.name != _OWNER:
            names.append(path.name)
    return names


def _backup(target: Path, copy: Path) -> Path | None:
    """The target stays in place, so that a kill at any moment leaves a whole file there."""
    try:
        target.lstat()
    except FileNotFoundError:
        return None
    try:
        os.link(target, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):  # a disk without hard links
        shutil.copy2(target, copy, follow_symlinks=False)
    return copy


def _replace(source: Path, target: Path) -> None:
    for pause_s in _RETRY_PAUSES_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause_s)
    source.replace(target)


def _undo(changed: Iterable[tuple[Path, Path | None]]) -> bool:
    """Whether every target is as it was."""
    whole = True
    for target, backup in changed:
        try:
            if backup:
                _replace(backup, target)
            else:
                target.unlink(missing_ok=True)
        except OSError:
            whole = False
    return whole


@contextmanager
def _owned_folder(parent: Path) -> Iterator[Path]:
    staging = new_folder(parent, STAGING_PREFIX)
    try:
        with (staging / _OWNER).open("wb", buffering=0) as owner:
            if _lock(owner):
                owner.write(_this_computer())
            yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _clear_abandoned(folder: Path) -> None:
    """Delete what killed jobs left, and nothing of a job that is still writing."""
    for staging in folder.glob(f"{STAGING_PREFIX}*"):
        with suppress(OSError):
            if _is_abandoned(staging):
                shutil.rmtree(staging)


def _is_abandoned(staging: Path) -> bool:
    with suppress(FileNotFoundError), (staging / _OWNER).open("rb+", buffering=0) as owner:
        # A network disk may keep each computer's locks to itself.
        if owner.read() == _this_computer():
            return _lock(owner)
    return time.time() - staging.stat().st_mtime > _ABANDONED_AFTER_S


def _this_computer() -> bytes:
    return os.fsencode(f"{platform.node()}\n")


def _lock(file: IO[bytes]) -> bool:
    """Whether the file is now locked, until it is closed or the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True

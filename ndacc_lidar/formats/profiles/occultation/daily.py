"""An archive of occultations, one in each file, as CDAAC and the ROM SAF deliver a day."""

from collections.abc import Container, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ndacc_lidar.formats import archives
from ndacc_lidar.formats.profiles.content import Content, own_errors
from ndacc_lidar.formats.profiles.levels import MissingQuantityError, end_to_end, joined
from ndacc_lidar.formats.profiles.occultation import atmprf, aws, romsaf
from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.machine import scratch_folder
from ndacc_lidar.model.profile_set import ProfileFile, ProfileSet

_READERS = (atmprf, romsaf, aws)
#: How many files may come before the first occultation, such as lists and checksums.
_FIRST_FILES = 10


def recognises(content: Content) -> bool:
    if not content.holds_several:
        return False
    with closing(_files(content.path, range(_FIRST_FILES))) as files:
        return any(_is_occultation(copy) for _, copy, _ in islice(files, _FIRST_FILES))


def _is_occultation(path: Path) -> bool:
    try:
        with own_errors(path):
            content = Content.of(path)
    except MachineError:
        raise
    except DataError:
        return False
    return any(reader.recognises(content) for reader in _READERS)


def open_file(path: Path, quantity: str) -> ProfileFile:
    found, faults = {}, []
    for number, copy, label in _files(path, None):
        try:
            with _named(copy, label):
                if opened := _open(copy, quantity):
                    found[number] = opened
        except (MissingQuantityError, MachineError):
            raise
        except DataError as error:
            faults.append(str(error))
    if not found:
        raise DataError(faults[0])
    files = list(found.values())
    # For each profile: the number of its file, and its index there.
    places = np.array(
        [(number, row) for number in found for row in range(found[number].positions.time_s.size)]
    )
    notes = [
        f"{path.name}: {len(faults)} of its files are left out; {fault}" for fault in faults[:1]
    ]
    return ProfileFile(
        source=str(path),
        format=files[0].format,
        positions=end_to_end([file.positions for file in files]),
        load=partial(_load, path, quantity, places, tuple(notes)),
    )


def _open(path: Path, quantity: str) -> ProfileFile | None:
    """None for a text that comes with the occultations."""
    content = Content.of(path)
    for reader in _READERS:
        if reader.recognises(content):
            opened: ProfileFile = reader.open_file(path, quantity)
            return opened
    if content.text:
        return None
    raise DataError(f"{path} is no occultation; unpack the archive to use it")


def _load(
    path: Path, quantity: str, places: Integers, notes: tuple[str, ...], indices: Integers
) -> ProfileSet:
    # Even a request for no profile is answered with the columns that they would have.
    wanted = places[indices if len(indices) else [0]]
    loaded = {}
    with closing(_files(path, set(wanted[:, 0].tolist()))) as files:
        for number, copy, label in files:
            with _named(copy, label):
                opened = _open(copy, quantity)
                assert opened is not None
                for place in np.flatnonzero(wanted[:, 0] == number).tolist():
                    loaded[place] = opened.load(wanted[[place], 1][: len(indices)])
            if len(loaded) == len(wanted):
                break
    return replace(joined([loaded[place] for place in range(len(wanted))]), notes=notes)


def _files(
    path: Path, numbers: Container[int] | None
) -> Generator[tuple[int, Path, str], None, None]:
    """The number, a passing copy and the label of these files in the archive, or of all.

    A day can unpack to gigabytes, so only one file is held at a time.
    """
    with path.open("rb") as packed, scratch_folder() as folder:
        head = packed.read(archives.HEAD_BYTES)
        packed.seek(0)
        for number, member in enumerate(archives.members(packed, head, path.name)):
            if numbers is None or number in numbers:
                copy = Path(folder, Path(member.source).name[-200:])
                with member.open() as stream, copy.open("wb") as file:
                    archives.copy_stream(archives.chunks(stream), file)
                yield number, copy, member.source
                copy.unlink()


@contextmanager
def _named(copy: Path, label: str) -> Iterator[None]:
    """Let errors name the file in the archive, and not its copy."""
    try:
        with own_errors(copy):
            yield
    except DataError as error:
        error.args = (str(error).replace(str(copy), label),)
        raise

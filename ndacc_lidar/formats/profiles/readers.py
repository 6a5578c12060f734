"""The list of readers."""

from pathlib import Path
from typing import Protocol

from ndacc_lidar.formats.profiles import (
    ames,
    geoms,
    gridded,
    harp,
    mls,
    product,
    profile_table,
    saber,
)
from ndacc_lidar.formats.profiles.content import Content
from ndacc_lidar.formats.profiles.occultation import atmprf, aws, daily, romsaf
from ndacc_lidar.formats.profiles.sondes import ames as ames_sondes
from ndacc_lidar.formats.profiles.sondes import gruan, igra, shadoz, woudc, wyoming
from ndacc_lidar.model.profile_set import FieldFile, ProfileFile


class Reader(Protocol):
    """What a format's module has.

    It may leave NaN in positions, and let a damaged file raise what it will: ``open_profiles``
    deals with both. It imports heavy libraries only once it has been given a file.
    """

    def recognises(self, content: Content) -> bool: ...

    def open_file(self, path: Path, quantity: str) -> ProfileFile | FieldFile: ...


#: The first that recognises a file reads it, so the least particular comes last.
READERS: tuple[Reader, ...] = (
    *(product, harp, geoms, ames_sondes, ames),
    *(mls, saber, atmprf, romsaf, aws, daily),
    *(gruan, wyoming, igra, woudc, shadoz),
    *(gridded, profile_table),
)


def reader_for(content: Content) -> Reader | None:
    return next((reader for reader in READERS if reader.recognises(content)), None)

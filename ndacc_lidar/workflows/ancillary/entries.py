"""From an entry of ``ancillary.profiles`` to the files that may serve a measurement."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from time import monotonic

from ndacc_lidar.formats.paths import exists, find_files
from ndacc_lidar.formats.profiles.packing import Stamp, stamp
from ndacc_lidar.model.errors import DataError, MachineError, SettingsError
from ndacc_lidar.model.machine import raise_if_machine
from ndacc_lidar.model.settings.root import Settings
from ndacc_lidar.physics.sun import night_of

#: The codes of a date pattern: how many digits each stands for, and which.
_CODES = {
    "Y": (4, r"(?:19|20)\d\d"),
    "y": (2, r"\d\d"),
    "m": (2, r"0[1-9]|1[0-2]"),
    "d": (2, r"0[1-9]|[12]\d|3[01]"),
    "j": (3, r"[0-3]\d\d"),
    "H": (2, r"[01]\d|2[0-3]"),
}
_TOKEN = re.compile(r"%[A-Za-z]|\*\*/|\*+|\?|\[[^]]+\]|.", re.DOTALL)
#: Beyond this a profile says little more about the night than a climatology does.
_REACH_H = 72.0
#: A longer listing is trusted for this many times as long as it took to make, so that looking for
#: new files takes a small share of a batch however large the folder.
_ALWAYS_RELISTED = 64
_PATIENCE = 100


@dataclass(frozen=True, eq=False)
class Files:
    """Files as they were when listed. It is the same object for as long as they stay so."""

    stamps: tuple[Stamp, ...]
    #: Whether the entry names one file outright.
    named: bool = False
    #: For a date pattern: seconds from the measurement to the date in each file's path.
    offsets_s: dict[Path, float] = field(default_factory=dict)


@dataclass(eq=False)
class _Listing:
    files: Files
    #: For a date pattern: the files by the digits that stand for its codes.
    by_date: dict[tuple[str, ...], list[Stamp]]
    trusted_until: float = 0.0


_listings: dict[tuple[Path, str], _Listing] = {}


def reach_s(settings: Settings) -> float:
    """How far in time a profile may be, if the entry offers a choice."""
    return 3600 * max(_REACH_H, settings.ancillary.warn_after_h)


def files_of(settings: Settings, entry: str, time: datetime) -> Files:
    """All the entry's files; for a date pattern, those dated within reach of this UTC time."""
    is_name = exists(settings.locate(entry))
    codes = [] if is_name else list(dict.fromkeys(re.findall(r"%([A-Za-z])", entry)))
    if unknown := [code for code in codes if code not in _CODES]:
        raise SettingsError(
            f"ancillary.profiles: {entry!r} has the date code %{unknown[0]}; "
            f"use {', '.join('%' + code for code in _CODES)}"
        )
    listing = _listing(settings, entry, codes)
    if not codes:
        return listing.files
    offsets_s: dict[Stamp, float] = {}
    for offset_s, moment in sorted(_moments(settings, time, codes), key=lambda x: abs(x[0])):
        digits = tuple(moment.strftime(f"%{code}") for code in codes)
        for file in listing.by_date.get(digits, ()):
            offsets_s.setdefault(file, offset_s)
    return Files(tuple(offsets_s), offsets_s={file.path: s for file, s in offsets_s.items()})


def _moments(settings: Settings, time: datetime, codes: list[str]) -> Iterator[tuple[float, date]]:
    """Hours of UTC for a pattern with %H, otherwise nights, each with its offset in seconds."""
    # A file dated a day beyond reach can still hold a profile within it.
    days = min(int(reach_s(settings) // 86400) + 2, 3660)
    if "H" in codes:
        hour = time.replace(minute=0, second=0, microsecond=0)
        for step in range(-24 * days, 24 * days + 1):
            moment = hour + timedelta(hours=step)
            yield (moment - time).total_seconds(), moment
    else:
        night = night_of(time, settings.station.longitude_deg)
        for step in range(-days, days + 1):
            yield step * 86400.0, night + timedelta(step)


def _listing(settings: Settings, entry: str, codes: list[str]) -> _Listing:
    folder = settings.locate(".").absolute()
    listing = _listings.get((folder, entry))
    if listing and monotonic() < listing.trusted_until:
        return listing
    started = monotonic()
    target = settings.locate(entry).absolute()
    # What exists is no pattern, whatever characters its name has.
    base = next(filter(exists, (target, *target.parents)), Path(target.anchor))
    tokens = _TOKEN.findall("/".join(target.relative_to(base).parts))
    pattern = str(base.joinpath("".join(map(_as_glob, tokens))))
    try:
        stamps = tuple(_stamps(find_files(pattern)))
    except DataError as error:
        # Its disk may not be mounted, which says nothing against the night.
        message = str(error).replace(pattern, str(target))
        raise MachineError(f"ancillary.profiles: {message}") from None
    if not listing or listing.files.stamps != stamps:
        by_date = _by_date(stamps, base, tokens, codes) if codes else {}
        listing = _listings[folder, entry] = _Listing(Files(stamps, target.is_file()), by_date)
    if len(stamps) > _ALWAYS_RELISTED:
        listing.trusted_until = monotonic() + _PATIENCE * (monotonic() - started)
    return listing


def _stamps(paths: list[Path]) -> Iterator[Stamp]:
    for path in paths:
        try:
            yield stamp(path)
        except OSError as error:
            # A broken link, or a file removed since the listing, is no longer on offer.
            raise_if_machine(error, path)


def _as_glob(token: str) -> str:
    return "[0-9]" * _CODES[token[1]][0] if token[0] == "%" and token[1:] in _CODES else token


def _by_date(
    stamps: tuple[Stamp, ...], base: Path, tokens: list[str], codes: list[str]
) -> dict[tuple[str, ...], list[Stamp]]:
    parts = []
    for place, token in enumerate(tokens):
        if token[0] == "%" and (code := token[1:]) in _CODES:
            repeated = token in tokens[:place]
            parts.append(f"(?P={code})" if repeated else f"(?P<{code}>{_CODES[code][1]})")
        elif token[0] == "*":
            parts.append("(?:.*/)?" if token == "**/" else "[^/]*?")
        else:
            parts.append("[^/]" if token == "?" or len(token) > 1 else re.escape(token))
    # A pattern may end at a folder, whose files then all have its date.
    expression = re.compile("".join(parts) + "(?:/.*)?")
    by_date: dict[tuple[str, ...], list[Stamp]] = {}
    for file in stamps:
        if found := expression.fullmatch(file.path.relative_to(base).as_posix()):
            by_date.setdefault(tuple(found[code] for code in codes), []).append(file)
    return by_date

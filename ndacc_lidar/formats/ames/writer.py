"""A product as one NASA Ames file, with file format index 2110 or 2310."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.formats.labels import file_stem, product_cautions, profile_cautions
from ndacc_lidar.formats.transliteration import to_ascii
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings.archive import Archive
from ndacc_lidar.model.settings.station import Station
from ndacc_lidar.model.wording import MONTHS

_LINE_LENGTH = 132
#: How far index 2310, which has one step for a whole profile, may misplace a level.
_ALTITUDE_TOLERANCE_M = 0.01

#: The name of each primary variable, its number format, and the attribute of a profile it holds.
_PRIMARY = (
    ("Temperature (K)", ".3f", "temperature_k"),
    ("Combined standard uncertainty of temperature (K)", ".4f", "temperature_budget.combined"),
    ("Random standard uncertainty of temperature (K)", ".4f", "temperature_budget.random"),
    ("Systematic standard uncertainty of temperature (K)", ".4f", "temperature_budget.systematic"),
    ("Vertical resolution, impulse response FWHM (m)", ".1f", "resolution_fwhm_m"),
    ("Vertical resolution, cut-off frequency (m)", ".1f", "resolution_cutoff_m"),
    ("Air number density (m-3)", ".6E", "number_density_m3"),
    (
        "Combined standard uncertainty of air number density (m-3)",
        ".4E",
        "number_density_budget.combined",
    ),
    (
        "Flags: sum of 1 mostly the tie-on, 2 aerosol or cloud, 4 counter, 8 background, "
        "16 channels disagree, 32 impossible shape",
        ".0f",
        "flags",
    ),
)


class _Column(NamedTuple):
    """A variable as text: its name, its missing value, and its numbers in each profile."""

    name: str
    missing: str
    numbers: list[list[str]]


def write_ames(product: Product, archive: Archive, folder: Path) -> Path:
    """Write all profiles, in the layout that the ``[archive]`` table asks for."""
    profiles, evenly_spaced = product.profiles, archive.ames_format_index == 2310
    midnight = min(item.start for item in profiles).replace(
        hour=0, minute=0, second=0, microsecond=0
    )
    primary = [
        _column(name, form, map(attrgetter(field), profiles)) for name, form, field in _PRIMARY
    ]
    auxiliary = [
        _column(name, form, map(value, profiles))
        for name, form, value in _auxiliary(product.settings.station, midnight, evenly_spaced)
    ]
    lines = [_ndacc_line(product, archive)] if archive.ames_ndacc_line else []
    lines += _header(product, archive, midnight, primary, auxiliary)
    for index, profile in enumerate(profiles):
        day = f"{_days(profile.time, midnight):.8f}"
        lines += _wrapped(" ".join([day, *(column.numbers[index][0] for column in auxiliary)]))
        runs = [column.numbers[index] for column in primary]
        altitudes = [f"{altitude_m:.2f}" for altitude_m in profile.altitude_m]
        for record in runs if evenly_spaced else zip(altitudes, *runs, strict=True):
            lines += _wrapped(" ".join(record))
    path = folder / f"{file_stem(product)}.na"
    path.write_bytes("".join(f"{line}\n" for line in lines).encode("ascii"))
    return path


def _auxiliary(
    station: Station, midnight: datetime, evenly_spaced: bool
) -> Iterator[tuple[str, str, Callable[[Profile], float]]]:
    yield "Number of altitudes", ".0f", lambda profile: profile.altitude_m.size
    if evenly_spaced:
        yield "First altitude (m)", ".3f", lambda profile: profile.altitude_m[0]
        yield "Altitude step (m)", ".7f", _step_m
    for part in ("year", "month", "day", "hour", "minute", "second"):
        yield f"{part.capitalize()} (UT)", ".0f", attrgetter(f"time.{part}")
    yield "Integration time (h)", ".4f", lambda profile: profile.integration_time_s / 3600
    yield "Latitude (degrees north)", ".4f", lambda _: station.latitude_deg
    yield "Longitude (degrees east)", ".4f", lambda _: station.longitude_deg
    yield "Station altitude (m)", ".1f", lambda _: station.altitude_m
    since = _days_since(midnight)
    yield f"Start, {since}", ".8f", lambda profile: _days(profile.start, midnight)
    yield f"Stop, {since}", ".8f", lambda profile: _days(profile.stop, midnight)
    yield "Tie-on altitude (m)", ".1f", attrgetter("tie_on.altitude_m")
    yield "Tie-on temperature (K)", ".3f", attrgetter("tie_on.temperature_k")


def _days(time: datetime, midnight: datetime) -> float:
    return (time - midnight).total_seconds() / 86400


def _days_since(midnight: datetime) -> str:
    return f"days since {midnight:%Y-%m-%d} 00:00 UT (d)"


def _step_m(profile: Profile) -> float:
    altitude_m = profile.altitude_m
    step_m = float(altitude_m[-1] - altitude_m[0]) / max(1, altitude_m.size - 1)
    even_m = altitude_m[0] + step_m * np.arange(altitude_m.size)
    if np.abs(even_m - altitude_m).max() > _ALTITUDE_TOLERANCE_M:
        raise DataError(
            "Ames index 2310 needs evenly spaced altitudes, which a tilted beam does not give; "
            "set archive.ames_format_index = 2110"
        )
    return step_m


def _column(name: str, form: str, profiles: Iterable[ArrayLike]) -> _Column:
    arrays = [np.atleast_1d(values).astype(float) for values in profiles]
    together = np.concatenate(arrays)
    if np.isinf(together).any():
        raise DataError(f"{name} is infinite, which Ames cannot hold; check the retrieval")
    # The missing value must exceed every good one, also after rounding.
    digits = max(4, len(f"{np.nanmax(together, initial=0):.0f}") + 1)
    missing = "9" * digits if digits < 10 else f"9.9E+{digits}"
    numbers = [
        [missing if np.isnan(value) else format(value, form) for value in values.tolist()]
        for values in arrays
    ]
    return _Column(name, missing, numbers)


def _header(
    product: Product,
    archive: Archive,
    midnight: datetime,
    primary: Sequence[_Column],
    auxiliary: Sequence[_Column],
) -> list[str]:
    originator = archive.originator or archive.pi
    label = "Simulated temperature" if product.simulated else "Temperature"
    names = [
        originator.name.replace(";", ", "),
        originator.affiliation.split(";")[0],
        f"{label} lidar, {product.settings.station.name}",
        "NDACC",
    ]
    lines = [to_ascii(name)[:_LINE_LENGTH] for name in names]
    lines += ["1 1", f"{midnight:%Y %m %d} {datetime.now(UTC):%Y %m %d}"]
    lines += ["0 0" if archive.ames_format_index == 2110 else "0"]
    lines += ["Altitude above sea level (m)", f"Mean time, {_days_since(midnight)}"]
    for columns in (primary, auxiliary):
        lines += [str(len(columns)), " ".join("1" for _ in columns)]
        lines += _wrapped(" ".join(column.missing for column in columns))
        lines += [column.name for column in columns]
    for comments in (_cautions(product, archive), _comments(product, archive)):
        wrapped = [line for comment in comments for line in _wrapped(to_ascii(comment))]
        lines += [str(len(wrapped)), *wrapped]
    return [f"{len(lines) + 1} {archive.ames_format_index}", *lines]


def _cautions(product: Product, archive: Archive) -> list[str]:
    """The special comments, which the format keeps for what is peculiar to one file."""
    by_profile = [
        f"{profile.time:%Y-%m-%d %H:%M}: {caution}"
        for profile in product.profiles
        for caution in profile_cautions(profile)
    ]
    return [*product_cautions(product), archive.caveats, *by_profile]


def _comments(product: Product, archive: Archive) -> list[str]:
    tie_on = dict.fromkeys(profile.tie_on.source for profile in product.profiles)
    ancillary = dict.fromkeys(name for item in product.profiles for name in item.ancillary_source)
    return [
        archive.description,
        f"Retrieved by ndacc-lidar {product.software_version}, with "
        f"{product.settings.retrieval.propagation} propagation of the uncertainty budget of "
        "Leblanc et al. (2016), doi:10.5194/amt-9-4079-2016.",
        f"Tie-on: {', '.join(tie_on)}. Ancillary atmosphere: {', '.join(ancillary)}.",
        f"Contact: {archive.pi.email}",
        archive.modifications,
        archive.quality,
        archive.rules_of_use,
        archive.acknowledgement,
    ]


def _ndacc_line(product: Product, archive: Archive) -> str:
    """The 100 characters, in fixed columns, that NDACC puts before the header."""
    family, given = (to_ascii(part) for part in archive.pi.name.split(";"))
    investigator = f"{family[:16]} {given[:1]}."
    start = min(profile.start for profile in product.profiles)
    stop = max(profile.stop for profile in product.profiles)
    times = "".join(
        f"{time:%d}-{MONTHS[time.month - 1]}-{time:%Y %H:%M:%S}" for time in (start, stop)
    )
    has_remarks = any(_cautions(product, archive))
    remarks = 3 if product_cautions(product) else int(has_remarks)
    return (
        f"{investigator:20}{'LIDAR':12}{to_ascii(archive.location):12.12}{'TEMPERATURE':12}{times}"
        f"{archive.preliminary:d}{remarks}{archive.file_version:02d}"
    ).upper()


def _wrapped(text: str) -> list[str]:
    if 0 < len(text) <= _LINE_LENGTH:
        return [text]
    return textwrap.wrap(text, _LINE_LENGTH, break_on_hyphens=False)

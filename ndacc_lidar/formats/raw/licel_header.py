"""The text header of a Licel record.

Fields are split on blanks and never taken by column, as writers differ in padding and line ends.
"""

import functools
import re
from collections import Counter
from datetime import datetime
from typing import NamedTuple

from ndacc_lidar.formats.text import decode
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import ANALOG, MOST_BINS, MOST_DATASETS
from ndacc_lidar.physics.constants import NOMINAL_RANGE_SPEED

MOST_HEADER_BYTES = 65_536

_TIME = rb"(\d\d)/(\d\d)/(\d{4}) +(\d\d):(\d\d):(\d\d)"
#: The first line, which is the file's name, and the second as far as the stop time.
OPENING = re.compile(rb" *+(?:\S++ ++){0,2}+\S*+ *+\r?\n([^\n]{0,80}?)" + _TIME + rb" +" + _TIME)
# Raymetrics scanning systems put a line of seven angles before the lasers'.
_PREAMBLE = re.compile(
    OPENING.pattern + rb"([^\n]*)\n(?: *(?:\S+ +){6}\S+ *\r?\n(?= *(?:\d+ +){4}\d[ \d]*\r?\n))?"
    rb" *(?:\d+ +){4}(\d{1,9})(?!\S)[^\n]*\n"
)
_EMPTY_LINE = re.compile(rb"\n *\r?\n")
_ROWS_OF_NUMBERS = re.compile(rb"(?:\n[-+\d.,eE\t ]++\r?){2}\n")
_KINDS = {
    0: ANALOG,
    1: "",
    2: "spread of the analog signal",
    3: "spread of the counts",
    4: "power meter",
    5: "overflow flags",
}
_COUNTING = 1
_DAMAGED = "restore the file or leave it out"


class Block(NamedTuple):
    """One dataset, as its header line describes it."""

    name: str
    #: As written, which several datasets may share.
    recorder: str
    active: bool
    bins: int
    shots: int
    bin_duration_s: float | None
    wavelength_nm: float | None
    photon_counting: bool
    description: str
    #: How many bins late the signal is.
    bin_shift: float

    @property
    def size(self) -> int:
        """In bytes, with the line end that follows the bins."""
        return 4 * self.bins + 2


class Header(NamedTuple):
    """A record's header. ``size`` is in bytes, with the empty line that ends it."""

    size: int
    site: str
    start: datetime
    stop: datetime
    #: Altitude in m; longitude, latitude and zenith angle in degrees.
    position: tuple[float, ...]
    blocks: tuple[Block, ...]


def parse_header(head: bytes) -> Header | None:
    """The header at the start of these bytes, or None if they end before it does."""
    preamble = _PREAMBLE.match(head)
    end = preamble and _EMPTY_LINE.search(head, preamble.end() - 1)
    if not preamble or not end:
        _refuse_export(head)
        if not preamble and head.count(b"\n") >= 4:
            raise DataError(f"the Licel header does not give the number of datasets; {_DAMAGED}")
        return None
    site, *clock, position, count = preamble.groups()
    day, month, year, hour, minute, second, *rest = map(int, clock)
    try:
        start = datetime(year, month, day, hour, minute, second)
        stop = datetime(rest[2], rest[1], rest[0], rest[3], rest[4], rest[5])
    except ValueError:
        raise DataError(
            f"the Licel header's start or stop is no time as day/month/year; {_DAMAGED}"
        ) from None
    blocks = _blocks(head[preamble.end() : end.start()], int(count))
    return Header(end.end(), _text(site), start, stop, _position(position), blocks)


def _refuse_export(text: bytes) -> None:
    if _ROWS_OF_NUMBERS.search(text):
        raise DataError(
            "is a Licel text export, which holds mV and MHz and not counts; "
            "give the binary file that it was made from"
        )


# A night's files repeat all but the times, so each distinct part is parsed once.
@functools.lru_cache(maxsize=64)
def _text(field: bytes) -> str:
    return decode(field.replace(b"\0", b" "), "").strip()


@functools.lru_cache(maxsize=64)
def _position(fields: bytes) -> tuple[float, ...]:
    try:
        altitude, longitude, latitude, zenith = map(float, fields.replace(b",", b".").split()[:4])
    except ValueError:
        raise DataError(
            f"the Licel header lacks altitude, longitude, latitude or zenith angle; {_DAMAGED}"
        ) from None
    return altitude, longitude, latitude, zenith


@functools.lru_cache(maxsize=64)
def _blocks(text: bytes, count: int) -> tuple[Block, ...]:
    if not 0 < count <= MOST_DATASETS:
        raise DataError(f"announces {count} datasets, not 1 to {MOST_DATASETS}; {_DAMAGED}")
    lines = text.split(b"\n")
    if len(lines) != count:
        _refuse_export(text)
        raise DataError(f"announces {count} datasets but describes {len(lines)}; {_DAMAGED}")
    blocks, endings = zip(*map(_block, lines), strict=True)
    # One recorder can serve several lasers or polarisations, and then its id alone is no name.
    for level in range(2):
        uses = Counter(block.name for block in blocks)
        blocks = tuple(
            block._replace(name=block.name + ending[level]) if uses[block.name] > 1 else block
            for block, ending in zip(blocks, endings, strict=True)
        )
    # What is still alike are a recorder's memories, which only their order tells apart.
    uses, memories, named = Counter(block.name for block in blocks), Counter[str](), []
    for block in blocks:
        memories[block.recorder] += 1
        name = f"{block.recorder}_M{memories[block.recorder]}"
        named.append(block._replace(name=name) if uses[block.name] > 1 else block)
    return tuple(named)


@functools.lru_cache(maxsize=1024)
def _block(line: bytes) -> tuple[Block, tuple[str, str]]:
    """A dataset line, and the endings that can set its name apart from others."""
    numbers, _, remark = _text(line).partition('"')
    try:
        *fields, name = numbers.replace(",", ".").split()[:16]
        active, kind, laser, bins, emitted, _, width, light, _, _, *shift, _, shots, _ = fields
        whole_bins, thousandths = map(int, shift)
        wavelength, _, polarisation = light.partition(".")
        if polarisation.isdigit():  # the wavelength's decimals, where most write a letter
            wavelength, polarisation = light, ""
        if active not in ("0", "1") or not (bins + shots).isdigit():
            raise ValueError
        notes = (
            _KINDS[int(kind)],
            f"laser {int(laser)}",
            f"polarisation {polarisation}" if polarisation not in ("", "o") else "",
            remark.rstrip('"').strip(),
        )
        block = Block(
            name=name,
            recorder=name,
            active=active == "1",
            bins=int(bins),
            shots=int(shots),
            bin_duration_s=float(width) / NOMINAL_RANGE_SPEED or None,
            # Stations write 00000 or 53200 where they have no use for the field.
            wavelength_nm=float(wavelength) if 100 <= float(wavelength) <= 20_000 else None,
            photon_counting=int(kind) == _COUNTING,
            description=", ".join(filter(None, notes)),
            bin_shift=whole_bins + (-1 if "-" in shift[0] else 1) * thousandths / 1000,
        )
    except (ValueError, KeyError):
        raise DataError(f"{numbers.strip()!r:.90} is no Licel dataset line; {_DAMAGED}") from None
    if block.bins > MOST_BINS:
        raise DataError(f"dataset {name} has {block.bins} bins, over {MOST_BINS:,}; {_DAMAGED}")
    return block, (f"_L{laser}", f"_P{emitted}")

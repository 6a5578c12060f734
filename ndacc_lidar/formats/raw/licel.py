"""Licel binary files: a text header, then each dataset's bins as 32-bit integers and a line end.

The format has no magic number and no checksum. The file's size and those line ends are all that
shows whether it is whole, so both are checked.
"""

import io
import itertools
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ndacc_lidar.formats.raw.contract import numbered
from ndacc_lidar.formats.raw.licel_header import (
    MOST_HEADER_BYTES,
    OPENING,
    Block,
    Header,
    parse_header,
)
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Dataset, Record
from ndacc_lidar.physics.constants import NOMINAL_RANGE_SPEED

_BIN = np.dtype("<u4")
_USUAL_HEADER_BYTES = 4096
_LINE_END = b"\r\n"


def recognises(head: bytes) -> bool:
    """Whether the second line has a Licel header's two times."""
    return OPENING.match(head) is not None


def read(file: BinaryIO, source: str, datasets: Collection[str] | None) -> Iterator[Record]:
    """The file's record, and any that are appended to it. Other datasets' bins are never read."""
    size, start = file.seek(0, io.SEEK_END), 0
    for number in itertools.count(1):
        header = _header_at(file, start)
        start += header.size
        blocks = _stored_blocks(file, header, start, size)
        found = {}
        for block in blocks:
            if block.name != block.recorder and block.recorder in (datasets or ()):
                names = [other.name for other in blocks if other.recorder == block.recorder]
                raise DataError(
                    f"has {len(names)} datasets with the id {block.recorder}; "
                    f"name one of them: {' or '.join(names)}"
                )
            if block.active and block.bins and (datasets is None or block.name in datasets):
                found[block.name] = _dataset_at(file, start, block)
            start += block.size
        altitude, longitude, latitude, zenith = header.position
        yield Record(
            source=numbered(source, number),
            start=header.start,
            stop=header.stop,
            datasets=found,
            site=header.site,
            latitude_deg=latitude,
            longitude_deg=longitude,
            altitude_m=altitude,
            zenith_deg=zenith,
        )
        if start == size:
            return


def _header_at(file: BinaryIO, start: int) -> Header:
    for length in (_USUAL_HEADER_BYTES, MOST_HEADER_BYTES):
        file.seek(start)
        head = file.read(length)
        if header := parse_header(head):
            return header
        if len(head) < length:
            raise DataError("is cut short in its Licel header; copy it again or leave it out")
    raise DataError(
        f"its Licel header does not end within the limit of {MOST_HEADER_BYTES:,} bytes; "
        "restore the file or leave it out"
    )


def _stored_blocks(file: BinaryIO, header: Header, start: int, size: int) -> Sequence[Block]:
    """The blocks that fill the file from ``start`` to its end or to the next record."""
    # Licel's software stores no bins for an inactive dataset; other writers may.
    for blocks in (header.blocks, [block for block in header.blocks if block.active]):
        end = start + sum(block.size for block in blocks)
        if end == size or (end < size and _record_starts_at(file, end)):
            return blocks
    if end > size:
        raise DataError(
            f"is cut short: {size:,} bytes where its Licel header announces {end:,}; "
            "copy it again or leave it out"
        )
    raise DataError(
        f"has {size - end:,} bytes more than its Licel header announces; "
        "copy it again, in binary mode, or leave it out"
    )


def _record_starts_at(file: BinaryIO, start: int) -> bool:
    file.seek(start - len(_LINE_END))
    head = file.read(_USUAL_HEADER_BYTES)
    return head.startswith(_LINE_END) and recognises(head[len(_LINE_END) :])


def _dataset_at(file: BinaryIO, start: int, block: Block) -> Dataset:
    file.seek(start)
    data = file.read(block.size)
    if data[4 * block.bins :] != _LINE_END:
        raise DataError(
            f"dataset {block.name} does not end where the Licel header says; "
            "restore the file or leave it out"
        )
    return Dataset(
        counts=np.frombuffer(data, _BIN, block.bins),
        shots=block.shots,
        bin_duration_s=block.bin_duration_s,
        wavelength_nm=block.wavelength_nm,
        photon_counting=block.photon_counting,
        description=block.description,
        bins_before_shot=block.bin_shift,
    )


def licel_name(stop: datetime, prefix: str = "RM") -> str:
    """The name that Licel's software gives to a record that ends at this time."""
    return f"{prefix}{stop:%y}{stop.month:X}{stop:%d%H.%M%S}{stop.microsecond // 10_000:02d}"


def write_licel(path: Path, record: Record) -> None:
    """Write a record. Its times go in as the clock shows them, to the second and without a zone."""
    datasets = record.datasets
    shots = max(dataset.shots for dataset in datasets.values())
    rate_hz = round(shots / max((record.stop - record.start).total_seconds(), 1))
    site = " ".join(record.site.encode("ascii", "replace").decode().split())[:8]
    lines = [
        licel_name(record.stop),
        f"{site:8} {record.start:%d/%m/%Y %H:%M:%S} {record.stop:%d/%m/%Y %H:%M:%S} "
        f"{record.altitude_m or 0:04.0f} {record.longitude_deg or 0:011.6f} "
        f"{record.latitude_deg or 0:011.6f} {record.zenith_deg or 0:04.1f} 00.0",
        f"{shots:07d} {rate_hz:04d} 0000000 0000 {len(datasets):02d}",
        *itertools.starmap(_dataset_line, datasets.items()),
    ]
    header = "".join(f" {line:77}\r\n" for line in lines).encode()
    blocks = itertools.starmap(_bins, datasets.items())
    path.write_bytes(_LINE_END.join([header, *blocks, b""]))


def _dataset_line(name: str, dataset: Dataset) -> str:
    if name.split() != [name] or set(name) & set('",') or dataset.bin_duration_s is None:
        raise DataError(
            f"dataset {name!r} does not fit a Licel file; "
            "give it a bin duration and a name of one word, such as BC0"
        )
    width_m = dataset.bin_duration_s * NOMINAL_RANGE_SPEED
    width = np.format_float_positional(round(width_m, 9), min_digits=2)
    kind, bits, level = (1, 0, "3.1746") if dataset.photon_counting else (0, 12, "0.500")
    return (
        f"1 {kind} 1 {dataset.counts.size:05d} 1 0000 {width} {dataset.wavelength_nm or 0:05.0f}.o "
        f"0 0 00 000 {bits:02d} {dataset.shots:06d} {level} {name}"
    )


def _bins(name: str, dataset: Dataset) -> bytes:
    counts = dataset.counts
    if not np.all((counts >= 0) & (counts <= np.iinfo(_BIN).max) & (counts == np.rint(counts))):
        raise DataError(
            f"dataset {name} does not fit a Licel file, which holds whole numbers below 2^32; "
            "round the counts or shorten the record"
        )
    return counts.astype(_BIN).tobytes()

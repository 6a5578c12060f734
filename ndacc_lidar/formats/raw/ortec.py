"""EG&G Ortec multichannel scaler (MCS) files: a header of 256 bytes, then a count for each bin.

A file holds one record of one channel. It has no stop time, position, wavelength or time zone.
"""

import io
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.records import Dataset, Record

#: By name, each field's type and offset.
_FIELDS = {
    "external_advance": ("u1", 3),
    "dwell_unit": ("u1", 4),
    "summing": ("u1", 5),
    "old_dwell_us": ("<u4", 6),
    "bins": ("<u2", 10),
    "passes": ("<u4", 12),
    "start": ("S16", 20),
    "scaler": ("u1", 38),
    "description_length": ("u1", 128),
    "description": ("S63", 129),
    "dwell": ("<f4", 222),
}
_HEADER = np.dtype(
    {
        "names": list(_FIELDS),
        "formats": [kind for kind, _ in _FIELDS.values()],
        "offsets": [offset for _, offset in _FIELDS.values()],
        "itemsize": 256,
    }
)
_BIN = np.dtype("<u4")
#: The file type, -4, and the byte at offset 62.
_FILE_TYPE, _MARK = b"\xfc\xff", b"\xaa"
_DWELL_EXPONENTS = {0: -6, 1: -3, 2: 0, 3: -9}
_START_FORMATS = ("%H:%M:%S%m-%d-%y", "%H:%M:%S%m/%d/%y", "%H:%M:%S%m%d%Y")
_DAMAGED = "restore the file or leave it out"


def recognises(head: bytes) -> bool:
    """Whether the file has Ortec's two marks, or the first and ends before the second."""
    return head.startswith(_FILE_TYPE) and head[62:63] in (_MARK, b"")


def read(file: BinaryIO, source: str, datasets: Collection[str] | None) -> Iterator[Record]:
    """The file's record, whose dataset is ``MCS1`` to ``MCS8`` by the scaler that made it."""
    header = _header(file.read(_HEADER.itemsize))
    size = file.seek(0, io.SEEK_END)
    announced = _HEADER.itemsize + _BIN.itemsize * int(header["bins"])
    if size != announced:
        raise DataError(
            f"is {'cut short' if size < announced else 'too long'}: {size:,} bytes where its Ortec "
            f"header announces {announced:,}; copy it again, in binary mode, or leave it out"
        )
    name, shots, start = f"MCS{int(header['scaler']) + 1}", int(header["passes"]), _start(header)
    if not header["summing"] and shots > 1:
        raise DataError(
            f"holds only the last of its {shots} shots, since the scaler was set to replace "
            "each pass and not to sum them; leave it out"
        )
    found = {}
    if datasets is None or name in datasets:
        file.seek(_HEADER.itemsize)
        description = header["description"][: header["description_length"]]
        found[name] = Dataset(
            counts=np.frombuffer(file.read(), _BIN),
            shots=shots,
            bin_duration_s=_bin_duration_s(header),
            description=description.decode("cp437").strip(),
        )
    yield Record(source=source, start=start, stop=start, datasets=found, untimed_shots=shots)


def start_in(head: bytes) -> datetime:
    """The start of the record in a file that begins with these bytes."""
    return _start(_header(head))


def _header(head: bytes) -> Any:
    if len(head) < _HEADER.itemsize:
        raise DataError("is cut short in its Ortec header; copy it again or leave it out")
    return np.frombuffer(head, _HEADER, 1)[0]


def _start(header: Any) -> datetime:
    written = header["start"].decode("cp437")
    for form in _START_FORMATS:
        with suppress(ValueError):
            return datetime.strptime(written, form)
    raise DataError(
        f"its Ortec header starts at {written[:8]!r} on {written[8:]!r}, "
        f"which is no time and month-day-year; {_DAMAGED}"
    )


def _bin_duration_s(header: Any) -> float | None:
    """None if an outside clock advances the bins, since the scaler then does not know it."""
    if header["external_advance"]:
        return None
    if not header["dwell"]:
        return int(header["old_dwell_us"]) / 1e6 or None
    exponent = _DWELL_EXPONENTS.get(int(header["dwell_unit"]))
    if exponent is None or not 0 < header["dwell"] < np.inf:
        raise DataError(f"its Ortec header has no valid dwell time; {_DAMAGED}")
    # By way of the digits, so that 0.1 us in single precision is not 100.000001 ns.
    return float(f"{np.format_float_positional(header['dwell'])}e{exponent}")

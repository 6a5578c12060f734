"""The header of a classic netCDF file (Unidata's format specification, CDF-1, CDF-2 and CDF-5).

The netCDF library reads a cut classic file without complaint and gives zeros for what is missing.
Only the header tells how long the file should be.
"""

import math
from typing import IO, NamedTuple

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")

_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_LONGEST_ITEM = 2**24


class ClassicHeader(NamedTuple):
    variables: frozenset[str]
    attributes: dict[str, bytes]
    #: Where the last value ends.
    length: int


class _Fields:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        version = stream.read(4)[3]
        self.count_size = 8 if version == 5 else 4
        self.offset_size = 4 if version == 1 else 8

    def item(self, size: int) -> bytes:
        """Items are padded to four bytes."""
        if size > _LONGEST_ITEM or len(item := self._stream.read(size + -size % 4)) < size:
            raise EOFError("the header ends early")
        return item[:size]

    def number(self, size: int) -> int:
        return int.from_bytes(self.item(size))

    def count(self) -> int:
        return self.number(self.count_size)

    def name(self) -> str:
        return self.item(self.count()).decode(errors="replace")

    def entries(self) -> range:
        self.number(4)  # The list's tag.
        return range(self.count())

    def attributes(self) -> dict[str, bytes]:
        named = (
            (self.name(), self.item(_TYPE_SIZES[self.number(4)] * self.count()))
            for _ in self.entries()
        )
        return dict(named)


def read_classic_header(stream: IO[bytes]) -> ClassicHeader:
    """Raises EOFError or LookupError for a damaged header."""
    fields = _Fields(stream)
    records = fields.count()
    dimensions = [(fields.name(), fields.count())[1] for _ in fields.entries()]
    attributes = fields.attributes()
    names, ends, record_parts = [], [0], []
    for _ in fields.entries():
        names.append(fields.name())
        shape = [dimensions[fields.count()] for _ in range(fields.count())]
        fields.attributes()
        size = _TYPE_SIZES[fields.number(4)] * math.prod(filter(None, shape))
        fields.count()  # The stated size, which overflows for large variables.
        begin = fields.number(fields.offset_size)
        # The record dimension is the one of length zero.
        if shape and shape[0] == 0:
            record_parts.append((begin, size))
        else:
            ends.append(begin + size)
    if records and record_parts:
        padded = [size + -size % 4 for _, size in record_parts]
        record_size = sum(padded) if len(padded) > 1 else record_parts[0][1]
        ends += [begin + (records - 1) * record_size + size for begin, size in record_parts]
    return ClassicHeader(frozenset(names), attributes, max(ends))

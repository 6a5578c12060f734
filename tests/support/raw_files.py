"""Raw files built from the formats' descriptions, without our writer, and ways to damage them."""

import struct

from hypothesis import strategies as st

from ndacc_lidar.formats.raw import read_records

PLACE = "Example  21/03/2024 22:30:00 21/03/2024 22:31:00 3400 -155.6 0019.5 00"
ANALOG = "1 0 1 00004 1 0800 7.50 00355.o 0 0 00 000 12 000600 0.500 BT0"
COUNTING = "1 1 1 00004 1 0800 7.50 00355.o 0 0 00 000 00 000600 3.1746 BC0"
#: The first starts with a blank and holds a line end, as bytes; the last needs all 32 bits.
BINS = ([0x0A0D20, 0x0A0D, 7, 8], [40, 30, 20, 4_000_000_000])


def licel_bytes(
    *, place=PLACE, lasers=None, lines=(ANALOG, COUNTING), bins=BINS, line=" {:77}\r\n", end="\r\n"
):
    lasers = lasers or f"0000600 0010 0000000 0010 {len(lines):02d}"
    header = "".join(line.format(text) for text in ("RM2432122.310000", place, lasers, *lines))
    blocks = (struct.pack(f"<{len(values)}I", *values) + b"\r\n" for values in bins)
    return (header + end).encode("cp1252") + b"".join(blocks)


def read_all(path, content=None, datasets=None):
    """The records and the rejections of a file, which is first written if ``content`` is given."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    rejections = []
    return list(read_records([path], datasets, on_error=rejections.append)), rejections


def reason_for(path, content=None, datasets=None):
    """Why a file is refused outright."""
    records, (rejection,) = read_all(path, content, datasets)
    assert not records
    assert rejection.source == str(path)
    assert str(path) not in rejection.reason and "\n" not in rejection.reason
    return rejection.reason


_SCRAPS = [
    *(b"", b"\n", b"\r", b"\0", b" ", b"\t", b",", b";", b".", b"-", b'"', b"#", b":", b"0", b"9"),
    *(b"nan", b"inf", b"1e999", b"1e308", b"9" * 12, b"9" * 5000, b"\xff\xfe", "²٣".encode()),
]


@st.composite
def damaged(draw, content):
    """The bytes with a few stretches replaced, and perhaps cut."""
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(content)))
        scrap = draw(st.sampled_from(_SCRAPS) | st.binary(max_size=4))
        length = draw(st.just(len(scrap)) | st.integers(0, 12))
        content = content[:start] + scrap + content[start + length :]
    return content[: draw(st.none() | st.none() | st.integers(0, len(content)))]

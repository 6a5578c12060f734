"""Text as people and their programs save it: any common encoding, any line ends."""

import codecs
import re
import unicodedata
from pathlib import Path

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.machine import cannot_read

MOST_TEXT_BYTES = 128 * 2**20

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: From the escapes that stand for bytes that are not UTF-8 to the letters of Windows-1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


def read_bytes(path: Path, *, most_bytes: int = MOST_TEXT_BYTES) -> bytes:
    """The content of a text file, undecoded."""
    try:
        with path.open("rb") as file:
            check_text_size(path.stat().st_size, str(path), most_bytes)
            # A pipe has no size to go by.
            data = file.read() if path.is_file() else file.read(most_bytes + 1)
    except OSError as error:
        raise cannot_read(path, error) from error
    check_text_size(len(data), str(path), most_bytes)
    return data


def check_text_size(size: int, source: str, most_bytes: int = MOST_TEXT_BYTES) -> None:
    """Refuse a text of this many bytes if it is beyond the limit."""
    if size > most_bytes:
        raise DataError(
            f"{source}: is larger than the limit of {most_bytes // 2**20} MiB for such a file; "
            "check that it is the right one, or split it"
        )


def read_text(path: Path) -> str:
    """The text of a file, as ``decode`` gives it."""
    return decode(read_bytes(path), str(path))


def decode(data: bytes, source: str) -> str:
    """Text with composed accents, LF line ends and no byte-order mark.

    Bytes that are not Unicode are read as Windows-1252, which gets digits and the degree sign
    right for most other code pages too. ``data`` may be just the beginning of a file.
    """
    text = _unicode(data)
    if "\0" in text:
        raise DataError(f"{source}: is not plain text; save it as text, such as CSV in UTF-8")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_WESTERN)).replace("\ufeff", "")
    # Old DOS programs end a file with Ctrl-Z.
    return text.removesuffix("\x1a")


def guessed_lines(data: bytes) -> list[int]:
    """The numbers, from 1, of the lines for which ``decode`` has to assume a code page."""
    lines = _unicode(data).split("\n")
    return [number for number, line in enumerate(lines, 1) if _ESCAPED_BYTE.search(line)]


def _unicode(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        text = data.decode("utf-8", "surrogateescape")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each Latin letter.
    even, odd = data[0:200:2], data[1:200:2]
    if 0 not in even and 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    if 0 not in odd and 2 * even.count(0) > len(even):
        return "utf-16-be"
    return None

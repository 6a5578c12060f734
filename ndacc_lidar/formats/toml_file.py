"""A TOML file of settings, as any editor saves it."""

import errno
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from ndacc_lidar.formats.text import decode, guessed_lines, read_bytes
from ndacc_lidar.model.errors import DataError, MachineError, SettingsError
from ndacc_lidar.model.machine import WRONG_PATH

logger = logging.getLogger(__name__)

_MOST_BYTES = 2**20
#: Faults of the argument, where others are the computer's.
_MISNAMED = (*WRONG_PATH, errno.EACCES)
_BEFORE_COMMENT = re.compile(r"""(?:[^#"']|"[^"]*"|'[^']*'|["'])*""")
#: What Cyrillic or East Asian text looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7f\u00c0-\u017f°µ\u2013-\u201d\u2026]")
#: Signs of the usual slips in a line that is not TOML, each with its remedy.
_REMEDIES = {
    r"[\u2018\u2019\u201c-\u201e]": "use straight quotes",
    r'"[^"]*\\': "write a path with / or in single quotes",
    r"=\s*[-+]?\d+,\d": "write a decimal point, not a comma",
    r"\u2212": "write a minus sign as -",
    r"=\s*(True|TRUE|False|FALSE)\b": "write true and false in lower case",
    r"=\s*[-+]?[\d.]+ ?[a-zA-Z°]+\s*$": "leave the unit out, as it is in the key",
    r"=\s*(?!true|false)[^\W\d]": "put text in quotes",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Any fault is a ``SettingsError`` that names the file."""
    text, guessed = _decoded(path)
    lines = text.split("\n")
    for number in guessed:
        _check_code_page(path, number, lines[number - 1])
    return _tables(path, lines)


def toml_text(path: Path) -> str:
    """The text that ``read_toml`` parses."""
    return _decoded(path)[0].removesuffix("\n") + "\n"


def _decoded(path: Path) -> tuple[str, list[int]]:
    """The text, and the numbers of the lines whose code page is a guess."""
    try:
        data = read_bytes(path, most_bytes=_MOST_BYTES)
        text = decode(data, str(path))
    except DataError as error:
        if (
            isinstance(error, MachineError)
            and getattr(error.__cause__, "errno", 0) not in _MISNAMED
        ):
            raise
        raise SettingsError(str(error)) from None
    # Text copied from a web page brings no-break spaces and code fences along.
    return re.sub(r"(?m)^```\w*$", "", text.replace("\u00a0", " ")), guessed_lines(data)


def _check_code_page(path: Path, number: int, line: str) -> None:
    """A name in the wrong code page would go into every product, so the guess is never silent."""
    setting = _BEFORE_COMMENT.findall(line)[0].strip()
    if _NOT_WESTERN.search(setting):
        raise SettingsError(
            f"{path}: line {number} is in a code page that the file does not name; save it as UTF-8"
        )
    if not setting.isascii():
        logger.warning(
            "%s is not UTF-8, so line %d is read as Windows-1252: %s; "
            "if that is wrong, save the file as UTF-8",
            path,
            number,
            setting,
        )


def _tables(path: Path, lines: list[str]) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise SettingsError(f"{path}: its lists or tables nest too deep; flatten them") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = "".join(lines[int(place[1]) - 1 :][:1]).strip()[:100] if place else ""
        remedies = (remedy for sign, remedy in _REMEDIES.items() if re.search(sign, line))
        where = f" in {line!r}" if line else ""
        remedy = next(remedies, "correct it")
        raise SettingsError(f"{path}: not valid TOML: {error}{where}; {remedy}") from None

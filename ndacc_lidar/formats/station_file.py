"""Reading a station file, as any editor saves it."""

import functools
import logging
import re
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.text import decode, guessed_lines, read_bytes
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.settings import Settings

logger = logging.getLogger(__name__)

_MOST_BYTES = 2**20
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


def read_settings(station: PathLike | Settings) -> Settings:
    """The settings in a station file. Settings that are already read pass through."""
    if isinstance(station, Settings):
        return station
    path = Path(station).expanduser()
    try:
        data = read_bytes(path, most_bytes=_MOST_BYTES)
        text = decode(data, str(path))
    except DataError as error:
        raise SettingsError(f"station file: {error}") from None
    # Text copied from a web page brings no-break spaces and code fences along.
    lines = re.sub(r"(?m)^```\w*$", "", text.replace("\u00a0", " ")).split("\n")
    try:
        for number in guessed_lines(data):
            _check_code_page(path, number, lines[number - 1])
        return Settings.from_tables(_respelled(_tables(lines)), folder=path.absolute().parent)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    except RecursionError:
        raise SettingsError(f"{path}: its tables or lists nest too deep; flatten them") from None


def _check_code_page(path: Path, number: int, line: str) -> None:
    """A name in the wrong code page would go into every product, so the guess is never silent."""
    setting = _BEFORE_COMMENT.findall(line)[0].strip()
    if _NOT_WESTERN.search(setting):
        raise SettingsError(
            f"line {number} is in a code page that the file does not name; save it as UTF-8"
        )
    if not setting.isascii():
        logger.warning(
            "%s is not UTF-8, so line %d is read as Windows-1252: %s; "
            "if that is wrong, save the file as UTF-8",
            path,
            number,
            setting,
        )


def _tables(lines: list[str]) -> dict[str, Any]:
    try:
        tables = tomllib.loads("\n".join(lines) + "\n")
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:100] if place else ""
        remedy = next(
            (remedy for sign, remedy in _REMEDIES.items() if re.search(sign, line)),
            "correct it, or let `ndacc-lidar init` write a station file",
        )
        where = f" in {line!r}" if line else ""
        raise SettingsError(f"not valid TOML: {error}{where}; {remedy}") from None
    if not tables:
        raise SettingsError("holds no settings; `ndacc-lidar init` writes a station file")
    return tables


def _respelled(value: Any, key: str = "") -> Any:
    """The value with known keys and fixed choices in our letter case. Free text is left alone."""
    choices = _choices()
    if isinstance(value, str):
        return choices.get(key, {}).get(value.lower(), value)
    if isinstance(value, list):
        return [_respelled(item, key) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for written, item in value.items():
        name = written.lower() if written.lower() in choices else written
        if name in table:
            raise SettingsError(f"{name} is given twice, in different letter case; remove one")
        table[name] = _respelled(item, name)
    return table


@functools.cache
def _choices() -> dict[str, dict[str, str]]:
    """Every key of the station file, with its fixed choices by their lower-case spelling."""
    choices: dict[str, dict[str, str]] = defaultdict(dict)
    pending: list[tuple[str, Any]] = [("", Settings)]
    while pending:
        key, kind = pending.pop()
        known = choices[key]
        if get_origin(kind) is Literal:
            known.update({item.lower(): item for item in get_args(kind) if isinstance(item, str)})
        elif get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
            fields = kind.model_fields.items()
            pending += [(field.alias or name, field.annotation) for name, field in fields]
        else:
            pending += [(key, argument) for argument in get_args(kind)]
    return dict(choices)

"""Reading a station file, as any editor saves it."""

import functools
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.toml_file import read_toml
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings import Settings


def read_settings(station: PathLike | Settings) -> Settings:
    """Read and check a station file.

    Parameters
    ----------
    station
        Its path. ``Settings`` that are already read pass through.

    Returns
    -------
    Settings
        With the defaults of all keys that the file leaves out.

    Examples
    --------
    >>> ndacc_lidar.read_settings("example/station.toml").station.altitude_m
    3400.0
    """
    if isinstance(station, Settings):
        return station
    path = Path(station).expanduser()
    tables = read_toml(path)
    if not tables:
        raise SettingsError(f"{path}: holds no settings; `ndacc-lidar init` writes a station file")
    try:
        return Settings.from_tables(_respelled(tables), folder=path.absolute().parent)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    except RecursionError:
        raise SettingsError(f"{path}: its keys have too many dots; shorten them") from None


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

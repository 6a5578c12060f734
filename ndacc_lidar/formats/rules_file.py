"""Reading the TOML file of screening rules."""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from ndacc_lidar.formats.text import read_text
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.model.settings.section import describe


def read_rules(path: Path) -> Rules:
    """The rules in a file, as any editor saves it."""
    try:
        tables = tomllib.loads(read_text(path.expanduser()).replace("\u00a0", " "))
        rules = Rules.model_validate(tables)
    except DataError as error:
        raise SettingsError(f"rules file: {error}") from None
    except ValidationError as error:
        raise SettingsError(f"{path}: {describe(error)}") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path}: not valid TOML: {error}; correct it") from None
    if not tables:
        raise SettingsError(f"{path} holds no rules; add some, or leave out --rules")
    return rules

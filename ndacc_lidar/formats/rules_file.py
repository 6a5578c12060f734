"""Reading the TOML file of screening rules."""

from pathlib import Path

from pydantic import ValidationError

from ndacc_lidar.formats.toml_file import read_toml
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.model.settings.section import describe


def read_rules(path: Path) -> Rules:
    """The rules in a file, as any editor saves it."""
    tables = read_toml(path.expanduser())
    if not tables:
        raise SettingsError(f"{path} holds no rules; add some, or leave out --rules")
    try:
        return Rules.model_validate(tables)
    except ValidationError as error:
        raise SettingsError(f"{path}: {describe(error)}") from None

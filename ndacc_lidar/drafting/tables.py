"""A station file while it is drafted: changing its tables, and trying them as settings."""

from collections.abc import Iterable, Sequence
from typing import Any

from ndacc_lidar.drafting.marks import FILL_IN
from ndacc_lidar.model.draft import DraftEntry, DraftTable
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings import Settings


def settings_of(tables: Sequence[DraftTable]) -> Settings:
    """Entries that are not set are left out, as they are comments in the file."""
    if any(entry.comment.startswith(FILL_IN) for table in tables for entry in table.entries):
        raise SettingsError(f"the raw files do not hold all it needs; see {FILL_IN[:-1]}")
    plain: dict[str, Any] = {}
    for heading, entries in tables:
        values = {entry.key: entry.value for entry in entries if entry.is_set}
        if heading.startswith("[["):
            plain.setdefault(heading.strip("[]"), []).append(values)
        else:
            plain[heading.strip("[]")] = values
    return Settings.from_tables(plain)


def amended(
    tables: Sequence[DraftTable], channel: str, entries: Iterable[DraftEntry]
) -> list[DraftTable]:
    """With these entries in the channel of that name, in place of any with the same key."""
    name = DraftEntry("name", channel)
    return [
        table._replace(entries=replaced(table.entries, entries))
        if table.heading == "[[channel]]" and name in table.entries
        else table
        for table in tables
    ]


def replaced(entries: Iterable[DraftEntry], changes: Iterable[DraftEntry]) -> list[DraftEntry]:
    """Changed keys keep their places, and new ones come last."""
    return list({entry.key: entry for entry in (*entries, *changes)}.values())

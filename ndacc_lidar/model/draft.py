"""A station file as it is drafted: tables of keys, each with its comment."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Example(NamedTuple):
    """A value that is only suggested, and so is written as a comment."""

    value: Any


class DraftEntry(NamedTuple):
    """One key. Without a value it is written as a comment, for the user to complete."""

    key: str
    value: Any
    comment: str = ""

    @property
    def is_set(self) -> bool:
        """Whether the key takes effect as it is written."""
        return self.value is not None and not isinstance(self.value, Example)


class DraftTable(NamedTuple):
    """A table under its heading, such as ``[[channel]]``."""

    heading: str
    entries: Sequence[DraftEntry]

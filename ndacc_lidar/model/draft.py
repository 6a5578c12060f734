"""A station file as it is drafted: tables of keys, each with its comment."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class DraftEntry(NamedTuple):
    """One key. Without a value it is written as a comment, for the user to complete."""

    key: str
    value: Any
    comment: str = ""


class DraftTable(NamedTuple):
    """A table under its heading, such as ``[[channel]]``."""

    heading: str
    entries: Sequence[DraftEntry]

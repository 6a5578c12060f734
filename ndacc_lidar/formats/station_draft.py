"""Writing a station file with a comment on each value."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from ndacc_lidar.model.draft import DraftEntry, DraftTable, Example

_WIDTH = 100


def draft_text(preamble: Sequence[str], tables: Sequence[DraftTable], closing: str) -> str:
    """TOML text. The preamble's paragraphs and the closing lines become comments."""
    lines = [line for paragraph in preamble for line in _comment(paragraph)]
    for table in tables:
        # A heading without values is a comment too, so that the user may add that table anywhere.
        unused = not any(entry.is_set for entry in table.entries)
        lines += ["", "# " * unused + table.heading]
        for entry in table.entries:
            lines += [*_comment(entry.comment), _line(entry)]
    lines += ["", *(f"# {line}".rstrip() for line in closing.splitlines())]
    return "\n".join(lines) + "\n"


def _line(entry: DraftEntry) -> str:
    if isinstance(entry.value, Example):
        return f"# {entry.key} = {_value(entry.value.value)}"
    return f"{entry.key} = {_value(entry.value)}" if entry.is_set else f"# {entry.key} ="


def _comment(text: str) -> list[str]:
    return textwrap.wrap(_plain(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _plain(text: str) -> str:
    """Text from a header, with nothing that could end a comment or that TOML forbids."""
    return "".join(item if item.isprintable() else "?" for item in text)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return json.dumps(_plain(value), ensure_ascii=False)
    return f"{value:.10g}"

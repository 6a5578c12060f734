"""Defaults for the fields of a result whose shape depends on its other fields."""

from collections.abc import Mapping
from typing import Any

#: As a field's default: ``fill_blanks`` gives it its value.
BLANK: Any = None


def fill_blanks(result: object, blanks: Mapping[str, object]) -> None:
    """Give the fields that a frozen result was built without these values."""
    for name, blank in blanks.items():
        if getattr(result, name) is BLANK:
            object.__setattr__(result, name, blank)

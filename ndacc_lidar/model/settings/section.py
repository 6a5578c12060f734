"""What all sections of the station file share: strictness, and errors a user can act on."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the lower altitude first, then a higher one")
    return pair


Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
#: The upper limit catches metres given for kilometres.
Kilometres = Annotated[Number, Field(ge=-1, le=1000)]
RangeKm = Annotated[tuple[Kilometres, Kilometres], AfterValidator(_rising)]


class Section(BaseModel):
    """A table of the station file."""

    # Building validators on first use keeps the import quick.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _name_nearest_key(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    nearest = difflib.get_close_matches(str(key), known, n=1, cutoff=0)[0]
                    raise ValueError(f"unknown key {key!r}; the nearest known key is {nearest!r}")
        return table


def describe(error: ValidationError) -> str:
    """The first fault as one line that starts with its key, such as ``channel[2].dataset``."""
    fault = error.errors()[0]
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]]
    key = "".join(parts).lstrip(".")
    if fault["type"] == "missing":
        return f"{key} is missing; add it"
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    else:
        message = f"{fault['msg'][0].lower()}{fault['msg'][1:]}, not {fault['input']!r:.60}"
    return f"{key}: {message}" if key else message

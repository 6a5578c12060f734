"""The form that every description takes, and the phrases that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.presentation import Summarised
from ndacc_lidar.report.night.tables import Cells


@dataclass(frozen=True)
class Description(Summarised):
    """A title, facts by their label, and tables by their caption."""

    title: str
    facts: Sequence[tuple[str, str]]
    tables: Mapping[str, Cells] = field(default_factory=dict)


class Inspection(Summarised, tuple[Description, ...]):
    """What ``inspect`` found: a description of each series of raw files, and of each other file.

    It is a tuple. Each item has a ``title``, ``facts`` as pairs of a label and a text, and
    ``tables`` by their caption, each a header and rows of text.

    Examples
    --------
    >>> len(ndacc_lidar.inspect("example/raw"))
    1
    """


def span(values: ArrayLike, style: str = ".6g") -> str:
    """From the lowest to the highest finite value."""
    numbers = np.asarray(values, dtype=np.float64)
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size:
        return "none"
    return " to ".join(dict.fromkeys(format(end, style) for end in (numbers.min(), numbers.max())))


def time_span(seconds: ArrayLike) -> str:
    """From the first to the last of these times, which are seconds since 1970."""
    times = np.asarray(seconds, dtype=np.float64)
    ends = (str(np.datetime64(round(end), "s")) for end in (times.min(), times.max()))
    return " to ".join(dict.fromkeys(end.replace("T", " ") for end in ends)) + " UTC"


def optional(value: float | None, style: str = "g") -> str:
    """A number, or a dash for one that is not known."""
    return "-" if value is None else format(value, style)

"""Files of an earlier run into the same folder that would pass for part of a new result."""

from collections.abc import Iterator
from pathlib import Path

_OF_EVERY_COMPARISON = ("comparison.nc", "comparison.csv", "pairs.csv", "regimes.csv")
_OF_SOME_COMPARISONS = {"layers.csv": b"bottom_m,top_m,pairs,", "report.html": b" minus "}
#: By result file: the files that only some runs write beside it. Each has words from its start
#: that tell it from a file of the same name that a user or another command made.
_OPTIONAL = {
    "comparison.nc": _OF_SOME_COMPARISONS
    | {f"also-*/{name}": b"" for name in (*_OF_EVERY_COMPARISON, *_OF_SOME_COMPARISONS)},
    "average.nc": {
        "layer_average.csv": b"period,layer,",
        "layer_trend.csv": b"layer,trend,",
        "report.html": b"<title>Mean temperature of ",
    },
    "validation.nc": {"report.html": b"stated random uncertainties"},
}
_START_BYTES = 1024


def leftovers(staging: Path, folder: Path) -> Iterator[str]:
    """The files in ``folder`` that belong to a result which ``staging`` replaces without them."""
    for result, optional in _OPTIONAL.items():
        if not ((staging / result).exists() and (folder / result).exists()):
            continue
        for pattern, words in optional.items():
            for path in sorted(folder.glob(pattern)):
                name = path.relative_to(folder)
                if (
                    _is_placed(name)
                    and not (staging / name).exists()
                    and _has_at_start(path, words)
                ):
                    yield name.as_posix()


def _is_placed(name: Path) -> bool:
    """Whether we write there: at the top, or in a numbered folder."""
    return len(name.parts) == 1 or name.parts[0].removeprefix("also-").isdecimal()


def _has_at_start(path: Path, words: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return words in file.read(_START_BYTES)

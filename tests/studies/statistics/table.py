"""The rows of the study's table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: Pairs, or nights: one column each.
COUNTS = (30, 100, 1000)
#: An error bar may be this far from the real scatter, and this share of verdicts may be false.
MOST_MISSTATED, MOST_FALSE = 0.25, 0.08
#: Slower and stronger planetary waves, weaker short ones, longer spells and a faster orbit.
OTHER_AIR = {
    "years": 12,
    "planetary": 1.5,
    "planetary_days": (3, 120),
    "gravity": 0.7,
    "tides": 1.3,
    "seasons": 1.5,
    "sky_memory_days": 10.0,
    "precession_days": 36.0,
}


class Plan(NamedTuple):
    """Which atmospheres are drawn. ``air`` holds keywords of ``Weather``."""

    trials: int
    first_seed: int
    air: dict
    #: The lidar's faults: the memory of its wander, and a wave in height in its bias.
    wander_days: float = 60.0
    bias_wave_k: float = 0.0

    def seeds(self, count):
        """More for few pairs, which cost less and scatter more."""
        return range(self.first_seed, self.first_seed + self.trials * (3 if count < 1000 else 1))


class Cell(NamedTuple):
    text: str
    missed: bool = False

    def __str__(self):
        return f"**{self.text}**" if self.missed else self.text


class Row(NamedTuple):
    """What was measured, in which case, and a cell for each of ``COUNTS``."""

    result: str
    case: str
    cells: Sequence[Cell]


def real_over_stated(errors, stated):
    """The rms of errors over the rms of their error bars; of (trial, level), the middle level."""
    errors, stated = (np.reshape(item, (len(item), -1)) for item in (errors, stated))
    given = np.isfinite(errors + stated)
    squares = [np.where(given, item**2, 0).sum(axis=0) for item in (errors, stated)]
    return float(np.median(np.sqrt(squares[0] / np.where(given.any(axis=0), squares[1], np.nan))))


def ratio_cell(ratio, false=None):
    """Such as "1.04 (5.2 %)": real over stated, and the share of false verdicts."""
    cell = Cell(f"{ratio:.2f}", not abs(ratio - 1) <= MOST_MISSTATED)
    return cell if false is None else joined("{} ({})", cell, false_cell(false))


def error_bar_cell(errors, stated):
    """An error beyond two error bars is a false verdict. NaN is what the result does not judge."""
    errors, stated = np.asarray(errors), np.asarray(stated)
    given = np.isfinite(errors + stated)
    if given.mean() < 0.1:
        return Cell("not judged")
    cell = ratio_cell(real_over_stated(errors, stated), np.abs(errors[given]) > 2 * stated[given])
    return cell if given.mean() > 0.95 else joined("{}, judged in {}", cell, share_cell(given))


def false_cell(happened):
    return Cell(f"{100 * np.mean(happened):.1f} %", np.mean(happened) >= MOST_FALSE)


def share_cell(happened, least=0.0):
    return Cell(f"{100 * np.mean(happened):.0f} %", np.mean(happened) < least)


def found_cell(happened, count):
    """A planted fault must come back from 1,000 pairs. Fewer may be too few to show it."""
    return share_cell(happened, 0.85 if count == COUNTS[-1] else 0.0)


def joined(pattern, *cells):
    return Cell(pattern.format(*(cell.text for cell in cells)), any(cell.missed for cell in cells))

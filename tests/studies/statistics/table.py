"""The rows of the study's table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: Pairs, or nights: one column each.
COUNTS = (30, 100, 1000)


class Row(NamedTuple):
    """What was measured, in which case, and a cell for each of ``COUNTS``."""

    result: str
    case: str
    cells: Sequence[str]


def real_over_stated(errors, stated):
    """The rms of errors over the rms of their error bars; of (trial, level), the middle level."""
    errors, stated = (np.reshape(item, (len(item), -1)) for item in (errors, stated))
    given = np.isfinite(errors + stated)
    squares = [np.where(given, item**2, 0).sum(axis=0) for item in (errors, stated)]
    return float(np.median(np.sqrt(squares[0] / np.where(given.any(axis=0), squares[1], np.nan))))


def error_bar_cell(errors, stated):
    """Such as "1.04 (5 %)": real over stated, and the share of errors beyond two error bars."""
    errors, stated = np.asarray(errors), np.asarray(stated)
    given = np.isfinite(errors + stated)
    if given.mean() < 0.1:
        return "not judged"
    beyond = np.mean(np.abs(errors[given]) > 2 * stated[given])
    cell = f"{real_over_stated(errors, stated):.2f} ({100 * beyond:.0f} %)"
    return cell if given.mean() > 0.95 else f"{cell}, given in {share_cell(given)}"


def share_cell(happened):
    return f"{100 * np.mean(happened):.0f} %"

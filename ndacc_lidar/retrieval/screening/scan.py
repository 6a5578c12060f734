"""The one loop over a record's bins that screening needs."""

import math

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.model.arrays import Counts, Floats, Integers

#: A layer with fewer counts says too little about their variance.
_LEAST_COUNTS = 20


@kernel
def scan_counts(
    counts: Counts, bins_per_cell: int, layer_edges: Integers, window: int, allowance: float
) -> tuple[Floats, float, int]:
    """Sum bins into cells and cells into layers, and find the cell that stands out most.

    Returns (2, layer) values, the counts and their variance over Poisson's (NaN if too few); then
    by how many Poisson standard deviations the worst cell exceeds ``allowance`` times its
    neighbours, and which cell that is. Neighbours are the ``window`` cells on the brighter side,
    so neither the signal's fall nor a step is a spike.
    """
    cell_count = layer_edges[-1]
    cells, running = np.empty(cell_count), np.zeros(cell_count + 1)
    for cell in range(cell_count):
        total = 0.0
        for offset in range(bins_per_cell):
            total += counts[cell * bins_per_cell + offset]
        cells[cell], running[cell + 1] = total, running[cell] + total

    layers = np.empty((2, layer_edges.size - 1))
    for layer in range(layer_edges.size - 1):
        first, end = layer_edges[layer], layer_edges[layer + 1]
        squares = poisson = 0.0
        for cell in range(max(first, 1), min(end, cell_count - 1)):
            squares += (cells[cell - 1] - 2 * cells[cell] + cells[cell + 1]) ** 2
            poisson += cells[cell - 1] + 4 * cells[cell] + cells[cell + 1]
        layers[0, layer] = running[end] - running[first]
        layers[1, layer] = squares / poisson if poisson >= 6 * _LEAST_COUNTS else np.nan

    # The gap keeps a spike that is a few cells wide out of its own neighbours.
    gap = 1 + window // 4
    reach, share = gap + window, allowance / (allowance + window)
    worst, worst_cell = 0.0, 0
    for cell in range(cell_count if cell_count > 3 * reach else 0):
        own = cells[cell]
        if own <= 2:
            continue
        above = 0.0
        if cell + reach < cell_count:
            above = running[cell + reach + 1] - running[cell + gap + 1]
        if cell >= reach:
            below = running[cell - gap] - running[cell - reach]
        else:
            further = running[cell + reach + window + 1] - running[cell + reach + 1]
            below = above * ((above + 1) / (further + 1)) ** 2
        neighbours = max(above, below)
        total = own + neighbours
        excess = own - share * total
        # The deviance is at most twice chi-squared, so most cells need no logarithm.
        if excess > 0 and 2 * excess**2 > worst * share * (1 - share) * total:
            # Given the total, the cell's share is binomial whatever the true rate.
            deviance = 2 * own * math.log(own / (share * total))
            if neighbours > 0:
                deviance += 2 * neighbours * math.log(neighbours / ((1 - share) * total))
            if deviance > worst:
                worst, worst_cell = deviance, cell
    return layers, math.sqrt(worst), worst_cell

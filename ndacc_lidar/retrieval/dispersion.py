"""How much the background scatters, against what Poisson statistics predict."""

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.model.arrays import Counts


@kernel
def layer_scatter(recorded: Counts, bins_per_layer: int) -> tuple[float, float]:
    """The summed squares of one record's second differences, and their Poisson expectation.

    Differences ignore a sloping or changing sky. They are taken between whole layers, because
    after-pulses and ringing correlate neighbouring raw bins.
    """
    measured = expected = lower = middle = 0.0
    for layer in range(recorded.size // bins_per_layer):
        upper = 0.0
        for index in range(layer * bins_per_layer, (layer + 1) * bins_per_layer):
            upper += recorded[index]
        if layer >= 2:
            measured += (lower - 2 * middle + upper) ** 2
            expected += lower + 4 * middle + upper
        lower, middle = middle, upper
    return measured, expected

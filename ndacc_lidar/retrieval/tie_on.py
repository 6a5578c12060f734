"""The temperature from which the integration starts (Leblanc et al. 2016, Sect. 4.8)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval import night_mean
from ndacc_lidar.retrieval.branch import Branch
from ndacc_lidar.retrieval.setup import Setup


class Start(NamedTuple):
    """A tie-on temperature, repeated at every level below it."""

    temperature: Uncertain
    #: The share of it that does not come from these counts.
    outside_share: float
    source: str


def starting_temperature(
    setup: Setup, channel: Channel, levels: range, higher: Sequence[Branch], draws: Draws
) -> Start:
    """At the last of ``levels``: given, ancillary, or of a ``higher`` channel or the night."""
    options, top, atmosphere = channel.tie_on, levels[-1], setup.atmosphere
    if options.channel is not None:
        return _from_channel(setup, channel, levels, higher)
    if options.from_night and setup.night_mean:
        temperature = night_mean.tie_on_to(setup.night_mean, setup, channel, levels)
        return Start(temperature, 1.0, night_mean.SOURCE)
    if options.temperature_k is None:
        source = atmosphere.source_names[atmosphere.source[top]]
        value, default = atmosphere.temperature_k[top], atmosphere.temperature_uncertainty_k[top]
        # Channels that take it from one profile share its error (Eq. 74).
        mode = Mode("tie_on", "ancillary")
    else:
        source, value = "given", options.temperature_k
        default = setup.settings.uncertainty.model_temperature_k
        mode = Mode("tie_on", f"given for channel {channel.name}")
    uncertainty = default if options.uncertainty_k is None else options.uncertainty_k
    ones = np.ones(len(levels))
    temperature = Uncertain.of_input(levels, value * ones, {mode: uncertainty * ones}, draws)
    return Start(temperature, 1.0, source)


def _from_channel(setup: Setup, channel: Channel, levels: range, higher: Sequence[Branch]) -> Start:
    name, grid = channel.tie_on.channel, setup.grid
    source = next(branch for branch in higher if name in branch.names)
    if levels[-1] not in source.levels:
        raise DataError(
            f"channel {channel.name!r} ties on at {grid.km(levels[-1])}, where channel {name!r} "
            f"({grid.km(source.levels[0])} to {grid.km(source.levels[-1])}) has no temperature; "
            "set tie_on.altitude_km within that range"
        )
    assert source.tie_on_part is not None
    index = levels[-1] - source.levels.start
    share = source.tie_on_part.values[..., index] / source.quantity.values[..., index]
    return Start(source.quantity.mean(levels[-1:], levels), share.flat[0], f"channel {name}")

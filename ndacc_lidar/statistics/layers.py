"""Means over layers of altitude."""

from collections.abc import Iterable, Sequence

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError, SettingsError


def checked_layers(layers_km: Iterable[Sequence[float] | str]) -> Floats:
    """The (layer, 2) bottoms and tops in m, from pairs of kilometres or texts such as "30-40"."""
    layers = []
    for given in [layers_km] if isinstance(layers_km, str) else layers_km:
        try:
            bottom, top = map(float, given.split("-") if isinstance(given, str) else given)
        except (TypeError, ValueError):
            bottom = top = np.nan
        if not 0 <= bottom < top <= 200:
            raise SettingsError(
                f"--layer-km {given} is no layer; give its bottom and top in km, as in 30-40"
            )
        layers.append((1e3 * bottom, 1e3 * top))
    return np.array(sorted(set(layers))).reshape(-1, 2)


def layer_name(layer_m: Floats) -> str:
    """Such as "30-40 km"."""
    return f"{layer_m[0] / 1e3:g}-{layer_m[1] / 1e3:g} km"


def layer_weights(altitude_m: Floats, layers_m: Floats) -> Floats:
    """(layer, level) weights that give the mean over height of straight lines between the levels.

    Raises ``DataError`` for a layer that reaches past the levels.
    """
    weights = np.zeros((len(layers_m), altitude_m.size))
    steps = np.diff(altitude_m)
    for row, layer_m in zip(weights, layers_m, strict=True):
        # Archive files round their levels.
        if layer_m[0] < altitude_m[0] - 0.05 or layer_m[1] > altitude_m[-1] + 0.05:
            raise DataError(
                f"the layer {layer_name(layer_m)} reaches past the data, which run from "
                f"{altitude_m[0] / 1e3:g} to {altitude_m[-1] / 1e3:g} km; give --layer-km within"
            )
        low, high = np.clip((layer_m[:, None] - altitude_m[:-1]) / steps, 0, 1)
        inside_m, middle = (high - low) * steps, (high + low) / 2
        inside_m[inside_m < 0.05] = 0
        row[:-1] += inside_m * (1 - middle)
        row[1:] += inside_m * middle
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def layer_means(values: Floats, weights: Floats) -> Floats:
    """(..., layer) means of (..., level) values; NaN where one of the layer's levels is missing.

    A mean of the levels that are there would hold the lapse rate.
    """
    lacking = np.isnan(values) @ (weights > 0).T
    return np.where(lacking, np.nan, np.nan_to_num(values) @ weights.T)

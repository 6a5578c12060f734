"""The budgets of several profiles as one group of a few stacked variables."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ndacc_lidar.formats.netcdf.container import StoredGroup, text_variable
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.level_grid import LevelGrid
from ndacc_lidar.model.uncertainty import Budget, Mode, NoiseSensitivity, WindowLinks
from ndacc_lidar.model.variables import Variable

Key = TypeVar("Key", bound=Hashable)


class _NoiseBlock(NamedTuple):
    """A row of ``noise_layout``. Blocks differ too much in shape to be padded to one."""

    profile: int
    start: int
    first_bin: int
    level_count: int
    bin_count: int
    band_size: int
    tail_count: int
    common_count: int
    #: Where its levels begin in ``noise_reach``.
    first_reach: int

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The arrays of a ``NoiseSensitivity``, as they follow each other in ``noise_values``."""
        return {
            "band": (self.band_size,),
            "tail_factors": (self.tail_count, self.level_count),
            "tail_weights": (self.tail_count, self.bin_count),
            "common_factors": (self.common_count, self.level_count),
            "common_weights": (self.common_count, self.bin_count),
        }


def budget_variables(
    budgets: Sequence[Budget],
    grid: LevelGrid,
    profile_sizes: Mapping[str, int],
    level_dimension: str,
    units: str,
) -> dict[str, Variable]:
    """The group's variables. ``budgets`` run over the dimensions ``profile_sizes`` in C order."""

    def stacked(values: Floats, dimension: str, long_name: str) -> Variable:
        return Variable(
            (*profile_sizes, dimension, level_dimension),
            values.reshape(*profile_sizes.values(), *values.shape[1:]),
            {"long_name": long_name, "units": units},
        )

    components, uncertainty = _stack([budget.components for budget in budgets], grid)
    modes, changes = _stack([budget.modes for budget in budgets], grid)
    variables = {
        "component": text_variable(("component",), components, "component of the budget"),
        "uncertainty": stacked(uncertainty, "component", "standard uncertainty"),
        "mode_component": text_variable(
            ("mode",), [mode.component for mode in modes], "component that the mode belongs to"
        ),
        "mode_name": text_variable(("mode",), [mode.name for mode in modes], "input in error"),
        "modes": stacked(changes, "mode", "signed change for one standard deviation of the input"),
        **_noise_variables(budgets, units),
    }
    links = [budget.links or WindowLinks(mean="", shared={}, own={}) for budget in budgets]
    if not any(item.mean for item in links):
        return variables
    linked, shared = _stack([item.shared for item in links], grid)
    _, own = _stack([item.own for item in links], grid)
    means = [item.mean for item in links]
    return variables | {
        "link_mean": text_variable(("time",), means, "mean that it is tied on to"),
        "link_component": text_variable(
            ("link",), [mode.component for mode in linked], "component that the link belongs to"
        ),
        "link_name": text_variable(("link",), [mode.name for mode in linked], "error of the mean"),
        "link_shared": stacked(shared, "link", "its product adds to two windows' covariance"),
        "link_own": stacked(own, "link", "its product is taken from two windows' covariance"),
    }


def _stack(tables: Sequence[Mapping[Key, Floats]], grid: LevelGrid) -> tuple[list[Key], Floats]:
    """All keys, and a (profile, key, level) array that is NaN where a profile lacks the key."""
    keys = list(dict.fromkeys(key for table in tables for key in table))
    stack = np.full((len(tables), len(keys), grid.altitude_m.size), np.nan)
    for rows, table, run in zip(stack, tables, grid.runs, strict=True):
        for row, key in zip(rows, keys, strict=True):
            row[run] = table.get(key, np.nan)
    return keys, stack


def _noise_variables(budgets: Sequence[Budget], units: str) -> dict[str, Variable]:
    channels, blocks, arrays, start = [], [], [np.zeros(0)], 0
    reaches: list[Integers] = [np.zeros(0, np.int64)]
    first_reach = 0
    for profile, budget in enumerate(budgets):
        for channel, noise in budget.noise.items():
            block = _NoiseBlock(
                profile=profile,
                start=start,
                first_bin=noise.first_bin,
                level_count=noise.band.reaches.size,
                bin_count=noise.tail_weights.shape[1],
                band_size=noise.band.values.size,
                tail_count=len(noise.tail_weights),
                common_count=len(noise.common_weights),
                first_reach=first_reach,
            )
            terms = vars(noise) | {"band": noise.band.values}
            arrays += [terms[name].ravel() for name in block.shapes()]
            start += sum(map(math.prod, block.shapes().values()))
            reaches.append(noise.band.reaches)
            first_reach += block.level_count
            channels.append(channel)
            blocks.append(block)
    return {
        "noise_channel": text_variable(("noise_block",), channels, "channel the noise comes from"),
        "noise_layout": Variable(
            ("noise_block", "noise_column"),
            np.array(blocks, dtype=np.int64).reshape(-1, len(_NoiseBlock._fields)),
            {"long_name": "place and shape of a block", "columns": " ".join(_NoiseBlock._fields)},
        ),
        "noise_reach": Variable(
            ("noise_row",),
            np.concatenate(reaches).astype(np.int32),
            {"long_name": "bins that a level's row of the band reaches to each side"},
        ),
        "noise_values": Variable(
            ("noise_value",),
            np.concatenate(arrays),
            {
                "long_name": "sensitivity to the detection noise of each bin",
                "comment": f"Bands, and factors times weights, are in {units}. "
                "From its start, a block holds the rows of the band end to end, "
                "tail_factors[tail, level], tail_weights[tail, bin], "
                "common_factors[common, level] and common_weights[common, bin].",
            },
        ),
    }


def read_budgets(group: StoredGroup, runs: Sequence[slice]) -> list[Budget]:
    """The budgets that ``budget_variables`` was given; ``runs`` are their profiles' levels."""
    components = group.texts("component")
    modes = list(map(Mode, group.texts("mode_component"), group.texts("mode_name")))
    uncertainty, changes = (
        stack.reshape(len(runs), *stack.shape[-2:])
        for stack in (group["uncertainty"], group["modes"])
    )
    noise, links = _read_noise(group, len(runs)), _read_links(group, runs)
    return [
        Budget(
            components=_present(components, uncertainty[profile, :, run]),
            modes=_present(modes, changes[profile, :, run]),
            noise=noise[profile],
            links=links[profile],
        )
        for profile, run in enumerate(runs)
    ]


def _read_links(group: StoredGroup, runs: Sequence[slice]) -> list[WindowLinks | None]:
    if "link_mean" not in group:
        return [None] * len(runs)
    modes = list(map(Mode, group.texts("link_component"), group.texts("link_name")))
    return [
        WindowLinks(
            mean=mean, shared=_present(modes, shared[:, run]), own=_present(modes, own[:, run])
        )
        if mean
        else None
        for mean, shared, own, run in zip(
            group.texts("link_mean"), group["link_shared"], group["link_own"], runs, strict=True
        )
    ]


def _present(keys: Iterable[Key], rows: Floats) -> dict[Key, Floats]:
    absent = np.asarray(np.isnan(rows).all(axis=1))
    return {key: row for key, row, gone in zip(keys, rows, absent, strict=True) if not gone}


def _read_noise(group: StoredGroup, profile_count: int) -> list[dict[str, NoiseSensitivity]]:
    noise: list[dict[str, NoiseSensitivity]] = [{} for _ in range(profile_count)]
    values, (blocks, reaches) = group["noise_values"], _read_layout(group)
    for channel, block in zip(group.texts("noise_channel"), blocks, strict=True):
        arrays, start = {}, block.start
        for name, shape in block.shapes().items():
            arrays[name] = values[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)
        band = Band(reaches[block.first_reach :][: block.level_count], arrays.pop("band"))
        if (2 * band.reaches + 1).sum() != block.band_size or (band.reaches < 0).any():
            raise ValueError("noise_reach does not fit noise_layout")
        noise[block.profile][channel] = NoiseSensitivity(
            first_bin=block.first_bin, band=band, **arrays
        )
    return noise


def _read_layout(group: StoredGroup) -> tuple[list[_NoiseBlock], Integers]:
    """The blocks, and the reach of each of their rows."""
    layout = group["noise_layout"]
    if "noise_reach" in group:
        return list(map(_NoiseBlock._make, layout.tolist())), group["noise_reach"].astype(np.int64)
    # In version 1 a block's rows have one width, which stands in the place of the band's size.
    level_counts, widths = layout[:, 3], layout[:, 5].copy()
    layout[:, 5] *= level_counts
    layout = np.column_stack([layout, np.cumsum(level_counts) - level_counts])
    return list(map(_NoiseBlock._make, layout.tolist())), np.repeat(widths // 2, level_counts)

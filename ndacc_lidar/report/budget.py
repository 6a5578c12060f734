"""The uncertainty budget by altitude, after Fig. 10 of Leblanc et al. (2016)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.components import COMPONENTS
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.report.style import component_line, literal, panels

_SMALLEST_K = 1e-3
_MOST_COLUMNS = 4


class BudgetPanel(NamedTuple):
    """One profile's standard uncertainties in kelvin, by component name."""

    title: str
    altitude_m: Floats
    components: Mapping[str, Floats]


def profile_budget_figure(profile: Profile) -> Figure:
    """The budget of each channel, and of the merged profile."""
    budgets = [
        BudgetPanel(channel.name, channel.altitude_m, channel.temperature_budget.components)
        for channel in profile.channels
    ]
    merged = BudgetPanel("Merged", profile.altitude_m, profile.temperature_budget.components)
    return budget_figure([*budgets, merged] if len(budgets) > 1 else budgets)


def budget_figure(budgets: Sequence[BudgetPanel]) -> Figure:
    """Panels on one log axis, with a legend of the components large enough to be seen."""
    columns = min(len(budgets), _MOST_COLUMNS)
    figure, axes = panels(len(budgets), columns=columns, height=6.0)
    lines, largest_k = {}, 10.0
    for panel, budget in zip(axes, budgets, strict=True):
        combined = np.linalg.norm(list(budget.components.values()), axis=0)
        largest_k = np.fmax.reduce(combined, initial=largest_k)
        for name, values in {**budget.components, "combined": combined}.items():
            if (values > _SMALLEST_K).any():
                (lines[name],) = panel.plot(values, budget.altitude_m / 1e3, **component_line(name))
        panel.set(title=literal(budget.title), xlabel="Standard uncertainty (K)")
    for panel in axes:
        panel.set(xlim=(_SMALLEST_K, 2 * largest_k))
        panel.set_xscale("log", nonpositive="mask")
        panel.xaxis.set_major_formatter("{x:g}")
        # A tick at each decade, even where there is no room for its number, and none between.
        panel.xaxis.set_minor_locator(LogLocator(numticks=20))
        panel.tick_params(axis="x", labelsize="small")
    for panel in axes[::columns]:
        panel.set_ylabel("Altitude (km)")
    labels = {"combined": "combined"} | {name: COMPONENTS[name].description for name in COMPONENTS}
    shown = [name for name in labels if name in lines]
    figure.legend(
        [lines[name] for name in shown],
        [labels[name][0].upper() + labels[name][1:] for name in shown],
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize="small",
        handlelength=3,
    )
    return figure

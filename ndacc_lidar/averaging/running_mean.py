"""The mean of samples that arrive one by one, in memory that does not grow with their number."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from ndacc_lidar.averaging.sample import UNDIVIDED, Sample
from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.components import DETECTION, STANDARD_COMPONENTS
from ndacc_lidar.model.uncertainty import Mode, WindowLinks

_Key = TypeVar("_Key")


class RunningMean:
    """Every sample has the same weight at the levels where it is present.

    Weighting by uncertainty would favour long, clear nights, and so their weather.
    """

    def __init__(self, level_count: int) -> None:
        self.count = np.zeros(level_count)
        self._values: dict[str, Floats] = {}
        self._variances: dict[str, Floats] = {}
        self._modes: dict[Mode, Floats] = {}
        #: By a night's mean and its error: the sums of the windows' shared and own parts.
        self._links: dict[tuple[str, Mode], Floats] = {}
        #: By component: twice the sum of the covariances of all pairs of windows.
        self._covariances: dict[str, Floats] = {}
        self._unstated: dict[str, Booleans] = {}
        self._nightly_components: frozenset[str] = frozenset()
        self._combined = np.zeros(level_count)
        self._combined_squared = np.zeros(level_count)
        self._squared_deviations = np.zeros(level_count)

    def add(self, sample: Sample) -> None:
        """Take one more profile or night."""
        # Welford's update: a sum of squares would lose a small spread beside 250 K.
        before = self._values.get("temperature", 0.0) / np.maximum(self.count, 1)
        deviation = sample.present * (sample.values["temperature"] - before)
        self._squared_deviations += deviation**2 * self.count / (self.count + 1)
        self.count += sample.present
        _accumulate(self._values, sample.values)
        _accumulate(self._variances, sample.variances)
        _accumulate(self._modes, sample.modes)
        if sample.links:
            self._add_links(sample.links)
        for part, levels in sample.unstated.items():
            self._unstated[part] = self._unstated.get(part, False) | levels
        self._nightly_components |= sample.nightly_components
        combined = sample.combined
        self._combined += combined
        self._combined_squared += combined**2

    def _add_links(self, links: WindowLinks) -> None:
        for mode in links.shared:
            key, rows = (links.mean, mode), np.array([links.shared[mode], links.own[mode]])
            shared, own = rows * self._links.get(key, 0.0)
            _accumulate(self._covariances, {mode.component: 2 * (shared - own)})
            _accumulate(self._links, {key: rows})

    def mean(self) -> Sample:
        """Modes add with their sign and the rest in quadrature (Leblanc et al. 2016, 4.13)."""
        count = np.maximum(self.count, 1)
        return Sample(
            present=self.count > 0,
            values={name: total / count for name, total in self._values.items()},
            variances={
                # Where the windows' errors cancel, rounding can leave less than nothing.
                name: np.maximum(total + self._covariances.get(name, 0.0), 0) / count**2
                for name, total in self._variances.items()
            },
            modes={mode: total / count for mode, total in self._modes.items()},
            unstated=dict(self._unstated),
            nightly_components=self._nightly_components,
        )

    def variables(self) -> dict[str, Floats]:
        """The mean and all that describes it, by output name; meaningless where count is 0."""
        mean = self.mean()
        found = {name: value for name, value in mean.values.items() if name != "time"}
        return found | _budget(mean) | self._level_three_measures()

    def _spread_variance(self) -> Floats:
        return self._squared_deviations / np.where(self.count > 1, self.count - 1, np.nan)

    def _level_three_measures(self) -> dict[str, Floats]:
        """Metrics 1 to 5 of Povey et al. (2017), Sect. 5.4, on the combined uncertainty."""
        count = np.maximum(self.count, 1)
        spread = np.sqrt(self._spread_variance())
        propagated = np.sqrt(self._combined_squared) / count
        return {
            "mean_uncertainty": self._combined / count,
            "standard_deviation": spread,
            "propagated_uncertainty": propagated,
            "spread_plus_propagated": spread + propagated,
            "worst_case_uncertainty": 2 * self._combined / count,
        }

    def standard_error(self) -> Floats:
        """That of independent samples, from natural variability alone.

        The noise is taken out of the spread because the budget holds it already.
        """
        count = np.maximum(self.count, 1)
        noise = np.sum(list(self._variances.values()), axis=0) / count
        natural = np.maximum(self._spread_variance() - noise, 0)
        return np.asarray(np.sqrt(natural / count))


def _accumulate(totals: dict[_Key, Floats], terms: Mapping[_Key, Floats]) -> None:
    for key, term in terms.items():
        totals[key] = totals.get(key, 0.0) + term


def _budget(mean: Sample) -> dict[str, Floats]:
    zero = np.zeros(mean.present.size)
    components = {item.name: zero for item in STANDARD_COMPONENTS} | mean.components
    noise = np.where(mean.unstated["random"], np.nan, components.pop(DETECTION))
    # Where some profiles have an undivided part, the named ones would cover only the others.
    unknown = (components.pop(UNDIVIDED.component, zero) != 0) | mean.unstated["systematic"]
    return {
        "u_combined": mean.combined,
        "u_random": noise,
        "u_systematic": np.where(mean.unstated["systematic"], np.nan, mean.systematic),
        f"u_{DETECTION}": noise,
    } | {f"u_{name}": np.where(unknown, np.nan, value) for name, value in components.items()}

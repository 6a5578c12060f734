"""Windows tied on to their night's mean, against one dense Jacobian by every window's bins."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

import ndacc_lidar
from ndacc_lidar.formats.products import read_product, write_product
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.findings import LevelFlag
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.retrieval.night_mean import linked
from ndacc_lidar.retrieval.retrieve import retrieve
from ndacc_lidar.retrieval.setup import set_up
from ndacc_lidar.simulation.night import simulate_night
from tests.support.following import following_settings
from tests.support.nights import exposure_of, settings_for, setup_for
from tests.support.products import assert_same

FROM_NIGHT = {"tie_on": {"from_night": True}}
#: The laser fades and the sky brightens, so that the windows differ in top and in share.
CHANGING = {"records": 4, "laser_at_end": 0.4, "sky_at_end": 3}
STATIONS = {
    "smoothed-first": lambda: following_settings(channels=("low", "high"), simulation=CHANGING),
    "unsmoothed": lambda: settings_for(high=FROM_NIGHT, simulation=CHANGING),
    "tie-on-from-channel": lambda: settings_for(
        "low",
        "high",
        low={"tie_on": {"altitude_km": 55, "channel": "high"}},
        high=FROM_NIGHT | {"temperature_smoothing": {"points": 5}},
        simulation=CHANGING,
    ),
}


def top_in(mean, window):
    return list(mean.altitude_m).index(window.altitude_m[-1])


class Series:
    """A night with a window for each record."""

    def __init__(self, settings):
        night = simulate_night(settings)
        self.whole = setup_for(settings, night)
        self.mean = retrieve(self.whole)
        self.setups = [
            set_up(
                settings,
                exposure_of(settings, [record]),
                self.whole.surroundings,
                night_mean=self.mean,
            )
            for record in night.records()
        ]
        self.windows = linked(settings, self.mean, [retrieve(setup) for setup in self.setups])
        self.product = Product(profiles=tuple(self.windows), settings=settings, sources=("a",))

    def jacobians(self, number):
        """Of one window's temperature by all windows' noise, and by their backgrounds' errors."""
        setup, window = self.setups[number], self.windows[number]
        # The same window from a given temperature, whose mode is what the tie-on passes down.
        *lower, (name, item) = setup.channels.items()
        given = {"temperature_k": window.tie_on.temperature_k, "uncertainty_k": 1.0}
        channel = item.channel.model_copy(
            update={"tie_on": item.channel.tie_on.model_copy(update=given)}
        )
        channels = dict(lower) | {name: replace(item, channel=channel)}
        alone = retrieve(replace(setup, channels=channels, night_mean=None)).temperature_budget
        arriving = alone.modes[Mode("tie_on", f"given for channel {name}")]
        of_mean, top = self.mean.temperature_budget, top_in(self.mean, window)

        noise, background = [], []
        for other, other_setup in enumerate(self.setups):
            for name, total in self.whole.channels.items():
                share = other_setup.channels[name].layers.variance / total.layers.variance
                block = np.zeros((arriving.size, share.size))
                if name in of_mean.noise:
                    loading = of_mean.noise[name].jacobian()[top]
                    block[:, : loading.size] = np.outer(arriving, loading)
                block *= np.sqrt(share)
                (mode,) = total.fit.modes
                ratio = other_setup.channels[name].fit.modes[mode][0] / total.fit.modes[mode][0]
                column = arriving * of_mean.modes[mode][top] * ratio
                if other == number:
                    own = alone.noise[name].jacobian()
                    block[:, : own.shape[1]] += own
                    column = column + alone.modes[mode]
                noise.append(block)
                background.append(column[:, None])
        return {"detection": np.hstack(noise), "background": np.hstack(background)}


@pytest.fixture(scope="module", params=STATIONS)
def series(request):
    return Series(STATIONS[request.param]())


def test_a_window_starts_from_the_mean_and_its_noise_counts_its_own_share_of_it(series):
    assert len({window.tie_on.altitude_m for window in series.windows}) > 2
    for number, window in enumerate(series.windows):
        assert window.tie_on.source == "the night's mean"
        assert window.tie_on.temperature_k == series.mean.temperature_k[top_in(series.mean, window)]
        for name, jacobian in series.jacobians(number).items():
            stated = window.temperature_budget.components[name]
            np.testing.assert_allclose(stated, np.linalg.norm(jacobian, axis=1), 0.01, 1e-3)


def test_average_gives_the_mean_of_the_windows_its_true_uncertainty(series, tmp_path):
    (path,) = write_product(series.product, tmp_path, formats=("netcdf",))
    assert_same(read_product(path).profiles, series.product.profiles)
    average = ndacc_lidar.average(path, by="night")
    common_m = reduce(np.intersect1d, [window.altitude_m for window in series.windows])
    parts = [np.isin(window.altitude_m, common_m) for window in series.windows]
    jacobians = [series.jacobians(number) for number in range(4)]

    def stated(name):
        return np.interp(common_m, average.altitude_m, average.means[f"u_{name}"][0])

    for name in ("background", "detection"):
        rows = np.array([item[name][part] for item, part in zip(jacobians, parts, strict=True)])
        true = np.linalg.norm(rows.mean(axis=0), axis=1)
        np.testing.assert_allclose(stated(name), true, 0.02, 2e-3)
    as_if_independent = np.linalg.norm(rows, axis=(0, 2)) / 4
    assert np.abs(as_if_independent / true - 1).max() > 0.04
    # The air's departures from its own mean sum to nothing, as far as the windows share one top.
    each = [
        window.temperature_budget.components["variability"][part][-1]
        for window, part in zip(series.windows, parts, strict=True)
    ]
    assert stated("variability")[-1] < 0.4 * np.mean(each)


def test_the_means_other_errors_stay_the_same_errors_in_every_window(series):
    mode = Mode("tie_on", "ancillary")
    of_mean = series.mean.temperature_budget.modes[mode]
    for window in series.windows:
        change = window.temperature_budget.modes[mode]
        assert change[-1] == pytest.approx(of_mean[top_in(series.mean, window)])


def test_the_variability_is_the_stated_one_less_the_windows_share_of_the_night():
    tie_on = {"tie_on": {"from_night": True, "variability_k": [[0, 0], [200, 20]]}}
    for window in Series(settings_for(high=tie_on)).windows:
        expected = window.altitude_m[-1] / 1e4 * np.sqrt(3 / 4)
        assert window.temperature_budget.components["variability"][-1] == pytest.approx(expected)


def test_a_mean_that_is_flagged_at_the_windows_top_is_not_used_and_a_note_says_so():
    series = Series(settings_for(high=FROM_NIGHT))
    setup, flags = series.setups[0], series.mean.flags | LevelFlag.AEROSOL_OR_CLOUD_LIKELY.value
    cloudy = replace(series.mean, flags=flags)
    window = retrieve(set_up(setup.settings, setup.exposure, setup.surroundings, night_mean=cloudy))
    assert window.tie_on.source == "NRLMSISE-00"
    assert "the night's mean is missing or flagged at" in window.notes[0]
    assert linked(setup.settings, cloudy, [window]) == [window]


def test_the_published_forms_take_the_means_noise_as_independent():
    series = Series(settings_for(high=FROM_NIGHT, retrieval={"propagation": "published"}))
    window = series.windows[0]
    of_mean = series.mean.temperature_budget.random[top_in(series.mean, window)]
    assert window.temperature_budget.random[-1] == pytest.approx(of_mean)
    assert window.temperature_budget.links


def test_process_ties_on_windows_and_halves_but_not_a_whole_night():
    settings = settings_for(high=FROM_NIGHT, simulation={"records": 8})
    records = list(simulate_night(settings).records())
    (whole,) = ndacc_lidar.process(settings, records).profiles
    assert whole.tie_on.source == "NRLMSISE-00"
    assert "variability" not in whole.temperature_budget.components
    for half in (None, "even"):
        (mean,) = ndacc_lidar.process(settings, records, half=half).profiles
        product = ndacc_lidar.process(settings, records, window="30min", half=half)
        assert len(product.profiles) == 4
        for window in product.profiles:
            assert window.tie_on.temperature_k == mean.temperature_k[top_in(mean, window)]
            assert window.temperature_budget.links.mean.startswith(f"{mean.record_count} records")
    assert product.to_xarray().u_detection.correlation_in_time == "partial within a night"


def test_only_the_highest_channel_is_tied_on_to_the_night():
    with pytest.raises(SettingsError, match=r'from_night is for the highest channel.*"high"'):
        settings_for("low", "high", low=FROM_NIGHT)

"""A station's own overlap and aerosol tables, from their files to the budget."""

import numpy as np
import pytest

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.simulation.night import middle_of, simulate_night
from ndacc_lidar.workflows.retrieve import correction_files, read_surroundings, retrieve_exposure
from tests.support.nights import error_of, exposure_of, tables

HEIGHT_M = np.arange(0, 45e3, 50.0)
LAYER = np.exp(-(((HEIGHT_M - 26e3) / 3e3) ** 2))
CORRECTED = {"overlap": {"table": "overlap.csv"}, "aerosol": {"table": "aerosol.csv"}}


def station(
    folder, *, corrected=True, overlap=0.0, backscatter=0.0, extinction=0.0, rows=slice(None)
):
    """Write the tables, each wrong by so many standard deviations."""
    loss = 0.5 * np.exp(-HEIGHT_M / 4e3)
    files = {
        "overlap.csv": {
            "range_m": HEIGHT_M,
            "overlap": 1 - loss + overlap * 0.1 * loss,
            "overlap_uncertainty": 0.1 * loss,
        },
        "aerosol.csv": {
            "altitude_m": HEIGHT_M,
            "backscatter_ratio": 1 + (0.05 + backscatter * 0.01) * LAYER,
            "backscatter_ratio_uncertainty": 0.01 * LAYER,
            "extinction_per_m": (1e-6 + extinction * 3e-7) * LAYER,
            "extinction_uncertainty_per_m": 3e-7 * LAYER,
        },
    }
    for name, columns in files.items():
        values = np.transpose(list(columns.values()))[rows]
        np.savetxt(folder / name, values, delimiter=",", header=",".join(columns), comments="")
    own = CORRECTED if corrected else {}
    content = tables(
        ("raman", "low"),
        on="counts",
        raman=own,
        low=own | {"tie_on": {"altitude_km": 70}},
        retrieval={"bin_width_m": 150},
        simulation={"noise": False, "raw_bin_width_m": 15, "wave_amplitude_k": 0},
    )
    return Settings.from_tables(content, folder=folder)


@pytest.fixture
def night(tmp_path):
    settings = station(tmp_path)
    simulated = simulate_night(settings, read_surroundings(settings, middle_of(settings)))
    return simulated, exposure_of(settings, simulated.records())


def test_the_corrections_bring_the_truth_back(tmp_path, night):
    simulated, exposure = night
    corrected = retrieve_exposure(station(tmp_path), exposure)
    uncorrected = retrieve_exposure(station(tmp_path, corrected=False), exposure)
    assert np.abs(error_of(corrected, simulated)).max() < 0.1
    assert np.abs(error_of(uncorrected, simulated)).max() > 5
    extra = set(corrected.temperature_budget.components) - set(
        uncorrected.temperature_budget.components
    )
    assert extra == {"overlap", "aerosol"}
    assert {path.name for path in correction_files(station(tmp_path))} == {
        "overlap.csv",
        "aerosol.csv",
    }


@pytest.mark.parametrize("source", ["overlap", "backscatter", "extinction"])
def test_their_modes_equal_finite_differences(tmp_path, night, source):
    up, nominal, down = (
        retrieve_exposure(station(tmp_path, **{source: sigmas}), night[1])
        for sigmas in (0.01, 0, -0.01)
    )
    modes = nominal.temperature_budget.modes
    (change,) = (row for mode, row in modes.items() if mode.name.startswith(source))
    assert np.abs(change).max() > 0.1
    np.testing.assert_allclose(change, (up.temperature_k - down.temperature_k) / 0.02, 1e-3, 1e-7)


def test_a_table_that_starts_too_high_is_refused(tmp_path, night):
    with pytest.raises(DataError, match=r"overlap\.csv starts at 20000 m, above the lowest level"):
        retrieve_exposure(station(tmp_path, rows=slice(400, None)), night[1])


def test_a_ratio_less_one_is_refused(tmp_path, night):
    with pytest.raises(DataError, match="1 in clean air"):
        retrieve_exposure(station(tmp_path, backscatter=-100), night[1])

import numpy as np

from ndacc_lidar.workflows.process import process
from tests.support.outside import SAMPLE


def errors(profile, folder):
    altitude, _, temperature = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1).T
    return profile.temperature_k - np.interp(profile.altitude_m, altitude, temperature)


def test_the_sample_is_the_example_and_agrees_with_its_truth(run, tmp_path):
    assert run("simulate", "-o", tmp_path).status == 0
    assert (tmp_path / "station.toml").read_text() == (SAMPLE / "station.toml").read_text()
    assert sum(path.stat().st_size for path in SAMPLE.rglob("*") if path.is_file()) < 3e6
    for folder in (tmp_path, SAMPLE):
        product = process(folder / "station.toml", folder / "raw")
        (profile,) = product.profiles
        assert len(product.sources) == 20 and not profile.notes
        assert all(values.any() for values in profile.temperature_budget.components.values())
        normalised = errors(profile, folder) / profile.temperature_budget.combined
        assert 0.6 < np.sqrt(np.mean(normalised**2)) < 1.3


def test_a_noise_free_night_comes_back_through_its_files_and_the_stations_clock(run, tmp_path):
    station = tmp_path / "mine.toml"
    station.write_text(
        """
        station = {name = "A", latitude_deg = 44, longitude_deg = 6, altitude_m = 650, utc_offset_h = 2}
        simulation = {noise = false, wave_amplitude_k = 0, channel.a = {one_megahertz_km = 52}}
        [[channel]]
        name = "a"
        dataset = "BC0"
        emitted_nm = 532
        received_nm = 532
        dead_time_ns = 3
        tie_on = {altitude_km = 70}
        """  # noqa: E501
    )
    assert run("simulate", station, "-o", tmp_path / "night").status == 0
    (profile,) = process(station, tmp_path / "night" / "raw").profiles
    assert np.abs(errors(profile, tmp_path / "night")).max() < 0.05
    assert profile.start.hour == 21


def test_nothing_of_the_users_is_overwritten(run, tmp_path):
    assert run("simulate", "-o", tmp_path).status == run("simulate", "-o", tmp_path).status == 0
    for name in ("raw/RM2001.000", "station.toml"):
        (tmp_path / name).write_text("mine")
        outcome = run("simulate", "-o", tmp_path)
        assert outcome.status == 2 and "is in the way" in outcome.messages
        assert (tmp_path / name).read_text() == "mine"
        (tmp_path / name).unlink()

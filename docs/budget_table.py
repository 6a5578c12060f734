"""Print the table of docs/budget.md."""

import tempfile
from pathlib import Path

import numpy as np

import ndacc_lidar

SAMPLE = Path(__file__).parents[1] / "sample_data"
RAYLEIGH, NO2, O3 = (f"{gas}_xsec_systematic" for gas in ("rayleigh", "no2", "o3"))
#: Laser (nm), component, altitude (km), and the figure of Leblanc et al. (2016) in kelvin.
ROWS = (
    (355, "tie_on", 83, "7"),
    (355, "tie_on", 70, "0.8"),
    (355, "tie_on", 50, "0.04"),
    (355, RAYLEIGH, 10, "0.6 (Sect. 5), 0.4"),
    (355, RAYLEIGH, 30, "0.01"),
    (532, RAYLEIGH, 10, "0.04"),
    (355, "air_density", 10, "0.05"),
    (355, "air_density", 30, "0.05"),
    (355, "air_density", 50, "0.01"),
    (532, O3, 10, "0.04"),
    (532, O3, 30, "0.03"),
    (532, "o3_density", 10, "0.1"),
    (532, "o3_density", 30, "0.05"),
    (355, NO2, 10, "0.01"),
    (355, NO2, 30, "0.01"),
    (355, "no2_density", 10, "0.02"),
    (355, "no2_density", 30, "0.02"),
    (355, "gravity", 50, "0 to 0.1"),
    (355, "molar_mass", 50, "0 to 0.05"),
    (355, "detection", 85, "5"),
    (355, "detection", 70, "2"),
    (355, "detection", 50, "0.2"),
    (355, "detection", 10, "0.08"),
    (355, "saturation", 50, "0.01"),
    (355, "saturation", 10, "0.2"),
    (355, "background", 85, "0.5"),
    (355, "background", 70, "0.2"),
)


def calm_profile(laser_nm):
    """The sample station without noise or waves, at either laser wavelength."""
    tables = ndacc_lidar.read_settings(SAMPLE / "station.toml").to_tables()
    tables["simulation"] |= {"noise": False, "wave_amplitude_k": 0}
    for channel in tables["channel"]:
        if laser_nm == 532:
            channel["emitted_nm"] = 532
            channel["received_nm"] = {355: 532, 387: 607}[channel["received_nm"]]
        if channel["name"] == "raman":
            channel["bottom_km"] = 9.5
    settings = ndacc_lidar.Settings.from_tables(tables, folder=SAMPLE)
    with tempfile.TemporaryDirectory() as folder:
        ndacc_lidar.simulate(settings, folder)
        return ndacc_lidar.process(settings, Path(folder, "raw")).profiles[0]


def table():
    profiles = {laser_nm: calm_profile(laser_nm) for laser_nm in (355, 532)}
    yield "| Component | Laser (nm) | Altitude (km) | Paper (K) | Ours (K) |"
    yield "|---|---|---|---|---|"
    for laser_nm, name, kilometres, paper in ROWS:
        profile = profiles[laser_nm]
        values = profile.temperature_budget.components[name]
        ours = np.interp(1e3 * kilometres, profile.altitude_m, values)
        yield f"| `{name}` | {laser_nm} | {kilometres} | {paper} | {ours:.2g} |"


if __name__ == "__main__":
    print(*table(), sep="\n")

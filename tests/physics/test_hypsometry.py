import numpy as np

from ndacc_lidar.physics.hypsometry import filled_heights


def test_constant_lapse_rate_gives_the_standard_troposphere():
    height_m = np.linspace(0, 11000, 12)
    temperature_k = 288.15 - 0.0065 * height_m
    pressure_pa = 101325 * (temperature_k / 288.15) ** 5.25588
    stated_m = np.where(height_m == 3000, height_m, np.nan)
    assert np.allclose(filled_heights(pressure_pa, temperature_k, stated_m), height_m, atol=0.5)

"""Our Ames files: the rules of the format, and the values that come back."""

import re

import numpy as np
import pytest

from ndacc_lidar.formats.ames.parser import parse_ames
from ndacc_lidar.formats.products import write_product
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.outside import real_file
from tests.support.products import ARCHIVE, PI, random_product, with_first_profile


def written(folder, product):
    return write_product(product, folder, formats="ames")[0]


@pytest.mark.parametrize("index", [2110, 2310])
@pytest.mark.parametrize("ndacc_line", [True, False])
def test_values_come_back_to_their_last_digit(tmp_path, index, ndacc_line):
    layout = {"ames_format_index": index, "ames_ndacc_line": ndacc_line}
    product = random_product(3, archive=ARCHIVE | layout | {"caveats": "Très long. " * 40})
    path = written(tmp_path, product)
    lines = path.read_text().splitlines()
    assert all(re.fullmatch("[ -~]{1,132}", line) for line in lines)
    header_length, stated_index = map(int, lines[ndacc_line].split())
    assert stated_index == index and lines[ndacc_line + header_length].split()[1] == "80"

    profiles = open_profiles(path).load(np.arange(3))
    density = open_profiles(path, "number_density").load(np.arange(3))
    for row, profile in enumerate(product.profiles):
        levels, budget = slice(profile.altitude_m.size), profile.temperature_budget
        for actual, expected, rounding in (
            (profiles.altitude_m, profile.altitude_m, 5e-3),
            (profiles.values, profile.temperature_k, 5e-4),
            (profiles.combined_uncertainty, budget.combined, 5e-5),
            (profiles.random_uncertainty, budget.random, 5e-5),
            (profiles.systematic_uncertainty, budget.systematic, 5e-5),
            (profiles.resolution_m, profile.resolution_fwhm_m, 0.05),
            (profiles.resolution_cutoff_m, profile.resolution_cutoff_m, 0.05),
        ):
            np.testing.assert_allclose(actual[row, levels], expected, rtol=0, atol=rounding)
        np.testing.assert_allclose(density.values[row, levels], profile.number_density_m3, 5e-7)
        expected = profile.number_density_budget.combined
        np.testing.assert_allclose(density.combined_uncertainty[row, levels], expected, 5e-5)
        positions = profiles.positions
        assert positions.time_s[row] == pytest.approx(profile.time.timestamp(), abs=1)
        assert positions.start_s[row] == pytest.approx(profile.start.timestamp(), abs=1e-3)
        assert positions.stop_s[row] == pytest.approx(profile.stop.timestamp(), abs=1e-3)
        assert (positions.latitude_deg[row], positions.longitude_deg[row]) == (19.54, -155.58)


def test_auxiliary_values_are_what_their_names_say(tmp_path):
    product = random_product(archive=ARCHIVE)
    product = with_first_profile(product, integration_time_s=5400.0)
    [profile] = product.profiles
    lines = written(tmp_path, product).read_text().splitlines()
    first = lines.index("Number of altitudes")
    names = lines[first : lines.index("Tie-on temperature (K)") + 1]
    numbers = " ".join(lines[1 + int(lines[1].split()[0]) :]).split()[1:]
    values = dict(zip(names, map(float, numbers), strict=False))
    assert values["Integration time (h)"] == 1.5
    assert values["Tie-on temperature (K)"] == pytest.approx(profile.tie_on.temperature_k, abs=1e-3)
    assert values["Tie-on altitude (m)"] == pytest.approx(profile.altitude_m[-1], abs=0.1)
    assert (values["Hour (UT)"], values["Minute (UT)"]) == (profile.time.hour, profile.time.minute)
    assert values["Station altitude (m)"] == 3400


def test_the_ndacc_line_has_the_columns_of_a_real_one(tmp_path):
    person = PI | {"name": "Müller-Lüdenscheidt von Berg;Émile"}
    archive = ARCHIVE | {"pi": person, "location": "HOHENPEISSENBERG", "preliminary": True}
    ours = written(tmp_path, random_product(archive=archive)).read_text().splitlines()[0]
    assert ours[:56] == "MULLER-LUDENSCHE E. LIDAR       HOHENPEISSENTEMPERATURE "
    assert ours[56:] == "14-MAR-2009 07:20:0514-MAR-2009 08:19:051101"
    theirs = real_file("ames/2160_ndacc.na").read_text().splitlines()[0]
    assert re.sub(r"\w", "x", ours[56:]) == re.sub(r"\w", "x", theirs[56:])


def test_no_good_value_can_be_taken_for_the_missing_one(tmp_path):
    product = random_product(archive=ARCHIVE)
    temperature_k = product.profiles[0].temperature_k
    temperature_k[:3] = 9999, np.nan, 9998.9999
    [block] = parse_ames(written(tmp_path, product).read_text(), "").blocks
    np.testing.assert_array_equal(block.primary[0, :3], [9999, np.nan, 9999])
    temperature_k[0] = np.inf
    with pytest.raises(DataError, match="infinite"):
        written(tmp_path, product)


def test_uneven_altitudes_do_not_go_into_index_2310(tmp_path):
    product = random_product(archive=ARCHIVE | {"ames_format_index": 2310})
    tilted = with_first_profile(product, altitude_m=product.profiles[0].altitude_m ** 1.001)
    with pytest.raises(DataError, match="ames_format_index = 2110"):
        written(tmp_path, tilted)


def test_flags_come_back(tmp_path):
    product = random_product(1, archive=ARCHIVE)
    flags = np.arange(product.profiles[0].altitude_m.size) % 64
    path = written(tmp_path, with_first_profile(product, flags=flags))
    assert open_profiles(path).load(np.array([0])).flags.tolist() == [flags.tolist()]

"""Ames files as other stations lay them out, and as they arrive cut or corrupted."""

import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ndacc_lidar.formats.ames.parser import parse_ames
from ndacc_lidar.formats.ames.positions import ames_positions
from ndacc_lidar.formats.products import write_product
from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from tests.support.products import ARCHIVE, random_product

# Invented numbers, with habits seen in campaign files: remarks in braces, scale factors,
# Celsius, falling altitudes in km, day of the year, a wrapped record, a profile without levels.
OTHER = """\
31 2110 {header lines, index}
Family, Given
Example Institute
Example lidar
Example campaign
1 1
2000 02 03 2000 06 01 {first date, revision}
0 0
Geometric altitude (km)
Day of year (UT)
4
0.01 0.1 1.0E10 1
99999 999 99999 999
Temperature (C)
Standard deviation (K)
Ozone number density (cm-3)
Model temperature (K)
9
1 1 1 1 1 1 1 0.01 0.01
999 9999 99 99 99 99 9999 99999 99999
Number of altitudes
Year
Month
Day
Hour (UT)
Minute (UT)
Averaging time (minutes)
Latitude (degrees north)
Longitude (degrees west)
0
0
34.9 3 2000 2 3 21 30 120 7892 1193
40.0 -2315 20 50 251
35.0 99999 999 150 241
30.0 -4815 5 300 226
35.9 0 2000 2 4 21 30 120 7892 1193
37.1 2 2000 2 6 2 15
  120 7892 1193
35.0 -3315 10 160 242
30.0 -4715 15 310 227
"""
TIMES = ["2000-02-03T21:30:00", "2000-02-04T21:30:00", "2000-02-06T02:15:00"]
NO_CALENDAR = {"Year\n": "A\n", "Hour (UT)": "B"}


@pytest.fixture
def load(tmp_path):
    def load_changed(changes=None, quantity="temperature", encode=str.encode):
        text = OTHER
        for old, new in (changes or {}).items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "other.abc").write_bytes(encode(text))
        file = open_profiles(tmp_path / "other.abc", quantity)
        return file.load(np.arange(file.positions.time_s.size))

    return load_changed


def times_of(profiles):
    return np.round(profiles.positions.time_s).astype("datetime64[s]").astype(str).tolist()


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").replace("(C)", "(°C)").encode("cp1252"),
        lambda text: text.upper().encode("utf-16"),
        lambda text: text.rstrip().replace(" ", "\t").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_columns_are_told_by_name_and_converted(load, encode):
    profiles, nan = load(encode=encode), np.nan
    np.testing.assert_allclose(profiles.values, [[225, nan, 250], [nan] * 3, [226, 240, nan]])
    np.testing.assert_allclose(profiles.combined_uncertainty[0], [0.5, nan, 2])
    np.testing.assert_allclose(profiles.altitude_m[2], [30e3, 35e3, nan])
    assert times_of(profiles) == TIMES
    np.testing.assert_allclose(profiles.positions.latitude_deg, 78.92)
    np.testing.assert_allclose(profiles.positions.longitude_deg, -11.93)


def test_another_quantity_does_not_get_the_uncertainty_of_temperature(load):
    profiles = load(quantity="ozone_number_density")
    np.testing.assert_allclose(profiles.values[0], [3e18, 1.5e18, 5e17])
    assert profiles.combined_uncertainty is None


@pytest.mark.parametrize(
    ("name", "field", "expected"),
    [
        ("Statistical error of temperature [K]", "random_uncertainty", 0.5),
        ("Temperature uncertainty (K) (2 sigma)", "combined_uncertainty", 0.25),
        ("Relative error in %", "combined_uncertainty", 1.125),
        ("Vertical resolution, km", "resolution_m", 500),
    ],
)
def test_names_of_uncertainty_and_resolution(load, name, field, expected):
    assert getattr(load({"Standard deviation (K)": name}), field)[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("units", "sign"),
    [
        *((units, 1) for units in ("deg E", "degrees", "west negative", "-W", "E/W", "west < 0")),
        *((units, 1) for units in ("east positive west negative", "-180 to 180 - east")),
        *((units, -1) for units in ("deg W", "W", "°W", "degW", "deg.W", "degrees_west")),
        *((units, -1) for units in ("east negative, west positive", "east negative")),
    ],
)
def test_the_sign_of_longitude_follows_its_name(load, units, sign):
    longitude_deg = load({"degrees west": units}).positions.longitude_deg
    assert longitude_deg[0] == pytest.approx(sign * 11.93)


@pytest.mark.parametrize(
    ("units", "sign"),
    [("degrees", 1), ("degs", 1), ("DEGREES", 1), ("the lidar's", 1), ("degS", -1), ("S", -1)],
)
def test_a_plural_is_not_taken_for_south(load, units, sign):
    latitude_deg = load({"degrees north": units}).positions.latitude_deg
    assert latitude_deg[0] == pytest.approx(sign * 78.92)


@pytest.mark.parametrize(
    ("name", "coverage"), [("Error (K) (95% confidence)", 1.96), ("Error (k=2) (deg. K)", 2)]
)
def test_an_expanded_uncertainty_is_brought_to_one_sigma(load, name, coverage):
    profiles = load({"Standard deviation (K)": name, "altitude (km)": "altitude (km a.s.l.)"})
    assert profiles.combined_uncertainty[0, 0] == pytest.approx(0.5 / coverage)


def test_a_fill_that_the_header_does_not_declare_is_no_temperature(load):
    profiles = load({"-2315": "99990", "-4815": "-99900"})
    assert np.isnan(profiles.values[0]).all()
    assert profiles.screened == (("outside the physical range", 2),)


@pytest.mark.parametrize(
    ("changes", "first_time"),
    [
        (NO_CALENDAR, "2000-02-03T21:36:00"),
        ({"Hour (UT)": "Hour (JST)"}, "2000-02-03T21:36:00"),
        (NO_CALENDAR | {"Day of year": "Days since 1999-12-31 01:00"}, "2000-02-03T22:36:00"),
        (NO_CALENDAR | {"Day of year": "UT hours from 0 hours on DATE"}, "2000-02-04T10:54:00"),
        ({"Year\n": "A\n", "34.9": "34", "35.9": "35", "37.1": "37"}, TIMES[0]),
        ({"Day of year": "Profile number", " 2000 2 ": " 00 2 "}, TIMES[0]),
    ],
)
def test_other_ways_of_giving_the_time(load, changes, first_time):
    assert times_of(load(changes))[0] == first_time


def test_dates_without_a_time_of_day_earn_a_warning(load, caplog):
    profiles = load(NO_CALENDAR | {"34.9": "34", "35.9": "35", "37.1": "37"})
    assert times_of(profiles)[0] == "2000-02-03T00:00:00" and "gives only dates" in caplog.text


@pytest.mark.parametrize("mark", ["Day of year", "Profile number"])
def test_swapped_day_and_month_are_mended_with_a_warning(load, caplog, mark):
    assert times_of(load({"Month\nDay\n": "Day\nMonth\n", "Day of year": mark})) == TIMES
    assert "day and month swapped" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Temperature (C)": "Temperature"}, "units '' of Temperature"),
        ({"Temperature (C)": "Potential temperature (K)"}, "holds ozone_number_density"),
        ({"Model temperature": "Raman temperature"}, "could mean the same"),
        ({"Geometric altitude": "Height above ground"}, "runs along 'Height above ground"),
        ({"Latitude": "Position"}, "no valid latitude and longitude"),
        ({"2000 2 6": "2000 5 6"}, "dates disagree"),
        (NO_CALENDAR | {"Day of year": "Days since 1990"}, "dates disagree"),
        (NO_CALENDAR | {"(UT)\n4": "(local time)\n4"}, "gives no time in UT"),
        ({"31 2110": "30 2110"}, "line 31: the header ends here, but claims 30 lines"),
        ({"2000 02 03": "03.02.2000"}, "line 7: .* YYYY MM DD"),
        ({"40.0": "40,0"}, "line 33: '40,0' is not a number"),
        ({"40.0": "1e308"}, "line 33: '1e308' is too large"),
        ({" 150 241": " 241"}, "line 35: more numbers than the 5"),
        ({"40.0": "32.0"}, "line 35: .* neither rise nor fall"),
        ({"37.1 2": "37.1 2000000000000"}, "the file ends early"),
        ({"(UT)\n4": "(UT)\n4000000000"}, "cannot be the number of variables"),
        ({"227\n": "22"}, "may be cut"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(load, changes, message):
    with pytest.raises(DataError, match=message):
        load(changes)


@pytest.fixture(scope="module", params=["other", 2110, 2310])
def valid_text(request, tmp_path_factory):
    if request.param == "other":
        return OTHER
    product = random_product(2, archive=ARCHIVE | {"ames_format_index": request.param})
    return write_product(product, tmp_path_factory.mktemp("ames"), formats="ames")[0].read_text()


@given(share=st.floats(0, 1))
def test_a_cut_file_is_refused_or_gives_whole_profiles(valid_text, share):
    whole = parse_ames(valid_text, "whole").blocks
    with contextlib.suppress(DataError):
        blocks = parse_ames(valid_text[: round(share * len(valid_text))], "cut").blocks
        for block, expected in zip(blocks, whole, strict=False):
            np.testing.assert_array_equal(block.primary, expected.primary)


damage = st.sampled_from(["", "\n", " ", "0", "-1", "1e308", "9" * 30, "nan", "{", ")"]) | st.text(
    max_size=3
)


@given(edits=st.lists(st.tuples(st.integers(0, 2500), st.integers(0, 9), damage), max_size=3))
def test_a_corrupted_file_gives_a_result_or_our_error(valid_text, edits):
    """Below ``open_profiles``, which would turn any other exception into ours."""
    for start, length, replacement in edits:
        start %= len(valid_text)
        valid_text = valid_text[:start] + replacement + valid_text[start + length :]
    with contextlib.suppress(DataError):
        file = parse_ames(valid_text, "corrupted")
        assert ames_positions(file, "corrupted").time_s.shape == (len(file.blocks),)
        assert not any(np.isinf(block.primary).any() for block in file.blocks)

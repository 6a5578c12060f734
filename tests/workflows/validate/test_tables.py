"""The command on simulated tables and fields with planted errors."""

import csv
import subprocess
from importlib import import_module
from inspect import signature

import numpy as np
import pytest
import xarray as xr

import ndacc_lidar
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.validation.methods import Flag, Verdict
from ndacc_lidar.workflows.validate import validate
from tests.support.outside import program
from tests.support.satellites import write_merra2
from tests.support.series import write_table

START_S = 1_600_041_600  # 2020-09-14 00:00 UTC
LEVELS_M = np.array([30e3, 35e3, 40e3])
NOISE = np.array([1.0, 1.5, 0.8])
KM_IN_A_DEGREE = 111.195


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """Three instruments on 300 nights. The second states half its noise, and reads 2 K warm."""
    folder, random = tmp_path_factory.mktemp("tables"), np.random.default_rng(0)
    times = START_S + 86400 * np.arange(300)
    air = random.normal(230, 1.5, (300, 3))
    values = np.round(air + random.normal(size=(3, 300, 3)) * NOISE[:, None, None], 2)
    values[1] += 2
    paths = [
        write_table(folder / f"{name}.csv", times + 600 * i, LEVELS_M, values[i], stated)
        for i, (name, stated) in enumerate({"a": 1.0, "b": 0.75, "c": 0.8}.items())
    ]
    write_table(folder / "model.csv", times, LEVELS_M, air)
    return paths, values


def data(*paths):
    return [item for path in paths for item in ("--data", path)]


def near(estimate, truth):
    """Whether all variances are within 3.5 error bars of the truth, and those bars are small."""
    bars = estimate.ex_post_variance_uncertainty
    small = bars < np.maximum(truth, 1) / 2
    return (small & (np.abs(estimate.ex_post_variance - truth) < 3.5 * bars)).all()


@pytest.mark.parametrize(
    ("method", "names", "judged"),
    [
        ("fioletov", "ab", 2),
        ("reference", "bc", 1),
        ("model", ["b", "model"], 1),
        ("triple-collocation", "abc", 3),
        ("von-clarmann", "abc", 3),
        ("three-cornered-hat", "abc", 3),
    ],
)
def test_each_method_recovers_the_errors_and_catches_the_understated_one(
    run, tables, tmp_path, method, names, judged
):
    paths = [tables[0][0].with_stem(name) for name in names]
    outcome = run("validate", method, *data(*paths), "-o", tmp_path, "--no-report")
    assert outcome.status == 0, outcome.messages
    assert "too small" in outcome.output
    stored = xr.load_dataset(tmp_path / "validation.nc")
    assert stored.ex_post.dims == stored.ex_ante.dims == ("dataset", "altitude")
    assert list(stored.dataset_name) == [path.name for path in paths[:judged]]
    truth = NOISE[["abc".index(name) for name in names[:judged]], None] ** 2
    if method == "triple-collocation":
        truth = truth / stored.calibration.values**2
    assert near(stored, truth)
    assert (stored["count"] == 300).all()
    assert (stored.verdict[names.index("b")] == Verdict.TOO_SMALL).all()


def test_the_csv_holds_equation_8_in_words_and_numbers(tables, tmp_path):
    (a, b, _), values = tables
    validate([a, b], method="fioletov", output=tmp_path, mismatch_variance=3, report=False)
    rows = list(csv.DictReader((tmp_path / "validation.csv").read_text().splitlines()))
    first, second, difference = np.var([*values[:2], values[0] - values[1]], axis=1, ddof=1)
    expected = (first - second + difference - 3) / 2
    assert [float(row["ex_post_variance"]) for row in rows[:3]] == pytest.approx(expected)
    assert (rows[0]["ex_post"], rows[0]["flags"]) == ("", "negative_variance")
    assert (rows[3]["dataset_name"], rows[3]["altitude_m"]) == ("b.csv", "30000")


def test_without_a_method_all_that_the_data_allow_share_a_file_and_a_report(run, tables, tmp_path):
    outcome = run("validate", *data(*tables[0]), "-o", tmp_path)
    assert outcome.status == 0, outcome.messages
    assert "not run: self-collocation 1: no two profiles" in outcome.messages
    stored = xr.load_dataset(tmp_path / "validation.nc")
    assert list(dict.fromkeys(stored.method.values)) == [
        "fioletov",
        "differential",
        "reference",
        "triple-collocation",
        "von-clarmann",
        "three-cornered-hat",
    ]
    has_factor = stored.calibration.notnull().all("altitude")
    assert (has_factor == (stored.method == "triple-collocation")).all()
    assert "its stated uncertainty is right" in (tmp_path / "report.html").read_text()
    checker = [program("compliance-checker"), "--test=cf:1.11", tmp_path / "validation.nc"]
    checked = subprocess.run(checker, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_a_profile_is_used_once_and_a_night_is_resampled_whole(tmp_path):
    random = np.random.default_rng(1)
    # Four profiles a night, either side of midnight, whose errors are all the same.
    times = (START_S + 86400 * np.arange(60)[:, None] + 3600 * np.arange(-2, 2)).ravel()
    errors = random.normal(size=(2, 60, 3)).repeat(4, axis=1)
    a, b = (write_table(tmp_path / f"{i}.csv", times, LEVELS_M, 230 + errors[i], 1) for i in (0, 1))
    blocked, alone = (
        validate([a, b], method="reference", block_hours=hours).findings[0] for hours in (24, 0)
    )
    assert "240 pairs" in blocked.basis
    assert "60 blocks" in blocked.basis
    bars = [item.estimate.ex_post_variance_uncertainty for item in (blocked, alone)]
    assert np.mean(bars[0] / bars[1]) == pytest.approx(2, rel=0.15)

    sparse = write_table(tmp_path / "sparse.csv", times[::4], LEVELS_M, 230 + errors[1, ::4], 1)
    assert (validate([a, sparse], method="reference").findings[0].estimate.count == 60).all()


def test_rules_count_the_data_sets_as_they_were_given(tables, tmp_path):
    paths, values = tables
    rules = tmp_path / "rules.toml"
    rules.write_text("[[limit]]\nmax_value = 230\ndata_set = 3\n")
    (found,) = validate(paths, method="von-clarmann", rules=rules).findings
    assert found.basis.startswith("300 + ")
    assert np.array_equal(found.estimate.count[0], np.sum(values[2] <= 230, axis=0))
    with pytest.raises(SettingsError, match="data_set"):
        validate(paths[:2], rules=rules)


def test_von_clarmann_needs_no_triplet(tmp_path):
    random = np.random.default_rng(2)
    nights, air = np.arange(450), random.normal(230, 3, (450, 1))
    paths = [
        write_table(
            tmp_path / f"{i}.csv",
            START_S + 86400 * nights[nights % 3 != i],
            LEVELS_M[:1],
            random.normal(air, noise)[nights % 3 != i],
            noise,
        )
        for i, noise in enumerate(NOISE)
    ]
    validation = validate(paths)
    assert "never all at once" in validation.not_run["three-cornered-hat 1+2+3"]
    (found,) = (item for item in validation.findings if item.method == "von-clarmann")
    assert near(found.estimate, NOISE[:, None] ** 2)


def test_differential_needs_no_collocation_but_warns_of_unlike_samples(tmp_path):
    random = np.random.default_rng(3)
    times, place = START_S + 86400 * np.arange(500), (-10, 100)
    a = write_table(tmp_path / "a.csv", times, LEVELS_M, random.normal(230, 1.12, (500, 3)), 0.5)
    b = write_table(
        tmp_path / "b.csv", times[:400], LEVELS_M, random.normal(230, 1.8, (400, 3)), 1.5, place
    )
    estimate = validate([a, b], method="differential").findings[0].estimate
    assert near(estimate, [[0.25], [2.25]])
    assert list(estimate.count[:, 0]) == [500, 400]
    assert "different latitudes" in estimate.notes[-1]


def test_differential_groups_one_data_set_within_a_band(tmp_path):
    random = np.random.default_rng(4)
    noise, latitude = random.uniform(0.3, 2, (1200, 1)), np.resize([5, -5, 60], 1200)
    values = random.normal(230, np.hypot(np.where(latitude > 20, 9, 0.5)[:, None], noise))
    times = START_S + 86400 * np.arange(1200)
    path = write_table(tmp_path / "a.csv", times, LEVELS_M[:1], values, 1.5 * noise, (latitude, 0))
    (found,) = validate(path, method="differential", groups=2, latitudes_deg=(-20, 20)).findings
    assert found.names == ("a.csv, group 1 of 2", "a.csv, group 2 of 2")
    assert (found.estimate.count == 400).all()
    assert found.estimate.verdict[1] == Verdict.TOO_LARGE


def test_structure_function_follows_the_wind(run, tmp_path):
    """Frozen waves drift past at 40 m/s eastward and 10 m/s southward."""
    random = np.random.default_rng(5)
    east_m, north_m = random.uniform(0, 3e5, (2, 150, 8))
    lag_s = np.round(random.uniform(0, 7200, (150, 8)))
    phase, heading = random.uniform(0, 2 * np.pi, (2, 150, 1))
    along = (east_m - 40 * lag_s) * np.sin(heading) + (north_m + 10 * lag_s) * np.cos(heading)
    values = 230 + 2 * np.sin(phase + along / 3e5) + random.normal(0, 0.3, (150, 8))
    place = [item.ravel() / 1e3 / KM_IN_A_DEGREE for item in (north_m, east_m)]
    times = (START_S + 86400 * np.arange(150)[:, None] + lag_s).ravel()
    path = write_table(tmp_path / "a.csv", times, LEVELS_M[:2], values.reshape(-1, 1), 0.3, place)
    wind = tmp_path / "wind.csv"
    wind.write_text("altitude_km,eastward_wind_m_s,northward_wind_m_s\n28,30,-10\n32,50,-10\n")

    def nugget(*flags):
        arguments = "structure-function", "--data", path, "-o", tmp_path / "out", "--powers", 2
        assert run("validate", *arguments, *flags).status == 0
        return xr.load_dataset(tmp_path / "out/validation.nc")

    advected = nugget("--wind-profile", wind)
    assert abs(advected.ex_post_variance[0, 0] - 0.09) < 0.02
    assert advected["count"][0, 1] == 0
    assert advected.flags[0, 1] == Flag.TOO_FEW
    wind.write_text("altitude_km,eastward_wind_m_s,northward_wind_m_s\n28,-40,10\n32,-40,10\n")
    against = nugget("--wind-profile", wind, "--no-report")
    assert against.variance_by_distance[0, 0, 0] > 0.15 > advected.variance_by_distance[0, 0, 0]
    assert "bends" in against.notes.item()
    assert "bends" not in advected.notes.item()


def test_a_field_is_the_model_and_gives_the_mismatch(tmp_path):
    def temperature(altitude_m, hour, north, east):
        return 230 + 0 * altitude_m + north

    grid = np.arange(-5, 6)
    field = write_merra2(tmp_path, "2020-09-14", grid, grid, temperature)
    random = np.random.default_rng(6)
    times, north = START_S + 180 * np.arange(400), random.uniform(-2, 2, (2, 400))
    a, b = (
        write_table(
            tmp_path / f"{i}.csv",
            times,
            LEVELS_M,
            random.normal(230 + north[i, :, None], 1, (400, 3)),
            1,
            (north[i], 0),
        )
        for i in (0, 1)
    )
    (found,) = validate([a, field], method="model").findings
    assert near(found.estimate, 1)

    options = {"method": "reference", "max_hours": 0.01}
    assert (validate([a, b], **options).findings[0].estimate.verdict == Verdict.UPPER_BOUND).all()
    estimate = validate([a, b], **options, mismatch_field=field).findings[0].estimate
    assert (estimate.count == 400).all()
    assert near(estimate, 1)
    assert estimate.notes == ()

    (tmp_path / "small").mkdir()
    small = write_merra2(tmp_path / "small", "2020-09-14", grid[5:], grid, temperature)
    with pytest.raises(DataError, match="mismatch field"):
        validate([a, b], **options, mismatch_field=small)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("fioletow a b", 2, "use fioletov"),
        ("fioletov a", 2, "takes 2 data sets, not 1"),
        ("fioletov a b --groups 2", 2, "--groups is for differential"),
        ("fioletov a b --mismatch-variance 1,2,3", 2, "give one --mismatch-variance"),
        ("fioletov a b --mismatch-variance nan", 2, "finite"),
        ("fioletov a b --mismatch-variance=-1", 2, "negative"),
        ("fioletov a b --mismatch-variance much", 2, "give numbers"),
        ("fioletov a b --mismatch-variance 1 --mismatch-field x", 2, "not both"),
        ("fioletov a b --mismatch-by-data-set 1", 2, "has 1 number; give one for each --data"),
        ("fioletov a b --mismatch-by-data-set=1,-1", 2, "negative"),
        ("fioletov a b --mismatch-by-data-set 1,2 --mismatch-variance 3", 2, "not both"),
        ("differential a b --mismatch-by-data-set 1,2", 2, "leave it out of differential"),
        ("fioletov a b --precision 0", 2, "--precision"),
        ("fioletov a b --block-hours -1", 2, "--block-hours"),
        ("fioletov a b --range-km 50 40", 2, "lower first"),
        ("fioletov a b --range-km 50 60", 1, "30.0 to 40.0 km"),
        ("fioletov a b --max-hours 0.1", 1, "nearest miss"),
        ("fioletov a a", 1, "hold the same profiles"),
        ("reference a model", 1, "must state its uncertainty"),
        ("self-collocation a", 1, "--split"),
        ("differential a", 1, "too alike to group"),
        ("a", 1, "the data allow no method"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(run, tables, tmp_path, arguments, status, words):
    given = []
    for item in arguments.split():
        is_table = item in ("a", "b", "model")
        given += data(tables[0][0].with_stem(item)) if is_table else [item]
    outcome = run("validate", *given, "-o", tmp_path / "out")
    assert (outcome.status, outcome.messages.count("\n")) == (status, 1), outcome.messages
    assert words in outcome.messages
    assert not (tmp_path / "out").exists()


def test_close_series_are_matched_in_time_as_well_as_in_distance(tmp_path):
    random = np.random.default_rng(7)
    times, air = START_S + 7200 * np.arange(300), random.normal(230, 1.5, (300, 3))
    places = (44, 6), (44 + random.uniform(-1, 1, 300), 6)
    paths = [
        write_table(tmp_path / f"{i}.csv", times, LEVELS_M, random.normal(air), 1, places[i])
        for i in (0, 1)
    ]
    estimate = validate(paths, method="fioletov").findings[0].estimate
    assert (estimate.count == 300).all()
    assert near(estimate, 1)


@pytest.mark.parametrize("name", ["compare", "validate"])
def test_flags_are_the_keywords_and_have_their_defaults(name):
    flags = signature(import_module(f"ndacc_lidar.cli.commands.{name}").command).parameters
    for key, keyword in signature(getattr(ndacc_lidar, name)).parameters.items():
        if keyword.kind is keyword.KEYWORD_ONLY and key not in ("output", "progress"):
            default = flags[key].default if key in flags else not flags[f"no_{key}"].default
            assert default == keyword.default, key


def test_staggered_series_that_link_all_pairings_still_get_error_bars(tmp_path):
    random, times = np.random.default_rng(8), START_S + 6 * 3600 * np.arange(300)
    paths = [
        write_table(
            tmp_path / f"{i}.csv", times + 7200 * i, [30e3], random.normal(230, 1, (300, 1))
        )
        for i in range(3)
    ]
    assert near(validate(paths, method="von-clarmann").findings[0].estimate, 1)
    with pytest.raises(DataError, match="hold the same profiles"):
        validate([paths[0], paths[0]], method="fioletov")

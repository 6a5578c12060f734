import tarfile

import numpy as np
import pytest

from ndacc_lidar.formats.proxy_table import read_proxies
from ndacc_lidar.model.errors import DataError
from tests.studies.proxy_outliers import study
from tests.support.outside import real_file

MONTHS = np.arange("1999-11", "2002-03", dtype="M8[M]")
NUMBER = MONTHS.astype(int) + 1970 * 12
FLUX = (150 + 80 * np.sin(NUMBER / 4)).round(1)


def read(folder, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    (folder / "proxy.csv").write_text("\n".join([header, *rows]))
    return read_proxies(folder / "proxy.csv")


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time", [MONTHS]),
        ("month", [MONTHS]),
        ("Year,Month", [NUMBER // 12, NUMBER % 12 + 1]),
        ("yr,mon,day", [NUMBER // 12, NUMBER % 12 + 1, [15] * 28]),
        ("year,month", [NUMBER // 12, [f"{month:%b}" for month in MONTHS.tolist()]]),
        ("year,month", [[f"{x:.7e}" for x in NUMBER // 12], NUMBER % 12 + 1.0]),
        ("year,month", [NUMBER // 12, MONTHS]),
        ("YYYYMM", [NUMBER // 12 * 100 + NUMBER % 12 + 1]),
        ("date", [NUMBER // 12 * 100 + NUMBER % 12 + 1]),
        ("year", [(NUMBER / 12).round(2)]),
        ("time", [((NUMBER + 0.5) / 12).round(3)]),
        ("decimal year", [[f"{year:.7e}" for year in NUMBER / 12]]),
        ("year,month,decimal_date", [NUMBER // 12, NUMBER % 12 + 1, (NUMBER + 0.5) / 12]),
    ],
)
def test_ways_of_giving_the_month(tmp_path, header, columns):
    ((name, (time_s, values)),) = read(tmp_path, f"{header},f107", *columns, FLUX).items()
    assert name == "f107" and (values == FLUX).all()
    assert (time_s.astype("M8[s]").astype("M8[M]") == MONTHS).all()


def test_daily_decimal_years_count_real_days(tmp_path):
    days = np.arange(57, 62)
    time_s, _ = read(tmp_path, "year,ap", 2000 + (days + 0.5) / 366, days)["ap"]
    assert time_s.round().astype("M8[s]")[2] == np.datetime64("2000-02-29T12:00")


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2001.01", "2001.02", "2001.1", "2001.12"], "decimal years or year and month"),
        ([2001, 2002, 2003, 2004], "one value a year"),
        ([200111, 200112, 200113, 200114], "line 4, column time"),
    ],
)
def test_doubtful_times_are_refused(tmp_path, times, cause):
    with pytest.raises(DataError, match=cause):
        read(tmp_path, "time,x", times, FLUX[:4])


@pytest.mark.parametrize(
    "fills", [[999], [-99], [-9.99], [-99] * 9, [-99, 999], [1234, -4321], [1e20]]
)
def test_a_fill_is_refused_with_its_cell(tmp_path, fills):
    values = FLUX.copy()
    values[5 : 5 + len(fills)] = fills
    with pytest.raises(
        DataError, match=r"proxy\.csv: line 7, column f107: .* leave the cell empty"
    ):
        read(tmp_path, "time,f107", MONTHS, values)


def test_a_lone_value_at_some_distance_earns_a_warning(tmp_path, caplog):
    read(tmp_path, "time,f107", MONTHS, np.where(NUMBER[5] == NUMBER, 500, FLUX))
    assert "line 7, column f107: 500 lies far" in caplog.text


def test_steps_eruptions_and_true_nines_pass(tmp_path, caplog):
    count = np.arange(28)
    eruption = 0.003 + 1e-5 * count + np.where(count > 9, 0.15 * np.exp((10 - count) / 6), 0)
    series = [count > 20, eruption, 999 + 0.9 * (count - 1), np.where(count == 3, 99.9, FLUX)]
    assert len(read(tmp_path, "time,a,b,c,d", MONTHS, *np.array(series))) == 4
    assert not caplog.text


def test_simulated_series_pass_and_their_fills_do_not(tmp_path):
    for (_, fill), counts in study(tmp_path, 3).items():
        if fill is None:
            assert not counts["refused"]
        elif abs(fill) >= 99:
            assert counts == {"refused": 3}


def test_the_real_proxies_of_lotus_pass(tmp_path, caplog):
    with tarfile.open(real_file("field/simulated/statistics.tar.xz")) as archive:
        for name in ("pwlt.csv", "ilt.csv"):
            (tmp_path / name).write_bytes(archive.extractfile(f"./{name}").read())
            assert {"enso", "solar"} < read_proxies(tmp_path / name).keys()
    assert not caplog.text

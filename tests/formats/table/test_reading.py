import contextlib
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings

from ndacc_lidar.formats.table import Column, has_columns, parse_table, units
from ndacc_lidar.formats.text import decode
from ndacc_lidar.model.errors import DataError
from tests.support.raw_files import damaged

ALTITUDE = Column("altitude", units.LENGTH, aliases=("height",))
COLUMNS = [ALTITUDE, Column("pressure", units.PRESSURE), Column("temperature", units.TEMPERATURE)]
TIME = Column("time", units.TIME)
HEADER = "altitude_m,pressure_hpa,temperature_k\n"
ROWS = "0,1013.25,288.15\n12000,193.3,216.65\n"
CLEAN = HEADER + ROWS


def parse(text, columns=COLUMNS):
    return parse_table(text, "sonde.csv", columns)


SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned blanks": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": HEADER + '0,"1013,25","288,15"\n12000,"193,3","216,65"\n',
    "thousands commas": HEADER + '0,"1,013.25",288.15\n"12,000",193.3,216.65\n',
    "thousands points": HEADER.replace(",", ";") + "0;1.013,25;288,15\n12.000;193,3;216,65\n",
    "thousands blanks": HEADER.replace(",", ";") + "0;1 013,25;288,15\n12\u00a0000;193,3;216,65",
    "exponents": HEADER + "0,1.01325E+03,288.15\n1.2d4,193.3,216.65\n",
    "letter case": CLEAN.upper(),
    "titles": "sep=,\nAltitude, pressure, temperature\nStation:,Example,\n\n" + CLEAN,
    "comments": f"# altitude_km,pressure_pa,temperature_c\n{HEADER}# launch\n{ROWS}# burst",
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "empty rows and columns": (HEADER + "\n,,\n   \n" + ROWS).replace("\n", ",\n"),
    "repeated header": HEADER + ROWS.replace("\n", "\n" + HEADER),
    "markdown": "|altitude_m|pressure_hpa|temperature_k|\n|---|---|---|\n"
    "|0|1013.25|288.15|\n|12000|193.3|216.65|",
    "other columns": 'note,temperature_k,pressure_hpa,altitude_m\n"a, b",288.15,1013.25,0\n'
    ",216.65,193.3,12000",
    "other units": "Height (km),Pressure [Pa],Temperature / °C\n0,101325,15\n12,19330,-56.5",
    "units between blanks": "altitude (km) pressure (kPa) temperature (degC)\n"
    "0 101.325 15\n12 19.33 \u221256.5",
    "units row": "altitude,pressure_hpa,temperature\nkm,hPa,℃\n0,1013.25,15\n12,193.3,-56.5",
    "top down": HEADER + "12000,193.3,216.65\n0,1013.25,288.15\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_tables_as_people_save_them_give_the_clean_values(name):
    assert has_columns(SAVED[name], COLUMNS)
    table = parse(SAVED[name]).rising("altitude")
    np.testing.assert_allclose(
        [table[column.name] for column in COLUMNS],
        [[0, 12000], [101325, 19330], [288.15, 216.65]],
        rtol=1e-14,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (ROWS, "no header.*altitude_m,pressure_hpa,temperature_k"),
        (HEADER, "no rows"),
        ("altitude_m,pressure_hpa\n0,1000", "no column temperature_k"),
        (CLEAN.replace("altitude_m", "altitude"), "'altitude' names no unit.*altitude_m"),
        (CLEAN.replace("_k", "_fahrenheit"), "names no unit"),
        (HEADER + "km,hPa,K\n" + ROWS, r"'altitude_m \(km\)' names no unit"),
        (HEADER.strip() + ",altitude_km\n0,1,2,3", "both 'altitude_m' and 'altitude_km'"),
        (HEADER + "0,1013,25,288,15", "line 2 has 5 cells.*semicolons"),
        (CLEAN + "30000,11.97", "line 4 has 2 cells"),
        (HEADER.replace(",", ";") + "12.000;193;217", "'12.000' could be a decimal fraction or"),
        (HEADER + '"12,000",193.3,216.65', "'12,000' could be a decimal fraction or"),
        (HEADER.replace(",", ";") + "0;1013,25;288.15", "another decimal mark"),
        (CLEAN.replace("193.3", ""), "line 3, column pressure_hpa: '' is no value"),
        (CLEAN.replace("12000", "#N/A"), "line 3, column altitude_m: '#N/A' is no value"),
        (HEADER + "nan,nan,nan\n" + ROWS, "line 2, column altitude_m: 'nan' is no value"),
        *(
            (CLEAN.replace("12000", cell), "line 3, column altitude_m.*is not a number")
            for cell in ("12 km", "inf", "1e999", "1_2", "12²", "#DIV/0!", "1 2")
        ),
        (CLEAN.replace("193.3", "1e308"), "too large"),
        (CLEAN + "12000,193,216", "line 4.*repeats or is out of order"),
        (CLEAN + "11000,193,216", "line 4.*repeats or is out of order"),
    ],
)
def test_faults_and_ambiguities_are_named(text, message):
    with pytest.raises(DataError, match=rf"^sonde\.csv: .*{message}"):
        parse(text).rising("altitude")


def test_optional_columns_gaps_and_free_columns():
    optional = [
        Column("uncertainty", units.TEMPERATURE_DIFFERENCE, required=False, gaps=True),
        Column("extinction", units.PER_LENGTH, required=False),
        Column("overlap", required=False),
        Column("ozone", units.MOLE_FRACTION, required=False),
    ]
    text = "altitude_km,uncertainty (°C),extinction (1/km),overlap,F10.7\n2,,4,,70\n1,0.5,3,,80"
    table = parse(text, [ALTITUDE, *optional]).rising("altitude")
    np.testing.assert_array_equal(table["uncertainty"], [0.5, np.nan])
    np.testing.assert_allclose(table["extinction"], [3e-3, 4e-3])
    assert table.get("overlap") is None and table.get("ozone") is None
    assert table.others == ("F10.7",) and table.numbers("F10.7").tolist() == [80, 70]
    with pytest.raises(DataError, match=r"line 3, column extinction \(1/km\): '3' is low"):
        table.require("extinction", table["extinction"] > 3.5e-3, "is low")
    with pytest.raises(DataError, match="names no unit that is known for the uncertainty"):
        parse(text.replace("°C", "millikelvin"), [ALTITUDE, *optional])


def test_one_word_in_a_text_does_not_make_it_a_table():
    assert not has_columns('[station]\naltitude_m = 3400\nname = "Example"\n', [ALTITUDE])
    assert has_columns("altitude_m,counts\n3400,1\n", [ALTITUDE])


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-21T22:30:00Z", "2024-03-21 22:30", "2024/03/21 22:30:00.000 UTC"),
        *("2024-03-22T04:00:00+05:30", "2024-03-21 18:30 -0400", "20240321T223000Z"),
        *("21.03.2024 22:30", "21/03/2024 22:30:00", "3/21/2024 10:30 PM", "21-Mar-2024 22:30"),
        *("March 21, 2024 10:30:00 pm", "Thu, 21 Mar 2024 22:30:00 GMT"),
    ],
)
def test_spellings_of_one_time(cell):
    assert parse(f"time;altitude_m\n{cell};1", [TIME, ALTITUDE])["time"].tolist() == [1711060200]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time x\n01/02/2024 12:00 1\n13/02/2024 00:00 1", (2024, 2, 1, 12)),
        ("time,x\n01/02/2024 12:00 AM,1\n02/13/2024,1", (2024, 1, 2)),
        ("Date,Time (UTC)\n2024-03-21,22:30", (2024, 3, 21, 22, 30)),
        ("date,x\n2024-03,1", (2024, 3, 1)),
        ("time,x\n2024-03-21T24:00,1", (2024, 3, 22)),
    ],
)
def test_times_that_other_cells_settle(text, expected):
    assert parse(text, [TIME])["time"][0] == datetime(*expected, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024"], "the day or the month first"),
        (["13/02/2024", "02/13/2024"], "the day or the month first"),
        (["21/03/24"], "four-digit year"),
        (["45372.9"], "four-digit year"),
        (["2024-03-21 22:30 CET"], "known zone"),
        (["2024-02-30"], "that exists"),
        (["2024-03-21 22:61"], "that exists"),
    ],
)
def test_times_that_would_need_a_guess(cells, message):
    with pytest.raises(DataError, match=f"line 2, column time: .*{message}"):
        parse("time,x\n" + "".join(f"{cell},1\n" for cell in cells), [TIME])


TIMED = "A title\ntime;altitude_km;pressure_hpa;temperature_c\n" + "".join(
    f"21.03.2024 22:30:00+01:00;{level},5;1.013,25;-5{level},5\n" for level in range(3)
)


@settings(max_examples=300)
@given(content=damaged(CLEAN.encode()) | damaged(TIMED.encode()) | damaged(TIMED.encode("utf-16")))
def test_damage_gives_finite_values_or_our_error(content):
    columns = [*COLUMNS, Column("time", units.TIME, required=False)]
    with contextlib.suppress(DataError):
        table = parse(decode(content, "sonde.csv"), columns).rising("altitude")
        assert all(np.isfinite(table[item.name]).all() for item in columns if item.name in table)

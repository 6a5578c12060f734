"""Screening keeps clean records, and names the fault put into others."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from ndacc_lidar.retrieval.screening.summary import Summariser
from ndacc_lidar.retrieval.screening.verdict import screen
from tests.support.faults import night_with, particles
from tests.support.nights import settings_for
from tests.support.spoiling import records_of, shifted, with_counts, with_dataset

RANDOM = np.random.default_rng(5)


def causes(records, settings):
    summarise = Summariser(settings)
    summaries = [summarise(item, item.start.timestamp(), item.stop.timestamp()) for item in records]
    findings = screen(settings, summaries).findings
    return {index: finding.cause for index, finding in findings.items()}


def clumped(random, expected, variance_ratio):
    """Counts that come in clumps of geometric size, as from a ringing or afterpulsing detector."""
    single = 2 / (variance_ratio + 1)
    clumps = random.poisson(expected * single)
    return clumps + np.where(clumps, random.negative_binomial(np.maximum(clumps, 1), single), 0)


@pytest.mark.parametrize("variance_ratio", [1, 1.4, 7])
@pytest.mark.parametrize(
    ("raw_bin_width_m", "strength", "sky"),
    [(30, 1, 0), (30, 1e-2, 0), (30, 1e-4, 0), (30, 1e-2, 50), (300, 10, 0), (1000, 1, 1)],
)
def test_clean_nights_of_any_length_lose_under_one_percent(
    variance_ratio, raw_bin_width_m, strength, sky
):
    options = {"noise": False, "records": 60, "raw_bin_width_m": raw_bin_width_m}
    settings = settings_for(simulation=options)
    ideal, random = records_of(settings), np.random.default_rng(1)
    lost = total = 0
    for count in (*range(1, 13), 2, 3, 3, 4, 60):
        night = [
            with_counts(item, lambda c, _: clumped(random, strength * c + sky, variance_ratio))
            for item in ideal[:count]
        ]
        lost, total = lost + len(causes(night, settings)), total + count
    assert lost / total < 0.01


def test_a_long_clean_night_keeps_every_count_so_nothing_is_biased():
    settings = settings_for("raman", "low", "high", simulation={"records": 500, "duration_h": 8})
    assert causes(records_of(settings), settings) == {}


def test_a_noise_free_night_is_not_taken_for_copies():
    settings = settings_for(simulation={"noise": False})
    first = records_of(settings)[0]
    night = [shifted(first, hours=hour) for hour in range(4)]
    assert causes(night, settings) == {}
    night[1] = with_counts(night[1], lambda counts, _: counts + 100)
    assert causes(night, settings) == {1: "background burst"}


def test_a_night_of_one_noisy_record_repeated_counts_it_once():
    settings = settings_for()
    first = records_of(settings)[0]
    night = [shifted(first, hours=hour) for hour in range(3)]
    assert causes(night, settings) == {1: "duplicate", 2: "duplicate"}


@pytest.fixture(scope="module")
def settings():
    return settings_for("raman", "high", simulation={"records": 40, "duration_h": 1})


@pytest.fixture(scope="module")
def clean(settings):
    return records_of(settings)


def counts(change, name="BC0"):
    return lambda record: with_counts(record, change, name)


def between(altitude_km, low, high):
    return (altitude_km > low) & (altitude_km < high)


def thinned(share):
    return lambda c, z: RANDOM.binomial(c, share(z) if callable(share) else share)


CLOUD = "cloud or lost alignment"
FAULTS = {
    "spike in the background": (counts(lambda c, z: c + 40 * between(z, 120, 120.08)), "spike"),
    "spike in the signal": (counts(lambda c, z: c * (1 + between(z, 50, 50.08))), "spike"),
    "spike at the very bottom": (counts(lambda c, z: c * (1 + between(z, 32, 32.08))), "spike"),
    "spike beyond the dead time": (counts(lambda c, z: c + 1e9 * between(z, 60, 60.08)), "spike"),
    "light in the dome": (counts(lambda c, z: c + RANDOM.poisson(3, c.size)), "background burst"),
    "burst between signal and background range": (
        counts(lambda c, z: c + RANDOM.poisson(3 * between(z, 105, 115))),
        "background burst",
    ),
    "cloud below": (counts(thinned(0.3)), CLOUD),
    "cirrus in the raman channel": (counts(thinned(lambda z: 1 - 0.4 * (z > 12)), "BC2"), CLOUD),
    "cloud's echo": (counts(lambda c, z: c * (1 + between(z, 14, 17)), "BC2"), CLOUD),
    "beam leaving the field": (counts(thinned(lambda z: np.clip(2 - z / 35, 0.1, 1))), CLOUD),
    "shutter closed": (counts(lambda c, z: RANDOM.poisson(0.3, c.size)), "dark"),
    "detector off": (counts(lambda c, z: 0 * c), "dark"),
    "stopped early": (
        lambda record: with_dataset(counts(thinned(0.1))(record), shots=450),
        "short",
    ),
    "no shots": (lambda record: with_dataset(record, shots=0), "unusable"),
    "dataset lacking": (lambda record: replace(record, datasets={}), "unusable"),
    "analog": (lambda record: with_dataset(record, photon_counting=False), "unusable"),
    "other bins": (counts(lambda c, z: c[:-10]), "unusable"),
    "tilted": (lambda record: replace(record, zenith_deg=10), "unusable"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("count", [3, 40])
def test_one_bad_record_is_named_and_no_other(settings, clean, fault, count):
    spoil, cause = FAULTS[fault]
    night = [clean[0], spoil(clean[1]), *clean[2:count]]
    assert causes(night, settings) == {1: cause}


def test_a_spike_is_found_in_a_single_record(settings, clean):
    assert causes([FAULTS["spike in the signal"][0](clean[0])], settings) == {0: "spike"}


def test_a_night_that_is_mostly_cloud_keeps_its_clear_part(settings, clean):
    night = [with_counts(record, thinned(0.1)) for record in clean[:26]] + clean[26:]
    assert causes(night, settings) == dict.fromkeys(range(26), CLOUD)


def test_dark_records_do_not_make_the_sky_of_the_others_look_bright(settings, clean):
    night = [with_counts(record, lambda c, z: 0 * c) for record in clean[:22]] + clean[22:]
    assert causes(night, settings) == dict.fromkeys(range(22), "dark")


def test_copies_are_found_by_time_or_by_counts(settings, clean):
    night = [clean[0], replace(clean[0], source="copy"), clean[1], shifted(clean[1], hours=2)]
    assert causes(night, settings) == {1: "duplicate", 3: "duplicate"}


def test_a_sum_kept_beside_its_records_is_not_counted_twice(settings, clean):
    total = replace(clean[0], source="sum", stop=clean[4].stop)
    for name, dataset in total.datasets.items():
        summed = sum(record.datasets[name].counts for record in clean[:5])
        total = with_dataset(total, name, counts=summed, shots=5 * dataset.shots)
    assert causes([total, *clean[:8]], settings) == {0: "duplicate"}


def brightening(records, factor):
    return [
        with_counts(record, lambda c, z, level=level: c + RANDOM.poisson(level, c.size))
        for record, level in zip(records, np.geomspace(0.3, 0.3 * factor, 40), strict=True)
    ]


def test_a_gate_that_hides_a_changing_sky_costs_no_record():
    settings = settings_for(high={"bottom_km": 20}, screening={"skip": ["spike"]})
    random = np.random.default_rng(0)
    night = [
        with_counts(record, lambda c, z, sky=sky: (c + random.poisson(sky, c.size)) * (z > 33))
        for record, sky in zip(records_of(settings), (40, 50, 60, 70), strict=True)
    ]
    assert causes(night, settings) == {}


def test_moonrise_is_kept_and_dawn_is_not(settings, clean):
    assert causes(brightening(clean, 20), settings) == {}
    dawn = datetime(2009, 3, 14, 15, 20, tzinfo=UTC) - clean[0].start
    night = [shifted(record, seconds=dawn.total_seconds()) for record in brightening(clean, 1e3)]
    found = causes(night, settings)
    assert set(found.values()) == {"twilight"}
    assert set(range(22, 40)) <= set(found) <= set(range(12, 40))


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, {1: CLOUD, 2: "spike"}),
        ({"enabled": False}, {}),
        ({"skip": ["spike", "shape"]}, {1: CLOUD}),
        ({"min_signal_ratio": 0.2, "threshold_sigma": 100}, {}),
        ({"max_sun_elevation_deg": -80}, dict.fromkeys(range(6), "twilight")),
    ],
)
def test_screening_is_adjustable(clean, limits, expected):
    night = clean[:6]
    night[1], night[2] = (
        FAULTS["cloud below"][0](night[1]),
        FAULTS["spike in the background"][0](night[2]),
    )
    assert causes(night, settings_for("raman", "high", screening=limits)) == expected


def test_under_cirrus_for_half_of_the_night_the_clear_records_are_kept():
    cirrus = particles(13.5, 1, 10, lidar_ratio_sr=25, angstrom_exponent=0, during=[0.25, 0.75])
    night = night_with(cirrus, {"records": 8}, channels=("low",), low={"bottom_km": 11})
    assert causes(night.records(), night.settings) == dict.fromkeys(
        range(2, 6), "cloud or lost alignment"
    )

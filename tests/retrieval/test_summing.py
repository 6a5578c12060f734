from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.special import lambertw

from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.model.records import Dataset, Record
from ndacc_lidar.retrieval.dead_time import dead_time_gain
from ndacc_lidar.retrieval.summing import CountSum
from tests.support.nights import exposure_of, settings_for

START = datetime(2020, 1, 1, tzinfo=UTC)
BINS, DURATION_S = 1000, 1e-6


def record(counts, minute=0, zenith_deg=None, **dataset):
    counts = np.broadcast_to(counts, np.shape(counts) or BINS)
    options = {"shots": 1000, "bin_duration_s": DURATION_S} | dataset
    return Record(
        source=f"minute {minute}",
        start=START + timedelta(minutes=minute),
        stop=START + timedelta(minutes=minute + 1),
        datasets={"BC0": Dataset(counts=counts, **options)},
        zenith_deg=zenith_deg,
    )


@pytest.mark.parametrize(
    ("model", "true_load"),
    [("non-paralysable", lambda y: y / (1 - y)), ("paralysable", lambda y: -lambertw(-y).real)],
)
def test_dead_time_is_corrected_in_each_record_before_the_sum(model, true_load):
    recorded = np.array([90_000.0, 10_000.0])  # 90 and 10 MHz

    def corrected(counts, dead_time_s=4e-9):
        return true_load(counts * dead_time_s / 1e-3) * 1e-3 / dead_time_s

    settings = settings_for(high={"dead_time_model": model})
    summed = exposure_of(settings, map(record, recorded, (0, 1))).channels["high"]
    assert summed.counts[-1] == pytest.approx(corrected(recorded).sum(), rel=1e-12)
    assert summed.counts[-1] > 1.1 * 2 * corrected(recorded.mean())
    slope = (corrected(recorded + 0.01) - corrected(recorded - 0.01)) / 0.02
    assert summed.variance[-1] == pytest.approx(slope**2 @ recorded, rel=1e-6)
    change = (corrected(recorded, 4.00001e-9) - corrected(recorded, 3.99999e-9)).sum() / 2e-14
    assert summed.dead_time_derivative[-1] == pytest.approx(change, rel=1e-6)


def test_times_are_weighted_by_shots_and_gaps_left_out():
    exposure = exposure_of(settings_for(), [record(5, 9, shots=3000), record(5, 1)])
    assert (exposure.start, exposure.stop) == (
        START + timedelta(minutes=1),
        START + timedelta(minutes=10),
    )
    assert exposure.time == START + timedelta(minutes=7.5)
    assert (exposure.integration_time_s, exposure.channels["high"].shots) == (120, 4000)


def test_saturation_below_the_bottom_is_no_fault():
    counts = np.where(np.arange(BINS) < 100, 1e9, 5)
    assert exposure_of(settings_for(), [record(counts)]).channels["high"].counts[:100].sum() == 0


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (record(250_000), "250 MHz at .* beyond what a dead time of 4 ns allows"),
        (record(5, photon_counting=False), "BC0 of channel 'high' is analog"),
        (record(5, shots=0), "has no laser shots"),
        (replace(record(5), datasets={}), "BC0 of channel 'high' is missing"),
        (record(np.ones(900)), "has other bins"),
        (record(5, bin_duration_s=2e-6), "has other bins"),
        (record(5, zenith_deg=10), "zenith angle changes from 0 to 10"),
        (record(5, zenith_deg=90), "may be an elevation"),
    ],
)
def test_a_refused_record_leaves_the_sum_as_it_was(bad, message):
    total = CountSum(settings_for())
    total.add(record(5, zenith_deg=-90))
    before = total.exposure()
    with pytest.raises(DataError, match=message):
        total.add(bad)
    np.testing.assert_array_equal(
        total.exposure().channels["high"].counts, before.channels["high"].counts
    )
    assert total.exposure().record_count == 1


def test_a_paralysable_counter_cannot_pass_one_over_e():
    with pytest.raises(DataError, match="beyond what a dead time"):
        exposure_of(settings_for(high={"dead_time_model": "paralysable"}), [record(92_000)])


def test_an_unknown_bin_width_must_be_given():
    with pytest.raises(SettingsError, match="set raw_bin_width_m"):
        exposure_of(settings_for(), [record(5, bin_duration_s=None)])


@pytest.mark.parametrize("pulses_per_photon", [1, 3])
def test_the_variance_ratio_sees_after_pulses_but_not_a_sloping_changing_sky(pulses_per_photon):
    generator = np.random.default_rng(0)
    sky = np.linspace(40, 5, BINS)
    records = (
        record(pulses_per_photon * generator.poisson(sky * (1 + minute / 50)), minute)
        for minute in range(200)
    )
    ratio = exposure_of(settings_for(), records).channels["high"].variance_ratio
    assert ratio == pytest.approx(pulses_per_photon, rel=0.05)


@pytest.mark.parametrize("kind", ["<u4", ">u4", "u8", "i8", "f4"])
def test_the_sum_does_not_depend_on_how_the_counts_are_stored(kind):
    # So large that sums of two would overflow 32 bits, and exact in single precision.
    counts = 2.0**31 + 256 * np.random.default_rng(0).integers(0, 2**22, BINS)
    stored, plain = (
        exposure_of(settings_for(), [record(values, shots=10**9)]).channels["high"]
        for values in (counts.astype(kind), counts)
    )
    assert plain.counts[-1] == pytest.approx(counts[-1] / (1 - 4e-12 * counts[-1]), rel=1e-12)
    np.testing.assert_array_equal(stored.counts, plain.counts)
    np.testing.assert_array_equal(stored.variance, plain.variance)
    assert stored.variance_ratio == plain.variance_ratio


@pytest.mark.parametrize(
    ("count", "per_part"), [(1, [1]), (8, [1] * 8), (9, [2, 2, 2, 2, 1]), (53, [8] * 6 + [5])]
)
def test_the_recorded_counts_are_kept_from_the_first_bin_in_a_few_parts(count, per_part):
    exposure = exposure_of(settings_for(), (record(minute + 1, minute) for minute in range(count)))
    recorded, edges = exposure.datasets["BC0"], np.cumsum([0, *per_part])
    assert recorded.shots.tolist() == [1000 * records for records in per_part]
    assert recorded.counts[:, 0].tolist() == np.diff(edges * (edges + 1) / 2).tolist()
    minutes = [[(time - START).seconds // 60 for time in part] for part in exposure.parts]
    assert minutes == np.column_stack([edges[:-1], edges[1:]]).tolist()


def test_unnamed_datasets_are_kept_if_they_count_photons_in_every_record_alike():
    def with_others(minute, **others):
        first = record(5, minute)
        others = {name: record(counts).datasets["BC0"] for name, counts in others.items()}
        analog = record(1, photon_counting=False).datasets["BC0"]
        return replace(first, datasets={**first.datasets, **others, "BT0": analog})

    records = [with_others(0, steady=2, leaves=2, grows=2), with_others(1, steady=3, grows=[1, 1])]
    datasets = exposure_of(settings_for(), records).datasets
    assert list(datasets) == ["BC0", "steady"]
    assert datasets["steady"].counts[:, 0].tolist() == [2, 3]


@pytest.mark.parametrize("model", ["non-paralysable", "paralysable"])
def test_the_dead_time_correction_can_be_redone_from_the_parts_of_an_unsteady_night(model):
    counts = np.random.default_rng(0).uniform(10_000, 30_000, 64)  # 10 to 30 MHz
    settings = settings_for(high={"dead_time_model": model})
    exposure = exposure_of(settings, map(record, counts, range(64)))
    recorded = exposure.datasets["BC0"]
    gain = dead_time_gain(recorded.counts_per_shot() / DURATION_S * 4e-9, model)
    assert gain.min() > 1.06
    redone = (gain * recorded.counts).sum(axis=0)
    assert redone[-1] == pytest.approx(exposure.channels["high"].counts[-1], rel=1.5e-3)

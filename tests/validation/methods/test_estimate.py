import numpy as np
import pytest
from scipy.stats import chi2

from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.validation import methods
from ndacc_lidar.validation.methods import Flag, Verdict

RANDOM = np.random.default_rng(3)
PAIRS = RANDOM.normal(size=(2, 60, 4))
TRIPLETS = RANDOM.normal(size=(60, 4)) * 2 + RANDOM.normal(size=(3, 60, 4))


@pytest.mark.parametrize("count", [2, 5, 60])
def test_a_plain_variance_has_the_exact_chi_squared_interval(count):
    first, second = PAIRS[:, :count, 0]
    result = methods.self_collocation([first, second])
    variance = np.var(first - second, ddof=1) / 2
    assert result.ex_post_variance[0, 0] == pytest.approx(variance)
    ends = [result.ex_post_variance_low[0, 0], result.ex_post_variance_high[0, 0]]
    assert ends == pytest.approx(variance * (count - 1) / chi2.ppf([0.975, 0.025], count - 1))


def test_a_negative_variance_is_kept_and_if_sure_refutes_the_method():
    result = methods.reference(PAIRS, [1, 3])
    assert result.ex_post_variance[0] == pytest.approx(np.var(PAIRS[0] - PAIRS[1], 0, ddof=1) - 9)
    assert np.isnan(result.ex_post).all()
    assert (result.flags == Flag.NEGATIVE_VARIANCE).all()
    assert (result.verdict == Verdict.UNDECIDABLE).all()


def test_without_a_stated_uncertainty_there_is_an_estimate_but_no_verdict():
    result = methods.triple_collocation(TRIPLETS, [1, None, 1])
    assert np.isfinite(result.ex_post_variance).all()
    assert (result.flags[1] & Flag.NOT_STATED).all()
    assert (result.verdict[1] == Verdict.UNDECIDABLE).all()


def test_as_many_pairs_as_are_said_to_be_needed_give_the_precision():
    def run(count):
        air, noise = RANDOM.normal(size=(count, 300)), RANDOM.normal(size=(2, count, 300))
        return methods.fioletov(2 * air + noise, [1, 1])

    needed = int(np.median(run(500).pairs_needed(0.1)))
    assert np.std(run(needed).ex_post_variance) == pytest.approx(0.1, rel=0.1)


def test_gaps_and_masks_leave_each_level_its_own_rows():
    holed = np.ma.masked_array(TRIPLETS.copy())
    holed[0, :10, 1] = np.nan
    holed[2, 50:, 1] = np.ma.masked
    result = methods.triple_collocation(list(holed))
    assert list(result.count[0]) == [60, 40, 60, 60]
    alone = methods.triple_collocation(TRIPLETS[:, 10:50, 1])
    assert result.ex_post_variance[:, 1] == pytest.approx(alone.ex_post_variance[:, 0])


def test_the_seed_fixes_the_bootstrap():
    bars = [
        methods.triple_collocation(TRIPLETS, seed=seed).ex_post_variance_uncertainty
        for seed in (4, 4, 5)
    ]
    assert np.array_equal(bars[0], bars[1])
    assert not np.array_equal(bars[0], bars[2])


def test_the_callers_arrays_are_left_alone():
    values, stated = PAIRS.copy(), np.where(PAIRS[1] > 1, np.nan, 1.0)
    assert (methods.reference(values, [1, stated]).count == np.isfinite(stated).sum(0)).all()
    methods.differential(values, [1, stated])
    assert np.array_equal(values, PAIRS)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: methods.fioletov(TRIPLETS), SettingsError, "give 2 arrays"),
        (lambda: methods.fioletov([PAIRS[0], PAIRS[1, 1:]]), DataError, "the same"),
        (lambda: methods.fioletov([[], []]), DataError, "shapes"),
        (lambda: methods.fioletov([["a"], ["b"]]), DataError, "not an array of numbers"),
        (lambda: methods.fioletov([[np.inf], [1]]), DataError, "infinite"),
        (lambda: methods.fioletov(PAIRS, 1.0), SettingsError, "list of 2"),
        (lambda: methods.fioletov(PAIRS, [1, -1]), DataError, "negative"),
        (lambda: methods.fioletov(PAIRS, [1, [1, 2]]), DataError, "make it fit"),
        (lambda: methods.fioletov(PAIRS, mismatch_variance=-1), SettingsError, "negative"),
        (lambda: methods.fioletov(PAIRS, blocks=[1, 2]), DataError, "60 labels"),
        (lambda: methods.fioletov(PAIRS, resamples=0), SettingsError, "resamples"),
        (lambda: methods.fioletov(PAIRS, seed=-1), SettingsError, "seed"),
        (lambda: methods.fioletov(PAIRS).pairs_needed(0), SettingsError, "precision"),
        (lambda: methods.reference(PAIRS, [1, None]), DataError, "must state"),
        (lambda: methods.differential(PAIRS, [1, None]), DataError, "sample 2"),
        (lambda: methods.differential(PAIRS[:1], [1], groups=1), SettingsError, "groups"),
        (lambda: methods.structure_function(PAIRS, powers=[0]), SettingsError, "powers"),
        (lambda: methods.structure_function(PAIRS, lag_s=np.nan), DataError, "lag_s has gaps"),
        (
            lambda: methods.structure_function(PAIRS, distance_m=1, wind_m_s=(1, 0)),
            SettingsError,
            "bearing_deg",
        ),
        (lambda: methods.three_cornered_hat(TRIPLETS, distance_m=np.nan), DataError, "gaps"),
    ],
)
def test_bad_arguments_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()

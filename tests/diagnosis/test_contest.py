"""The search for patterns, against plain least squares."""

import numpy as np
import pytest

from ndacc_lidar.diagnosis import kinds
from ndacc_lidar.diagnosis.contest import Contest, Patterns

SIZE = 40


def patterns_of(rows, **limits):
    return Patterns(kind=kinds.RIPPLE, on=(0,), rows=rows, cost=3.0, describe=str, **limits)


@pytest.mark.parametrize("seed", range(3))
def test_the_best_row_is_that_of_a_whitened_fit_with_every_allowance(seed):
    generator = np.random.default_rng(seed)
    root, rows, uncertain, free = (generator.normal(size=(n, SIZE)) for n in (SIZE, 9, 2, 3))
    covariance = root.T @ root + np.eye(SIZE)
    data = 30 * rows[4] + 50 * free[0] + generator.normal(size=SIZE) @ root
    contest = Contest.of_one(data, covariance, np.arange(SIZE))
    contest = contest.allowing(uncertain[:, None]).allowing(free[:, None], freely=True)
    best = contest.ranked([patterns_of(rows)])[0][0]

    whiten = np.linalg.inv(np.linalg.cholesky(covariance + uncertain.T @ uncertain))
    _, (before,), *_ = np.linalg.lstsq(whiten @ free.T, whiten @ data)
    sizes, (after,), *_ = np.linalg.lstsq(whiten @ np.vstack([rows[4], free]).T, whiten @ data)
    assert (best.row, best.size) == (4, pytest.approx(sizes[0]))
    assert (contest.chi_squared(), best.score) == pytest.approx((before, before - after - 3))


def test_a_row_cannot_take_an_impossible_sign_nor_count_where_there_are_no_data():
    rows = np.eye(SIZE)[:3]
    data, chosen = np.array([100.0, -50, 4, *np.zeros(SIZE - 3)]), np.arange(1, SIZE)
    contest = Contest.of_one(data, np.eye(SIZE - 1), chosen)
    best = contest.ranked([patterns_of(rows, least=0.0)])[0][0]
    assert (best.row, best.size, best.chi_squared) == (2, 4, 16)


def test_freeing_what_is_free_already_changes_nothing():
    random = np.random.default_rng(0)
    covariance = 1 + np.diag(np.geomspace(1e-9, 1e-2, 60))
    contest = Contest.of_one(random.normal(size=60) / 1e3, covariance, np.arange(60))
    fields = np.vstack([np.eye(60)[:30], random.normal(size=(3, 60))])[:, None]
    once = again = contest.allowing(fields, freely=True)
    for _ in range(5):
        mixes = np.tensordot(random.normal(size=(40, 33)), fields, 1)
        again = again.allowing(mixes, freely=True)
    assert again.chi_squared() == pytest.approx(once.chi_squared(), rel=1e-3)

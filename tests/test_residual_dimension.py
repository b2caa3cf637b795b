"""Learned fits find a strong three-way term from every seed, and none in noise."""

import numpy as np
import pytest

from skthreeway import LogTrilinearAssociation, LogTrilinearClassifier, as_table
from skthreeway.loglinear.matrix_free import _blocks
from skthreeway.loglinear.matrix_free._residual_dimension import (
    noise_level,
    residual_dimension,
)
from skthreeway.loglinear.matrix_free._workers import ThisThread
from skthreeway.table.interface import unwrap


def planted(shape, total, lambdas, pair=0.0):
    """Draw a table whose scores are all -1 or 1. Also return its three-way term."""
    rng = np.random.default_rng(0)

    def signs(size):
        return rng.permutation(np.repeat([-1.0, 1.0], size // 2))

    term = np.zeros(shape)
    for size in lambdas:
        term += size * np.einsum("i,j,k", *map(signs, shape))
    shares = np.exp(term + pair * np.outer(*map(signs, shape[:2]))[:, :, None])
    counts = rng.multinomial(total, (shares / shares.sum()).ravel())
    return counts.reshape(shape), term


def learned(counts, cap, seed):
    return LogTrilinearAssociation(S=cap, alpha="auto", random_state=seed).fit(counts)


@pytest.mark.parametrize("cap", [1, "auto"])
@pytest.mark.parametrize(
    ("shape", "total", "pair"),
    [((12, 12, 12), 1200, 0), ((30, 30, 30), 4000, 0), ((20, 16, 12), 4000, 0.4)],
)
def test_a_planted_term_is_learned_from_every_seed(shape, total, pair, cap):
    counts, _ = planted(shape, total, [0.4], pair)
    for seed in range(4):
        assert learned(counts, cap, seed).ranks_["x0:x1:x2"] == 1


def test_a_cap_of_one_keeps_the_stronger_of_two_dimensions():
    counts, _ = planted((20, 20, 20), 6000, [0.45, 0.35])
    for seed in range(6):
        assert learned(counts, 1, seed).association_["x0:x1:x2"].iloc[0] > 0.37


def test_the_classifier_learns_it_too():
    cells = as_table(planted((12, 12, 12), 1200, [0.4])[0]).to_frame()
    for seed in range(4):
        model = LogTrilinearClassifier(S=1, random_state=seed)
        model.fit(cells[["x0", "x1"]], cells["x2"], cells["count"])
        assert list(model.ranks_.values())[-1] == 1


@pytest.mark.parametrize("shape", [(12, 12, 12), (40, 30, 4)])
def test_noise_has_no_three_way_term(shape):
    counts, _ = planted(shape, 2000, [])
    for seed in range(3):
        assert learned(counts, "auto", seed).ranks_["x0:x1:x2"] == 0


@pytest.mark.parametrize("shape", [(20, 12, 8), (8, 20, 12)])
def test_the_dimension_is_the_planted_one_with_its_score_statistic(shape, monkeypatch):
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", 4000)
    counts, term = planted(shape, 6000, [0.3])
    table, nothing = unwrap(as_table(counts)), np.empty((3, 0), dtype=int)
    cells = _blocks.BlockSums(table, table.counts, nothing, None, float, ThisThread())
    mean = counts.mean()
    factors = {(m,): [np.full((n, 1), np.log(mean) / 3)] for m, n in enumerate(shape)}
    for modes in (0, 1), (0, 2), (1, 2), (0, 1, 2):
        factors[modes] = [np.empty((shape[m], 0)) for m in modes]
    found = residual_dimension(cells, factors)
    product = np.einsum("id,jd,kd->ijk", *found.scores)
    assert np.sum(product * term) / np.sum(term**2) == pytest.approx(1, abs=0.15)
    statistic = np.sum((counts - mean) * product) ** 2 / np.sum(mean * product**2)
    assert found.chi_square == pytest.approx(statistic)
    assert found.chi_square > noise_level(shape)

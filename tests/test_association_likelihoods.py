"""Models with no reference value, each written out and given to a general optimiser."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import kl_div

from skthreeway import LogTrilinearAssociation as Model

SIZE = 4
FIXED = np.array([0.0, 1, 3, 4])


class Source:
    """Hands a flat vector out as arrays. All weights are uniform."""

    def __init__(self, x):
        self.x, self.used = x, 0

    def take(self, *shape):
        start, self.used = self.used, self.used + int(np.prod(shape))
        return self.x[start : self.used].reshape(shape)

    def scores(self, rank, orthogonal=False, centred=True):
        columns = self.take(SIZE, rank)
        columns = columns - centred * columns.mean(axis=0)
        if orthogonal:
            basis, triangle = np.linalg.qr(columns)
            columns = basis * np.sign(np.diag(triangle))
        return columns / np.sqrt(np.mean(columns**2, axis=0))

    def lambdas(self, *shape):
        return 0.25 * self.take(*shape)

    def full(self, mode):
        """Return a free term of the two variables beside ``mode``."""
        term = 0.2 * self.take(SIZE, SIZE)
        term = term - term.mean(axis=0)
        return np.expand_dims(term - term.mean(axis=1, keepdims=True), mode)

    def layers(self):
        return self.full(1) + self.full(2)


def pair(first, lambdas, second, mode=0):
    return np.expand_dims((first * lambdas) @ second.T, mode)


def triple(lambdas, *scores):
    return np.einsum("s,is,js,ks->ijk", lambdas, *scores)


def tucker(s):
    return s.layers() + s.full(0), np.einsum(
        "pqr,ip,jq,kr", s.lambdas(1, 2, 2), s.scores(1), s.scores(2), s.scores(2)
    )


def choulakian(s):
    x, y, z = s.scores(2), s.scores(2), s.scores(2)
    two_way = (
        pair(x, s.lambdas(2), y, 2)
        + pair(x, s.lambdas(2), z, 1)
        + pair(y, s.lambdas(2), z)
    )
    return two_way, triple(s.lambdas(1), x[:, :1], y[:, :1], z[:, :1])


def shared_below(s):
    y, z = s.scores(2), s.scores(2)
    return s.layers() + pair(y, s.lambdas(2), z), triple(
        s.lambdas(1), s.scores(1), y[:, :1], z[:, :1]
    )


def shared_orthogonal(s):
    y, z = s.scores(2, orthogonal=True), s.scores(2, orthogonal=True)
    return s.layers() + pair(y, s.lambdas(2), z), triple(
        s.lambdas(2), s.scores(2), y, z
    )


def orthogonal(s):
    return s.layers() + s.full(0), triple(
        s.lambdas(2),
        s.scores(2, orthogonal=True),
        s.scores(2, orthogonal=True),
        s.scores(2),
    )


def case_c(s, centred=True):
    two_way = pair(s.scores(1), s.lambdas(1), s.scores(1), 2) + pair(
        s.scores(1), s.lambdas(1), s.scores(1)
    )
    return two_way, triple(
        s.lambdas(1), *(s.scores(1, centred=centred) for _ in range(3))
    )


def one_fixed(s):
    y = ((FIXED - FIXED.mean()) / FIXED.std())[:, None]
    return s.layers() + pair(y, s.lambdas(1), s.scores(1)), triple(
        s.lambdas(1), s.scores(1), y, s.scores(1)
    )


def symmetric(s):
    e, y = s.scores(1), s.scores(1)
    return s.layers() + pair(e, s.lambdas(1), e), triple(
        s.lambdas(1), s.scores(1), y, y
    )


def symmetric_diagonal(s):
    y = s.scores(1)
    return s.layers() + pair(y, s.lambdas(1), y) + np.diag(0.3 * s.take(SIZE)), triple(
        s.lambdas(1), s.scores(1), y, y
    )


def symmetric_unidiff(s):
    pattern = s.full(0)
    pattern = pattern + pattern.swapaxes(1, 2)
    return s.layers() + pattern, 0.4 * s.scores(1)[..., None] * s.take(1) * pattern


CASES = {
    "tucker": (tucker, {"model": "tucker", "S": (1, 2, 2)}),
    "shared all": (choulakian, {"shared": "all", "P": 2, "Q": 2, "R": 2}),
    "shared below": (shared_below, {"shared": (1, 2), "R": 2}),
    "shared orthogonal": (
        shared_orthogonal,
        {"shared": (1, 2), "S": 2, "orthogonal": (1, 2)},
    ),
    "orthogonal": (orthogonal, {"S": 2, "orthogonal": (0, 1)}),
    "case C": (case_c, {"P": 1, "Q": 0, "R": 1}),
    "uncentred": (
        lambda s: case_c(s, False),
        {"P": 1, "Q": 0, "R": 1, "centered": False},
    ),
    "one fixed": (one_fixed, {"R": 1, "fixed_scores": {1: dict(enumerate(FIXED))}}),
    "symmetric": (symmetric, {"R": 1, "symmetric": True, "layer": 0}),
    "symmetric diagonal": (
        symmetric_diagonal,
        {"shared": (1, 2), "symmetric": True, "diagonal": "common"},
    ),
    "symmetric unidiff": (
        symmetric_unidiff,
        {"model": "unidiff", "layer": 0, "symmetric": True},
    ),
}


def log_expected(terms, x):
    source = Source(x)
    main = 0.3 * source.take(3, SIZE)
    return 6 + main[0][:, None, None] + main[1][:, None] + main[2] + sum(terms(source))


def planted(terms):
    x = np.random.default_rng(5).uniform(-1.5, 1.5, 200)
    source = Source(x[3 * SIZE :])
    three_way = terms(source)[1]
    return x[: 3 * SIZE + source.used], three_way


def roots_of_deviance(counts, log_mean):
    mean = np.exp(log_mean)
    return np.ravel(
        np.sign(counts - mean) * np.sqrt(2 * np.maximum(kl_div(counts, mean), 0))
    )


@pytest.mark.parametrize("case", CASES)
def test_the_maximum_and_the_df(case):
    terms, options = CASES[case]
    x = planted(terms)[0]
    counts = np.random.default_rng(0).poisson(np.exp(log_expected(terms, x)))
    best = least_squares(
        lambda x: roots_of_deviance(counts, log_expected(terms, x)), x, ftol=1e-13
    )
    model = Model(**options, weighting="uniform").fit(counts)
    assert model.deviance_ == pytest.approx(2 * best.cost, abs=1e-5)
    slopes = [
        log_expected(terms, x + h) - log_expected(terms, x - h)
        for h in 1e-5 * np.eye(len(x))
    ]
    assert model.n_parameters_ == np.linalg.matrix_rank(
        np.reshape(slopes, (len(x), -1)), tol=1e-10
    )


@pytest.mark.parametrize("case", CASES)
def test_planted_parameters_are_recovered(case):
    terms, options = CASES[case]
    x, three_way = planted(terms)
    expected = log_expected(terms, x)
    model = Model(**options, weighting="uniform").fit(np.exp(expected))
    assert model.deviance_ < 1e-8
    np.testing.assert_allclose(model.to_tensorly().to_tensor(), three_way, atol=1e-5)

    # The reported parts rebuild the fit, up to main effects.
    rest = expected - model.to_tensorly().to_tensor()
    for mode, (first, second) in zip(
        (2, 1, 0), combinations(model.variables_, 2), strict=True
    ):
        name = f"{first}:{second}"
        term = model.interaction(name).to_numpy().reshape(SIZE, SIZE)
        if name in model.scores_:
            scores = [frame.to_numpy() for frame in model.scores_[name].values()]
            np.testing.assert_allclose(
                (scores[0] * model.association_[name].to_numpy()) @ scores[1].T,
                term,
                atol=1e-10,
            )
            np.testing.assert_allclose(np.mean(np.square(scores), axis=1), 1)
            np.testing.assert_allclose(np.mean(scores, axis=1), 0, atol=1e-10)
        rest = rest - np.expand_dims(term, mode)
    if "diagonal" in options:
        rest = rest - np.diag(model.diagonal_)
    for axes in combinations(range(3), 2):
        np.testing.assert_allclose(
            np.diff(np.diff(rest, axis=axes[0]), axis=axes[1]), 0, atol=1e-5
        )


def test_the_ridge():
    def terms(s):
        return s.layers() + pair(s.scores(1), s.lambdas(1), s.scores(1)), triple(
            s.lambdas(1), s.scores(1), s.scores(1), s.scores(1)
        )

    def residuals(x):
        source = Source(x[3 * SIZE :])
        full = np.r_[source.full(1).ravel(), source.full(2).ravel()] / SIZE
        lambdas = 0.25 * x[[3 * SIZE + 2 * SIZE**2 + SIZE, -3 * SIZE - 1]]
        return np.r_[
            roots_of_deviance(counts, log_expected(terms, x)),
            np.sqrt(alpha) * np.r_[full, lambdas],
        ]

    alpha, x = 3000, planted(terms)[0]
    counts = np.random.default_rng(0).poisson(np.exp(log_expected(terms, x)))
    best = least_squares(residuals, x, ftol=1e-14)
    model = Model(R=1, alpha=alpha, weighting="uniform").fit(counts)
    np.testing.assert_allclose(
        np.log(model.expected_), log_expected(terms, best.x).ravel(), atol=1e-5
    )
    penalty = alpha * sum(np.sum(lambdas**2) for lambdas in model.association_.values())
    assert model.deviance_ + penalty == pytest.approx(2 * best.cost)

"""The matrix-free solver with excluded cells, missing maxima and other spellings."""

import pickle
import warnings
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn.exceptions import ConvergenceWarning

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    as_table,
)
from skthreeway.loglinear import _newton
from skthreeway.loglinear._model import Model
from skthreeway.loglinear.matrix_free._exclusions import lost_parameters
from skthreeway.loglinear.matrix_free._form import Form, form_of
from skthreeway.loglinear.matrix_free._spelling import plain_terms
from skthreeway.table.interface import unwrap
from skthreeway.terms import Diagonal, Effect, Known, Product, Symmetric
from tests.helpers import planted_trilinear

COUNTS = planted_trilinear(0, (6, 6, 5), 40_000, (2, 1, 1, 1))
STAYS = [(i, i, k) for i in range(6) for k in range(5)]
PAIRS = list(combinations(range(3), 2))


@pytest.fixture
def large(monkeypatch):
    """Return a function after which every table counts as large."""
    return lambda: monkeypatch.setattr(_newton, "CELL_LIMIT", 1)


def design(shape, terms):
    codes = np.indices(shape).reshape(3, -1)
    columns = []
    for term in [(0,), (1,), (2,), *terms]:
        sizes = [shape[mode] for mode in term]
        entries = np.ravel_multi_index(codes[list(term)], sizes)
        columns.append(np.eye(np.prod(sizes))[entries])
    return np.hstack(columns)


@pytest.mark.parametrize(
    "options",
    [
        {"S": 0, "exclude": STAYS},
        {"S": 1, "exclude": STAYS + STAYS[:3] + [(0, 1, 2)]},
        {"S": 0, "exclude": STAYS + [(2, j, 4) for j in range(6)]},
        {"P": 1, "S": 0, "exclude": STAYS},
        {"S": 1, "exclude": STAYS, "alpha": 200.0},
    ],
)
def test_closed_combinations_give_newtons_fit(options, large):
    newton = LogTrilinearAssociation(**options).fit(COUNTS)
    large()
    free = LogTrilinearAssociation(**options, n_init=3).fit(COUNTS)
    assert free.converged_
    assert free.df_resid_ == newton.df_resid_
    assert free.deviance_ == pytest.approx(newton.deviance_, rel=1e-4)
    assert_allclose(free.expected_, newton.expected_, rtol=1e-3)
    for name, lambdas in newton.association_.items():
        assert_allclose(free.association_[name], lambdas, atol=1e-3)


def test_an_empty_combination_beside_closed_ones_is_still_refused(large):
    counts = COUNTS.copy()
    counts[0, 1] = 0
    large()
    with pytest.raises(ValueError, match="does not exist: 1 of the 30"):
        LogTrilinearAssociation(S=0, exclude=STAYS).fit(counts)


def test_lost_parameters_are_those_of_the_design_matrix_or_unknown():
    shape, rng, answers = (4, 3, 3), np.random.default_rng(0), []
    for _ in range(80):
        free = [pair for pair in PAIRS if rng.random() < 0.7]
        ranks = {pair: 3 if pair in free else 0 for pair in PAIRS} | {(0, 1, 2): 0}
        closed = rng.random(shape) < rng.choice([0.05, 0.4])
        closed |= rng.random((4, 3, 1)) < 0.15
        closed |= rng.random((1, 3, 3)) < 0.15
        X = design(shape, free)
        lost = np.linalg.matrix_rank(X) - np.linalg.matrix_rank(X[~closed.ravel()])
        found = lost_parameters(Form(ranks, tuple(free)), shape, np.argwhere(closed).T)
        assert found in (lost, None)
        answers.append(found)
    assert answers.count(None) > 3
    assert sum(bool(found) for found in answers) > 20


def test_a_low_rank_that_the_exclusions_saturate_has_no_count():
    stays = np.array([(i, i, k) for i in range(5) for k in range(2)]).T
    ranks = dict.fromkeys([*PAIRS, (0, 1, 2)], 0)
    assert lost_parameters(Form(ranks | {(0, 1): 1}), (5, 5, 2), stays) == 0
    assert lost_parameters(Form(ranks | {(0, 1): 3}), (5, 5, 2), stays) is None


def has_maximum(counts):
    """Seek a positive table with the same two-way margins, by linear programming."""
    X = design(counts.shape, PAIRS).T
    # The table is t + y, with y at least 0. Maximise t.
    equations = np.column_stack([X.sum(axis=1), X])
    cost = np.append(-1, np.zeros(counts.size))
    return -linprog(cost, A_eq=equations, b_eq=X @ counts.ravel()).fun > 1e-7


@pytest.mark.parametrize("mean", [3, 3000, 10**6])
def test_a_missing_maximum_with_positive_margins_is_reported(mean, large):
    large()
    rng, seen = np.random.default_rng(0), {True: 0, False: 0}
    while min(seen.values()) < 5:
        counts = (1 + rng.poisson(mean, (4, 3, 3))) * (rng.random((4, 3, 3)) < 0.8)
        if seen[False] < seen[True]:  # two opposite corners, as in Haberman's example
            counts[:2, :1, :1] = counts[2:, 1:, 1:] = 0
        if not all(counts.sum(axis=mode).all() for mode in range(3)):
            continue
        exists = bool(has_maximum(counts))
        if seen[exists] == 5:
            continue
        seen[exists] += 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = LogTrilinearAssociation(S=0).fit(counts)
        assert model.converged_ == exists
        assert any("exist" in str(w.message) for w in caught) != exists


@pytest.mark.parametrize("alpha", [0, 5.0, "auto"])
def test_main_effects_that_the_exclusions_set_loose_are_reported(alpha, large):
    # Quasi-independence in a triangle, whose corner is empty.
    counts = np.array([[30, 0], [0, 20]])[:, :, None] * np.array([1, 2])
    large()
    exclude = [(1, 0, 0), (1, 0, 1)]
    model = LogTrilinearAssociation(0, 0, 0, 0, alpha=alpha, exclude=exclude)
    with pytest.warns(ConvergenceWarning, match="exist"):
        assert not model.fit(counts).converged_


def test_a_classifier_that_separates_its_classes_says_so():
    counts = np.array([[[9, 0], [5, 7]], [[4, 6], [0, 8]]])
    cells = as_table(counts).to_frame()
    with pytest.warns(ConvergenceWarning, match="exist"):
        LogTrilinearClassifier(Q=1, R=1, S=0, alpha=0).fit(
            cells[["x0", "x1"]], cells["x2"], cells["count"]
        )


A, B, C = Effect(0), Effect(1), Effect(2)
STEPS = dict(enumerate(range(6)))
SPELLINGS = [
    [A, Effect(0, 1), C],
    [Effect(), Effect(0, groups={0: "x", 1: "x"}), Known(1, values=STEPS), B * C],
    [Effect(0, 1), Effect(1, 0), A * B, Diagonal(0, 1), Symmetric(0, 1)],
    [Effect(0, 1, centered=True), Effect(1, 2, name="own")],
    [A * B, B * A, -2 * A * C],
    [
        Product(Effect(0, orthogonal=True), Effect(1, name="own"), rank=2),
        Effect() * B * C,
    ],
    [Effect(0, 1), Effect(0, name="x") * B, Effect(0, name="x") * C],
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("terms", SPELLINGS)
def test_the_plain_spelling_is_the_same_model(terms):
    table = unwrap(as_table(COUNTS))
    plain = plain_terms(Model(tuple(terms), "marginal", 0.0, None, None), table)
    assert isinstance(form_of(plain, table), Form)
    given, same = (LogMultiplicativeModel(x).fit(COUNTS) for x in (terms, plain))
    assert same.deviance_ == pytest.approx(given.deviance_)
    assert same.df_resid_ == given.df_resid_


@pytest.mark.parametrize(
    ("terms", "alpha"),
    [
        ([Diagonal(0, 1), A * B], 0.0),
        ([Effect(0, name="x") * Effect(1, name="x")], 0.0),
        ([Product(A, B, rank=2) * C], 0.0),
        ([Product(Effect(0, orthogonal=True), B, C, rank=2)], 0.0),
        ([Effect(0, 1) * C], 0.0),
        ([Effect(0, 1), A * B], 1.0),
        ([A * B, B * A], 1.0),
    ],
)
def test_another_model_is_not_taken_for_a_trilinear_one(terms, alpha):
    table = unwrap(as_table(COUNTS))
    plain = plain_terms(Model(tuple(terms), "marginal", alpha, None, None), table)
    assert not isinstance(form_of(plain, table), Form)


@pytest.mark.parametrize("alpha", [0, "auto"])
def test_listed_main_effects_change_nothing(alpha, large):
    large()
    terms = [Effect(0, 1), A * C]
    plain = LogMultiplicativeModel(terms, alpha=alpha).fit(COUNTS)
    listed = LogMultiplicativeModel([A, *terms, C], alpha=alpha).fit(COUNTS)
    assert listed.deviance_ == plain.deviance_
    assert_allclose(listed.transform(COUNTS), plain.transform(COUNTS))


def test_both_solvers_have_one_ridge_beside_a_binary_variable(large):
    counts = planted_trilinear(0, (7, 6, 2), 40_000, (1, 1, 1, 1))
    newton = LogTrilinearAssociation(S=2, alpha=3000.0).fit(counts)
    large()
    free = LogTrilinearAssociation(S=2, alpha=3000.0, n_init=3).fit(counts)
    assert_allclose(free.expected_, newton.expected_, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("terms", SPELLINGS)
def test_any_spelling_can_be_learned_or_fitted_to_a_large_table(terms, large):
    newton = LogMultiplicativeModel(terms).fit(COUNTS)
    large()
    free = LogMultiplicativeModel(terms, n_init=3).fit(COUNTS)
    assert free.deviance_ == pytest.approx(newton.deviance_)
    assert free.df_resid_ == newton.df_resid_
    learned = LogMultiplicativeModel(terms, alpha="auto").fit(COUNTS)
    assert learned.deviance_ == pytest.approx(newton.deviance_, rel=0.02)
    for model in free, learned:
        opened = pickle.loads(pickle.dumps(model))
        assert str(opened.summary()) == str(model.summary())

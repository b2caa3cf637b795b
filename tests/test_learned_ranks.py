"""Learned shrinkage: ``alpha="auto"``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_limits

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    as_table,
)
from skthreeway.datasets import load_education, load_flights
from skthreeway.inference import bootstrap, compare_models, jackknife
from skthreeway.model_selection import select_ranks
from skthreeway.terms import Diagonal, Effect
from tests.helpers import observations, planted_trilinear

COUNTS = planted_trilinear(0, (12, 10, 8), 30_000, (2, 1, 3, 2))


def learner(**options):
    return LogTrilinearAssociation(**{"S": "auto", "alpha": "auto", **options})


def test_planted_ranks_are_found():
    hits = 0
    for seed in range(100, 120):
        ranks = np.random.default_rng(seed).integers(0, 4, 4).tolist()
        model = learner().fit(planted_trilinear(seed, (12, 10, 8), 30_000, ranks))
        hits += list(model.ranks_.values()) == ranks
    assert hits >= 18


def test_ranks_grow_past_their_start_and_stop_at_a_cap():
    counts = planted_trilinear(0, (40, 30, 4), 10**6, (14, 0, 0, 0), strength=0.15)
    assert list(learner().fit(counts).ranks_.values()) == [14, 0, 0, 0]
    assert list(learner(P=5, S=0).fit(counts).ranks_.values()) == [5, 0, 0, 0]


def test_independence_keeps_no_dimension():
    counts = planted_trilinear(0, (12, 10, 8), 5000, (0, 0, 0, 0))
    model = learner().fit(counts)
    plain = LogTrilinearAssociation(0, 0, 0, 0).fit(counts)
    assert model.transform(counts).shape[1] == 0
    assert model.deviance_ == pytest.approx(plain.deviance_, abs=0.01)
    assert "rank" in str(model.summary())


def test_it_beats_a_fixed_ridge_on_sparse_flights():
    rows = observations(load_flights()).sample(13_000, random_state=0)
    train, test = rows[:3000], rows[3000:]
    test = test[np.all([test[c].isin(train[c]) for c in rows], axis=0)]
    ridge = LogTrilinearAssociation(2, 1, 1, 1, alpha=10.0, n_init=1).fit(train)
    assert learner().fit(train).score(test) > ridge.score(test) + 0.1


def test_the_scores_and_lambdas_rebuild_the_fit():
    model = learner().fit(COUNTS)
    rest = np.log(model.expected_.to_numpy()).reshape(COUNTS.shape)
    for name, scores in model.scores_.items():
        letters = ["ijk"[int(variable[1])] for variable in scores]
        rule = f"d,{','.join(x + 'd' for x in letters)}->{''.join(letters)}"
        term = np.einsum(rule, model.association_[name], *scores.values())
        rest = rest - np.expand_dims(
            term, [m for m in range(3) if "ijk"[m] not in letters]
        )
    mains = rest[:, :1, :1] + rest[:1, :, :1] + rest[:1, :1] - 2 * rest[0, 0, 0]
    assert_allclose(rest, mains, atol=1e-9)


def test_the_form_and_order_of_the_rows_do_not_matter():
    rows = observations(as_table(COUNTS).to_frame()).astype(int)
    expected = learner().fit(COUNTS).expected_.to_numpy()
    forms = [rows.sample(frac=1, random_state=0), sparse.coo_array(COUNTS)]
    forms.append(pytest.importorskip("dask.dataframe").from_pandas(rows, npartitions=3))
    for X in forms:
        assert_array_equal(learner().fit(X).expected_, expected)
    assert not np.array_equal(learner(random_state=1).fit(COUNTS).expected_, expected)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_threads_change_no_digit():
    counts, found = planted_trilinear(0, (300, 60, 30), 50_000, (1, 1, 1, 1)), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(learner(max_iter=2).fit(counts).deviance_)
    assert found[0] == found[1]


@pytest.mark.parametrize(("backend", "package"), [("pytorch", "torch"), ("jax", "jax")])
def test_the_backends_agree(backend, package):
    pytest.importorskip(package)
    cells = as_table(COUNTS).to_frame()
    X, y, weights = cells.iloc[:, :2], cells["x2"], cells["count"]
    results = []
    for name in ("numpy", backend):
        model = learner(backend=name, exclude=[(0, 0, 0)]).fit(COUNTS)
        classifier = LogTrilinearClassifier(S=1, alpha=5.0, backend=name)
        classifier.fit(X, y, weights)
        results.append((model.ranks_, model.expected_, classifier.predict_proba(X)))
    assert results[0][0] == results[1][0]
    assert_allclose(results[0][1], results[1][1], rtol=1e-3)
    assert_allclose(results[0][2], results[1][2], rtol=1e-3)


def test_its_terms_give_the_same_fit():
    model = learner(Q=1).fit(COUNTS)
    general = LogMultiplicativeModel(model.terms_, alpha="auto").fit(COUNTS)
    assert general.deviance_ == model.deviance_
    assert "x0:x2 1" in general.summary().facts["Ranks kept"]


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.pvalue_,
        lambda model: model.df_resid_,
        lambda model: model.bic_,
        lambda model: model.coefficients(),
        lambda model: model.standard_errors(),
        lambda model: compare_models([model, model]),
        lambda model: bootstrap(model, COUNTS, 5),
        lambda model: jackknife(model, COUNTS),
    ],
)
def test_tests_and_intervals_say_why_they_do_not_hold(ask):
    with pytest.raises(ValueError, match='alpha="auto".*shrunk'):
        ask(learner().fit(COUNTS))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (learner(alpha=0), 'set alpha="auto" too'),
        (learner(alpha="learn"), "alpha must be.*'auto'"),
        (learner(model="tucker"), "cannot take model="),
        (learner(orthogonal=0), "cannot take orthogonal="),
        (learner(S=-1), "S must be"),
        (LogMultiplicativeModel([Diagonal(1, 2)], alpha="auto"), "Diagonal"),
        (LogMultiplicativeModel([Effect(0, "z")], alpha="auto"), "'z'"),
    ],
)
def test_what_cannot_be_learned_is_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(load_education())


def test_there_is_nothing_to_search():
    with pytest.raises(ValueError, match="one fit learns the ranks"):
        select_ranks(learner(), COUNTS)


def test_verbose_shows_the_ranks(capsys):
    learner(verbose=1).fit(COUNTS)
    assert "ranks (2, 1, 3, 2)" in capsys.readouterr().err

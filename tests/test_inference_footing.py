"""Weights that are counted first, empty margins, scales and symmetric cores."""

import pickle

import numpy as np
import pytest
from scipy import stats

from skthreeway import LogTrilinearAssociation, OrderedChiSquarePartition, as_table
from skthreeway.datasets import load_mobility, make_survey
from skthreeway.inference import bootstrap, compare_models, jackknife
from skthreeway.model_selection import split_counts
from skthreeway.terms import Effect, Tucker
from tests.helpers import cells_of, glm, random_counts

PEOPLE = make_survey(n_strata=4, correlation=0, random_state=0)[list("abc")]
WEIGHTS = np.where(PEOPLE.index % 10, 0.3, 9.5)


def error(X, resample=jackknife, sample_size=None, **options):
    model = OrderedChiSquarePartition(variables=list("abc"), sample_size=sample_size)
    return resample(model, X, **options).standard_error.inertia["total"]


@pytest.mark.parametrize(
    ("weights", "size"),
    [(WEIGHTS, "rows"), (WEIGHTS, None), (10 * WEIGHTS, None), (WEIGHTS, 500)],
)
def test_weights_survive_being_counted_first(weights, size):
    expected = pytest.approx(
        error(PEOPLE, sample_size=size, sample_weight=weights), 0.03
    )
    rows = PEOPLE.assign(d=PEOPLE.index % 3, w=weights)
    table = as_table(
        rows, variables=["a", "b", ("c", "d")], sample_weight=weights, sample_size=size
    )
    assert error(pickle.loads(pickle.dumps(table))) == expected
    assert error(table, sample_size=77) == expected
    assert split_counts(table)[0]["count"].sum() == pytest.approx(table.total)
    lazy = pytest.importorskip("dask.dataframe").from_pandas(rows, npartitions=2)
    assert error(lazy, sample_size=size, sample_weight=lazy["w"]) == expected


def test_whole_weights_of_few_rows_stay_counts():
    cells = PEOPLE.assign(d=PEOPLE.index % 2).value_counts().reset_index()
    table = as_table(cells[list("abc")], sample_weight=cells["count"])
    with pytest.warns(UserWarning, match="taken as counts"):
        assert error(table) == pytest.approx(error(PEOPLE))


def test_weights_without_a_design_point_to_it():
    def notes(X, weights):
        return " ".join(
            OrderedChiSquarePartition().fit(X, None, weights).summary().notes
        )

    assert "design=SurveyDesign" in notes(PEOPLE, 10 * WEIGHTS)
    assert "design=SurveyDesign" in notes(PEOPLE, WEIGHTS)
    cells = PEOPLE.value_counts().reset_index()
    assert "design" not in notes(cells[list("abc")], cells["count"])


def test_replicates_without_a_scale():
    cluster = PEOPLE.index.to_numpy()[:, None] % 12
    stratified = np.where(np.arange(12) // 4 == cluster // 4, 4 / 3, 1) * (
        np.arange(12) != cluster
    )
    fay = 1 + 0.5 * np.random.default_rng(0).choice([-1, 1], (12, 8))[cluster[:, 0]]
    for weights, scale in ((stratified, np.full(12, 0.75)), (fay, 0.5)):
        right = error(
            PEOPLE, bootstrap, replicate_weights=weights, replicate_scale=scale
        )
        assert error(PEOPLE, bootstrap, replicate_weights=weights) == pytest.approx(
            right
        )
    with pytest.warns(UserWarning, match="too small. Give replicate_scale"):
        error(PEOPLE, bootstrap, replicate_weights=fay * np.linspace(0.98, 1.02, 8))
    with pytest.raises(ValueError, match="one for each of the 8"):
        error(PEOPLE, bootstrap, replicate_weights=fay, replicate_scale=[1, 2])


@pytest.mark.filterwarnings("ignore:No observation has")
def test_compared_models_count_the_same_cells():
    counts = random_counts(0, (4, 3, 3))
    counts[0, 0] = counts[1, 2] = 0
    models = [
        LogTrilinearAssociation(*r, 0).fit(counts)
        for r in ([0, 0, 0], ["full", 0, 0], ["full", "full", 0])
    ]
    formulas = ["C(a) + C(b) + C(c)", "C(a) * C(b) + C(c)", "C(a) * (C(b) + C(c))"]
    peers = [glm(f"n ~ {formula}", cells_of(counts)) for formula in formulas]
    found = compare_models(models)
    assert found["df"].tolist() == [peer.df_resid for peer in peers] == [28, 22, 16]
    assert [model.df_resid_ for model in models] == [28, 18, 12]
    np.testing.assert_allclose(
        found["aic"].diff()[1:], np.diff([p.aic for p in peers]), 1e-6
    )
    np.testing.assert_allclose(
        found["bic"], found["deviance"] - found["df"] * np.log(counts.sum())
    )
    np.testing.assert_allclose(
        found["pvalue"], stats.chi2.sf(found["deviance"], found["df"])
    )
    gains = -np.diff([peer.deviance for peer in peers])
    np.testing.assert_allclose(found["lr_pvalue"][1:], stats.chi2.sf(gains, 6), 1e-5)
    assert compare_models(models[1:])["df"].tolist() == [18, 12]


def test_strengths_on_a_line_have_no_quasi_errors():
    counts = random_counts(1, (3, 3, 5), mean=400)
    trend = {"x2": {level: level for level in range(5)}}
    model = LogTrilinearAssociation(model="unidiff", layer=2, fixed_scores=trend)
    effects = model.fit(counts).layer_effects(0)
    assert effects["quasi_standard_error"].isna().all()
    assert (effects["standard_error"][1:] > 0).all()


def test_a_symmetric_core():
    X = load_mobility()
    model = LogTrilinearAssociation(S=(2, 2, 2), model="tucker", symmetric=True).fit(X)
    name = ":".join(model.variables_)
    term = model.interaction(name).to_numpy().reshape(model.table_.shape)
    np.testing.assert_allclose(term, term.swapaxes(0, 1), atol=1e-9)
    # A plane among four dimensions of scores, and a symmetric 2 x 2 core per contrast.
    plain = LogTrilinearAssociation(S=0, symmetric=True).fit(X)
    assert plain.df_resid_ - model.df_resid_ == 2 * (4 - 2) + 3 * 2
    with pytest.raises(ValueError, match="same name="):
        Tucker(Effect("a"), Effect("b"), Effect("c"), rank=(2, 2, 2), symmetric=True)

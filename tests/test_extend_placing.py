"""Where ``extend`` puts a new category."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp
from sklearn.base import clone

from skthreeway import LogMultiplicativeModel
from skthreeway import LogTrilinearAssociation as Trilinear
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as Analysis
from skthreeway.base.interface import fit_of
from skthreeway.datasets import load_education
from skthreeway.partition import simple_effects

EDUCATION = load_education()
VARIABLES = ["sex", "intelligence", "education"]
# Each model, and how far a renamed category may land from the original, as a share of
# the coordinates' range. Where a constraint or a prior ties categories together, one
# category alone cannot repeat the fit exactly.
MODELS = {
    "tucker": (Analysis(), 1e-6),
    "varimax": (Analysis(rotation="varimax", scaling="standard"), 1e-6),
    "parafac": (Analysis(model="parafac", n_init=1), 1e-6),
    "dequier": (Analysis(1, 2, 2, model="dequier", alpha=20), 1e-6),
    "choulakian": (Analysis(S=1, model="choulakian"), 1e-6),
    "non-symmetric": (Analysis(response="education"), 1e-6),
    "ordered": (Analysis(2, 3, 2, ordered="intelligence"), 1e-6),
    "partition": (Partition("education"), 1e-9),
    "catanova": (Partition("education", statistic="catanova"), 1e-9),
    "first term": (Partition("education", terms="sex:education", n_components=1), 1e-9),
    "later terms": (
        Partition("education", terms="sex:education", complement=True),
        1e-9,
    ),
    "free pairs": (Trilinear(n_init=1), 1e-3),
    "saturated": (Trilinear(S="full"), 1e-3),
    "tucker core": (Trilinear(S=(1, 2, 2), model="tucker", n_init=1), 1e-3),
    "unidiff": (Trilinear(model="unidiff", layer="sex", n_init=1), 1e-3),
    "low ranks": (Trilinear(1, 1, 2, 1, n_init=1), 0.02),
    "ridge": (Trilinear(1, 1, 2, 0, alpha=500.0, n_init=1), 1e-3),
    "uniform ridge": (Trilinear(S=0, alpha=500.0, weighting="uniform"), 1e-3),
    "learned": (Trilinear(S="auto", alpha="auto"), 0.02),
    "formula": (
        LogMultiplicativeModel(
            "count ~ sex*education + intelligence + Mult(intelligence, education)",
            n_init=1,
        ),
        1e-3,
    ),
}


def renamed(X, variable):
    return X.assign(**{variable: "new " + X[variable].astype(str)})


def twins(model, X, variable):
    """Return a variable's coordinates, and those of its categories under new names."""
    old = model.coordinates_[variable]
    new = model.extend(renamed(X, variable)).coordinates_[variable]
    return old.to_numpy(), new.loc[[f"new {label}" for label in old.index]].to_numpy()


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    model, tolerance = MODELS[request.param]
    return clone(model).fit(EDUCATION), tolerance


def test_a_category_under_a_new_name_lands_beside_the_original(fitted):
    model, tolerance = fitted
    for variable in VARIABLES:
        old, new = twins(model, EDUCATION, variable)
        scale = np.ptp(old) if old.size else 0
        np.testing.assert_allclose(new, old, rtol=0, atol=tolerance * scale + 1e-12)


def test_known_categories_keep_every_bit(fitted):
    model, _ = fitted
    extended = model.extend(pd.concat([renamed(EDUCATION, v) for v in VARIABLES]))
    assert np.array_equal(extended.transform(EDUCATION), model.transform(EDUCATION))
    assert list(extended.get_feature_names_out()) == list(model.get_feature_names_out())
    for variable, old in model.coordinates_.items():
        assert extended.coordinates_[variable].loc[old.index].to_numpy().tolist() == (
            old.to_numpy().tolist()
        )


def test_two_rows_are_not_wild(fitted):
    model, _ = fitted
    rarest = EDUCATION.nsmallest(2, "count").assign(count=1)
    for variable in VARIABLES:
        old = model.coordinates_[variable].abs().max()
        new = model.extend(rarest.assign(**{variable: "two"})).coordinates_[variable]
        assert (new.loc["two"].abs() <= 1.25 * old + 1e-9).all()


def test_rows_with_no_known_label_are_not_wild(fitted):
    model, _ = fitted
    rows = pd.DataFrame([["x", "y", "z", 5]], columns=EDUCATION.columns)
    extended = model.extend(rows)
    for variable, old in model.coordinates_.items():
        new = extended.coordinates_[variable].iloc[-1]
        assert (new.abs() <= old.abs().max() + 1e-9).all()


@pytest.mark.parametrize("name", ["tucker", "partition", "free pairs", "learned"])
def test_a_new_label_beside_it_is_averaged_over(name):
    model = clone(MODELS[name][0]).fit(EDUCATION)
    X = renamed(EDUCATION, "intelligence").assign(sex="not asked")
    found = model.extend(X).coordinates_["intelligence"]
    strongest = "intelligence:education_0" if isinstance(model, Trilinear) else 0
    old, new = found[strongest].to_numpy().reshape(2, -1)
    assert np.abs(new - old).max() < 0.1 * np.ptp(old)


@pytest.mark.parametrize("ranks", [(1, 1, 2, 0), ("full", "full", "full", 1)])
def test_a_matrix_free_fit_at_given_ranks(ranks, monkeypatch):
    monkeypatch.setattr("skthreeway.loglinear._newton.CELL_LIMIT", 1)
    model = Trilinear(*ranks).fit(EDUCATION)
    assert not fit_of(model).loglinear.has_information
    for variable in VARIABLES:
        old, new = twins(model, EDUCATION, variable)
        # This solver stops about 0.01 short of the scores that Newton's finds.
        np.testing.assert_allclose(new, old, atol=0.02)


def test_pseudo_counts_shrink_by_their_formula():
    model = Analysis(alpha=20).fit(EDUCATION)
    rows = EDUCATION[EDUCATION["intelligence"] == 6].assign(intelligence=9)
    total = rows["count"].sum()
    few = model.extend(rows, sample_weight=np.full(len(rows), 5 / total))
    kept = 5 / (5 + 20) / (total / (total + 20))
    np.testing.assert_allclose(
        few.coordinates_["intelligence"].loc[9],
        kept * model.coordinates_["intelligence"].loc[6],
        atol=1e-8,
    )


def test_a_learned_prior_shrinks_fewer_rows_more():
    model = Trilinear(S="auto", alpha="auto").fit(EDUCATION)
    rows = EDUCATION[EDUCATION["intelligence"] == 7].assign(intelligence=9)
    original = model.coordinates_["intelligence"].loc[7, "intelligence:education_0"]
    kept = []
    for total in (1, 10, 100):
        weight = total / rows["count"].sum()
        found = model.extend(rows, sample_weight=weight).coordinates_["intelligence"]
        kept.append(found.loc[9, "intelligence:education_0"] / original)
    assert kept == sorted(kept)
    assert 0 < kept[0] < 0.3
    assert 0.9 < kept[-1] < 1


def test_a_held_out_category_maximises_its_likelihood():
    held = EDUCATION["intelligence"] == 4
    model = Trilinear(0, 0, 1, 0, n_init=1).fit(EDUCATION[~held])
    old = model.coordinates_["intelligence"].iloc[:, 0]
    logs = np.log(model.expected_).unstack("intelligence")
    slope = (logs[7] - logs[1]) / (old[7] - old[1])
    counts = EDUCATION[held].set_index(["sex", "education"])["count"].loc[logs.index]

    def loss(x):
        own = logs[1] + slope * (x[0] - old[1])
        return -counts @ (own - logsumexp(own))

    best = minimize(loss, [0.0], method="Nelder-Mead", tol=1e-9).x[0]
    found = model.extend(EDUCATION[held]).coordinates_["intelligence"].loc[4]
    assert found.iloc[0] == pytest.approx(best, abs=1e-5)


def test_many_rows_may_lie_beyond_all_fitted_categories():
    held = EDUCATION["intelligence"] == 7
    for model in (Analysis(), Partition("education"), Trilinear(0, 0, 1, 0, n_init=1)):
        model.fit(EDUCATION[EDUCATION["intelligence"] < 6])
        found = model.extend(EDUCATION[held]).coordinates_["intelligence"].iloc[:, 0]
        assert (found[7] - found[5]) / (found[5] - found[1]) > 0.3


def test_an_empty_combination_is_treated_as_in_the_fit():
    X = EDUCATION[(EDUCATION["intelligence"] > 1) | (EDUCATION["education"] != "VWO")]
    with pytest.warns(UserWarning, match="intelligence"):
        model = Trilinear(S=0).fit(X)
    for variable in VARIABLES:
        old, new = twins(model, X, variable)
        np.testing.assert_allclose(new, old, atol=1e-3)


def test_cells_that_all_categories_exclude_stay_excluded():
    cells = [("boys", level, "VWO") for level in range(1, 8)]
    for alpha in (0.0, "auto"):
        model = Trilinear(0, 0, 1, 0, exclude=cells, alpha=alpha, n_init=1)
        old, new = twins(model.fit(EDUCATION), EDUCATION, "intelligence")
        np.testing.assert_allclose(new, old, atol=0.02)


def test_contrasts_place_a_predictor_only_if_all_are_analysed():
    contrasts = simple_effects(EDUCATION, "intelligence", within="sex")
    model = Partition("education", contrasts=contrasts).fit(EDUCATION)
    old, new = twins(model, EDUCATION, "intelligence")
    np.testing.assert_allclose(new, old, atol=1e-9)

    model.set_params(terms=next(iter(contrasts))).fit(EDUCATION)
    old, new = twins(model, EDUCATION, "education")
    np.testing.assert_allclose(new, old, atol=1e-9)
    with pytest.raises(ValueError, match="'intelligence' cannot be placed.*contrasts"):
        model.extend(renamed(EDUCATION, "intelligence"))


def test_a_term_that_cannot_place_a_category_is_named():
    formula = "count ~ sex*intelligence + sex*education"
    model = LogMultiplicativeModel(
        f"{formula} + Mult(Exp(sex), intelligence:education)", n_init=1
    ).fit(EDUCATION)
    with pytest.raises(ValueError, match="'sex' cannot be placed.*not linear"):
        model.extend(renamed(EDUCATION, "sex"))
    old, new = twins(model, EDUCATION, "education")
    np.testing.assert_allclose(new, old, atol=1e-3)

    exposed = EDUCATION.assign(years=np.arange(1.0, 85))
    model = LogMultiplicativeModel(f"{formula} + offset(log(years))").fit(exposed)
    with pytest.raises(ValueError, match="'sex' cannot be placed.*exposure"):
        model.extend(renamed(exposed, "sex"))


def test_a_new_category_of_a_square_table_has_no_diagonal():
    rng = np.random.default_rng(0)
    scores, layers = np.linspace(-1, 1, 6), rng.normal(size=(6, 1, 2)) / 4
    logs = 5 + layers + (np.outer(scores, scores) + np.eye(6))[..., None]
    index = pd.MultiIndex.from_product([range(6), range(6), range(2)], names=[*"abc"])
    cells = pd.Series(np.exp(logs).ravel(), index, name="count").reset_index()
    model = LogMultiplicativeModel("count ~ a*c + b + Mult(a, b) + Diag(a, b)").fit(
        cells
    )

    # It has the scores of category 1, without that one's excess on the diagonal.
    twin = cells[cells["a"] == 1].assign(a=9)
    twin.loc[twin["b"] == 1, "count"] /= np.e
    found = model.extend(twin).coordinates_["a"]["a:b_0"]
    assert found[9] == pytest.approx(found[1], abs=1e-4)

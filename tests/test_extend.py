"""``extend``: its input, what the copy knows, and how it is stored."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from skthreeway import (
    ContingencyTable,
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
    as_table,
)
from skthreeway.datasets import load_education, make_survey
from skthreeway.exceptions import InputWarning
from skthreeway.terms import Effect

ALL = load_education()
VARIABLES = ["sex", "intelligence", "education"]
OLD, NEW = ALL[ALL["intelligence"] != 4], ALL[ALL["intelligence"] == 4]
ESTIMATORS = [
    ThreeWayCorrespondenceAnalysis(alpha=20),
    OrderedChiSquarePartition("education"),
    LogTrilinearAssociation(S=0),
]


def rows_of(cells):
    return cells.loc[cells.index.repeat(cells["count"]), VARIABLES]


def placed(model, label=4):
    return model.coordinates_["intelligence"].loc[label].to_numpy()


@pytest.fixture(scope="module", params=ESTIMATORS, ids=lambda x: type(x).__name__)
def model(request):
    return clone(request.param).fit(OLD)


@pytest.fixture(scope="module")
def analysis():
    return clone(ESTIMATORS[0]).fit(OLD)


def test_the_copy_knows_the_category_and_the_original_does_not(model):
    before = pickle.dumps(model)
    extended = model.extend(NEW)
    assert pickle.dumps(model) == before
    assert list(extended.categories_["intelligence"]) == [1, 2, 3, 5, 6, 7, 4]
    assert list(extended.coordinates_["intelligence"].index) == [1, 2, 3, 5, 6, 7, 4]
    own = [name.startswith("intelligence_") for name in model.get_feature_names_out()]
    assert placed(extended).any()
    assert (extended.transform(NEW)[:, own] == placed(extended)).all()
    assert not model.transform(NEW)[:, own].any()


def test_statistics_are_those_of_the_fit(model):
    extended = model.extend(NEW)
    assert extended.table_.to_frame().equals(model.table_.to_frame())
    assert np.isnan(extended.score_samples(NEW)).all()
    with pytest.warns(UserWarning, match="unseen in fit: 4 of 'intelligence'"):
        assert extended.score(ALL) == pytest.approx(model.score(OLD))
    ours, theirs = extended.summary(), model.summary()
    assert ours.facts == theirs.facts
    assert ours.notes[:-1] == theirs.notes
    assert "extend() gave coordinates to 4 of 'intelligence'" in ours.notes[-1]
    assert "extend()" in extended._repr_html_()


def test_predictions_have_the_fitted_categories():
    model = LogTrilinearAssociation(S=0).fit(OLD)
    found = model.extend(NEW).conditional_probabilities(OLD, "intelligence")
    assert found.equals(model.conditional_probabilities(OLD, "intelligence"))


def test_extending_again_moves_nothing(model):
    more = NEW.assign(intelligence=8, count=NEW["count"].to_numpy()[::-1])
    once = model.extend(NEW)
    twice = once.extend(pd.concat([more, NEW.assign(count=1)]))
    assert np.array_equal(twice.transform(ALL), once.transform(ALL))
    np.testing.assert_allclose(placed(twice, 8), placed(model.extend(more), 8))
    assert 8 not in once.categories_["intelligence"]


def test_nothing_new_changes_nothing(model):
    extended = model.extend(OLD)
    assert np.array_equal(extended.transform(OLD), model.transform(OLD))
    assert extended.summary().notes == model.summary().notes


def test_a_new_fit_forgets_the_extension(model):
    assert 4 not in model.extend(NEW).fit(OLD).coordinates_["intelligence"].index
    with pytest.raises(NotFittedError):
        clone(model.extend(NEW)).extend(NEW)


def by_skops(model):
    trusted = [type(model), ContingencyTable, Effect]
    return skops.io.loads(skops.io.dumps(model), trusted=trusted)


@pytest.mark.parametrize("store", [lambda x: pickle.loads(pickle.dumps(x)), by_skops])
def test_it_is_stored(model, store):
    extended = model.extend(NEW.assign(intelligence=pd.Timestamp("2020-01-01")))
    again = store(extended)
    for variable, frame in extended.coordinates_.items():
        assert again.coordinates_[variable].equals(frame)
    np.testing.assert_allclose(
        placed(store(model).extend(NEW)), placed(model.extend(NEW))
    )
    np.testing.assert_allclose(placed(again.extend(NEW)), placed(model.extend(NEW)))


def in_dask(X):
    return pytest.importorskip("dask.dataframe").from_pandas(X, npartitions=2)


FORMS = {
    "rows": rows_of,
    "other order": lambda X: X.iloc[::-1, ::-1],
    "categorical": lambda X: X.astype(dict.fromkeys(VARIABLES, "category")),
    "array of rows": lambda X: rows_of(X).to_numpy(),
    "series": lambda X: X.set_index(VARIABLES)["count"],
    "crosstab": lambda X: X.pivot_table("count", VARIABLES[:2], "education", "sum"),
    "layers": lambda X: {
        label: layer.pivot_table("count", "sex", "intelligence", "sum")
        for label, layer in X.groupby("education")
    },
    "table": as_table,
    "xarray": lambda X: X.set_index(VARIABLES)["count"].to_xarray(),
    "polars": lambda X: pytest.importorskip("polars").DataFrame(X.to_dict("list")),
    "dask": in_dask,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(analysis, form):
    found = analysis.extend(FORMS[form](ALL))
    np.testing.assert_allclose(placed(found), placed(analysis.extend(NEW)))


def test_weights_multiply_the_counts(analysis):
    weighted = analysis.extend(NEW[VARIABLES], sample_weight=NEW["count"])
    np.testing.assert_allclose(placed(weighted), placed(analysis.extend(NEW)))
    unweighted = analysis.extend(ALL, sample_weight=ALL["intelligence"] != 4)
    assert 4 not in unweighted.categories_["intelligence"]


def test_an_array_may_be_longer_than_the_fitted_one():
    counts = ALL.set_index(VARIABLES)["count"].to_xarray().to_numpy()
    model = ThreeWayCorrespondenceAnalysis().fit(counts)
    longer = np.concatenate([counts, counts[:, 2:3]], axis=1)
    extended = model.extend(longer)
    found = extended.coordinates_["x1"]
    np.testing.assert_allclose(found.loc[7], found.loc[2], atol=1e-7)
    assert len(extended.transform(longer)) > len(extended.transform(counts))
    with pytest.raises(ValueError, match="fitted shape"):
        model.extend(counts[:, 2:3])


def test_counts_are_rescaled_as_the_fitted_ones():
    model = ThreeWayCorrespondenceAnalysis(alpha=20, sample_size=200).fit(ALL)
    twin = model.extend(NEW.assign(intelligence=9))
    np.testing.assert_allclose(placed(twin, 9), placed(model), atol=1e-7)


def test_a_design_weighs_the_new_rows():
    people = make_survey(random_state=0)
    design = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")
    model = ThreeWayCorrespondenceAnalysis(alpha=20, design=design).fit(people)
    twins = people.assign(a=people["a"] + 100)
    for X in (twins, as_table(twins, design=design)):
        old, new = np.split(model.extend(X).coordinates_["a"].to_numpy(), 2)
        np.testing.assert_allclose(new, old, atol=1e-7)


def test_a_new_combination_of_columns_is_a_new_category():
    X = pd.concat([ALL.assign(wave=1), ALL.assign(wave=2, count=ALL["count"] + 5)])
    model = ThreeWayCorrespondenceAnalysis(variables=[("sex", "wave"), *VARIABLES[1:]])
    third = ALL.assign(wave=3)
    extended = model.fit(X).extend(third)
    np.testing.assert_allclose(
        extended.transform(third), model.transform(ALL.assign(wave=1)), atol=1e-7
    )


def test_a_margin_is_no_new_category(analysis):
    total = ALL.groupby(["sex", "education"], as_index=False)["count"].sum()
    with pytest.warns(InputWarning, match="Dropped the margin"):
        extended = analysis.extend(pd.concat([ALL, total.assign(intelligence="Total")]))
    assert list(extended.categories_["intelligence"][6:]) == [4]


def test_missing_labels_are_handled_as_in_fit(analysis):
    X = pd.concat([rows_of(NEW), rows_of(NEW).assign(intelligence=None)])
    with pytest.warns(InputWarning, match="missing label"):
        assert len(analysis.extend(X).categories_["intelligence"]) == 7
    keeping = clone(analysis).set_params(handle_missing="category").fit(OLD)
    first, second = np.split(keeping.extend(X).transform(X), 2)
    np.testing.assert_allclose(first, second)


def test_a_label_that_is_nearly_a_known_one_warns(analysis):
    with pytest.warns(InputWarning, match="'vwo' is nearly 'VWO'"):
        analysis.extend(OLD[OLD["education"] == "VWO"].assign(education="vwo"))


def test_only_extended_labels_pass_handle_unknown(analysis):
    strict = clone(analysis).set_params(handle_unknown="error").fit(OLD).extend(NEW)
    assert np.array_equal(strict.transform(NEW), analysis.extend(NEW).transform(NEW))
    with pytest.raises(ValueError, match="not seen in fit"):
        strict.transform(NEW.assign(intelligence=9))


@pytest.mark.parametrize("pooling", [{"min_frequency": 1000}, {"max_categories": 6}])
def test_the_pool_keeps_its_members_and_takes_the_rare(pooling):
    model = ThreeWayCorrespondenceAnalysis(**pooling).fit(ALL)
    assert 1 not in model.categories_["intelligence"]
    rare, common = NEW.assign(intelligence=8, count=1), NEW.assign(intelligence=9)
    extended = model.extend(pd.concat([ALL.assign(count=1000), rare, common]))
    n_fitted = len(model.categories_["intelligence"])
    assert list(extended.categories_["intelligence"][n_fitted:]) == [9]
    for X in (ALL, rare):
        assert np.array_equal(extended.transform(X), model.transform(X))


def test_a_step_of_a_fitted_pipeline_is_replaced():
    rows = rows_of(ALL).sample(1000, random_state=0)
    y, is_old = rows["intelligence"] > 3, rows["intelligence"] != 7
    step = ThreeWayCorrespondenceAnalysis(alpha=20).set_output(transform="pandas")
    pipeline = make_pipeline(step, LogisticRegression()).fit(rows[is_old], y[is_old])
    updated = copy.deepcopy(pipeline)
    updated.set_params(threewaycorrespondenceanalysis=pipeline[0].extend(rows))
    before, after = (p.predict_proba(rows)[:, 1] for p in (pipeline, updated))
    assert np.array_equal(before[is_old], after[is_old])
    assert before[~is_old].max() < 0.95
    assert after[~is_old].min() > 0.99

    columns = make_column_transformer((step, VARIABLES)).fit(rows[is_old])
    name, fitted, chosen = columns.transformers_[0]
    columns.transformers_[0] = (name, fitted.extend(rows[chosen]), chosen)
    np.testing.assert_allclose(columns.transform(rows), updated[0].transform(rows))

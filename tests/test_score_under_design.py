"""Under a design, score takes its weights where fit does."""

import numpy as np
import pytest

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
    as_table,
)
from skthreeway.datasets import make_survey
from skthreeway.terms import Effect

ROWS = make_survey(random_state=1).assign(inside=lambda rows: rows.index % 3 > 0)
LABELS = ROWS[["a", "b", "c"]]
DESIGN = SurveyDesign(
    weights="weight", strata="stratum", clusters="cluster", domain="inside"
)
WEIGHTS = ROWS["weight"] * ROWS["inside"]


@pytest.mark.parametrize(
    "model",
    [
        ThreeWayCorrespondenceAnalysis(1, 1, 1, design=DESIGN),
        OrderedChiSquarePartition("a", design=DESIGN),
        LogTrilinearAssociation(S=0, design=DESIGN),
        LogMultiplicativeModel([Effect("a", "b")], design=DESIGN),
    ],
)
def test_score_refuses_sample_weight_as_fit_does(model):
    model.fit(ROWS)
    for method in (model.fit, model.score):
        for X in (ROWS, LABELS):
            with pytest.raises(ValueError, match="A design has its own weights"):
                method(X, sample_weight=np.ones(len(X)))
    expected = np.average(model.score_samples(ROWS), weights=WEIGHTS)
    assert model.score(ROWS) == pytest.approx(expected)


def test_sample_weight_cannot_replace_the_design_of_a_table():
    table = as_table(ROWS, design=DESIGN)
    model = LogTrilinearAssociation(S=0).fit(table)
    for X, size in ((ROWS, len(ROWS)), (table, len(table.to_frame()))):
        with pytest.raises(ValueError, match="A design has its own weights"):
            model.score(X, sample_weight=np.ones(size))
    # This estimator would also fit these rows with these weights.
    weighted = model.score(LABELS, sample_weight=WEIGHTS)
    assert weighted == pytest.approx(model.score(ROWS))


def test_the_classifiers_accuracy_follows_the_design():
    X, y = ROWS.drop(columns="c"), ROWS["c"]
    model = LogTrilinearClassifier(S=0, alpha=1.0, design=DESIGN).fit(X, y)
    right = model.predict(X) == y
    assert model.score(X, y) == pytest.approx(np.average(right, weights=WEIGHTS))
    assert model.score(X, y) != pytest.approx(right.mean())
    with pytest.raises(ValueError, match="A design has its own weights"):
        model.score(X, y, sample_weight=WEIGHTS)

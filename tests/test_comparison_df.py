"""Each row of compare_models has one df, also where cells are fitted with 0."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skthreeway import LogTrilinearAssociation, SurveyDesign, as_table
from skthreeway.datasets import make_survey
from skthreeway.inference import compare_models

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DESIGN = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")
PEOPLE = make_survey(random_state=1)
SMALL = PEOPLE.query("a < 2 and b < 2 and c < 2")
GAPS = {
    "empty margin": PEOPLE.query("not (a == 0 and b == 2)"),
    "two empty margins": PEOPLE.query("not (a == 0 and (b == 2 or c == 1))"),
    "no df of its own": SMALL.query("not (a == 0 and b == 1)"),
    "opposite corners": SMALL.query("not (a == b and b == c)"),
}
RANKS = {
    "no a:b": {"P": 0, "S": 0},
    "no a:c": {"Q": 0, "S": 0},
    "pairs": {"S": 0},
    "independence": {"P": 0, "Q": 0, "R": 0, "S": 0},
}


def fitted(people, design):
    table = as_table(people, variables=list("abc"), design=design)
    return {name: LogTrilinearAssociation(**r).fit(table) for name, r in RANKS.items()}


@pytest.mark.parametrize("gap", GAPS)
def test_a_row_without_a_design(gap):
    rows = compare_models(fitted(GAPS[gap], None))
    deviance, df = rows["deviance"], rows["df"]
    assert df["pairs"] == np.prod(GAPS[gap][list("abc")].nunique() - 1)
    np.testing.assert_allclose(rows["pvalue"], stats.chi2.sf(deviance, df))
    np.testing.assert_allclose(rows["aic"], deviance - 2 * df)
    np.testing.assert_allclose(rows["bic"], deviance - df * np.log(len(GAPS[gap])))


@pytest.mark.parametrize("gap", GAPS)
def test_a_row_under_a_design(gap):
    models = fitted(GAPS[gap], DESIGN)
    for name, row in compare_models(models).iterrows():
        trace = row["df"] * row["design_effect"]
        assert row["aic"] == pytest.approx(row["deviance"] - 2 * trace)
        assert row["aic"] == pytest.approx(models[name].aic_)
        assert row["pvalue"] == pytest.approx(models[name].pvalue_)
        if trace > 0:
            assert row["F"] == pytest.approx(row["deviance"] / trace)
        if row["lr_design_effect"] > 0:
            trace = row["lr_df"] * row["lr_design_effect"]
            assert row["lr_F"] == pytest.approx(row["lr_statistic"] / trace)


def test_a_third_model_does_not_change_a_design_based_test():
    # Both models fit 0 wherever a and c are 0, so a:c has no parameter there.
    models = fitted(PEOPLE.query("not (a == 0 and b > 0 or b == 0 and c == 0)"), DESIGN)
    pair = {name: models[name] for name in ("no a:c", "pairs")}
    alone = compare_models(pair).loc["pairs"]
    beside = compare_models({**pair, "third": models["independence"]}).loc["pairs"]
    assert beside["lr_df"] > alone["lr_df"]
    for column in ("lr_F", "lr_ndf", "lr_pvalue"):
        assert beside[column] == pytest.approx(alone[column])


def design_covariance(people, cells):
    """Return the linearised covariance of the cells' shares."""
    place = cells.get_indexer(pd.MultiIndex.from_frame(people[list("abc")]))
    inside, weights = np.eye(len(cells))[place], people["weight"].to_numpy()
    shares = weights @ inside / weights.sum()
    scores = pd.DataFrame((inside - shares) * weights[:, None] / weights.sum())
    totals = scores.groupby(
        [people[x].to_numpy() for x in ("stratum", "cluster")]
    ).sum()
    return sum(len(x) * x.cov().to_numpy() for _, x in totals.groupby(level=0))


@pytest.mark.parametrize(
    "gap", ["empty margin", "no df of its own", "opposite corners"]
)
def test_the_added_terms_are_tested_in_cells_that_they_empty_too(gap):
    people = GAPS[gap]
    models = fitted(people, DESIGN)
    null = models["no a:b"].expected_ / len(people)
    cells, shares = null.index.to_frame(index=False).astype(str), null.to_numpy()

    def projection(*terms):
        X = np.hstack(
            [pd.get_dummies(cells[x] + cells[y], dtype=float) for x, y in terms]
        )
        return X @ np.linalg.pinv(X.T * shares @ X, 1e-10) @ X.T

    form = projection("ab", "ac", "bc") - projection("ac", "bc")
    delta = len(people) * form @ design_covariance(people, null.index)
    row = compare_models([models["no a:b"], models["pairs"]]).iloc[1]
    assert row["lr_F"] == pytest.approx(row["lr_statistic"] / np.trace(delta), 1e-5)
    ndf = np.trace(delta) ** 2 / np.trace(delta @ delta)
    assert row["lr_ndf"] == pytest.approx(ndf, 1e-5)

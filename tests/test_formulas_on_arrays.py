"""A formula reads a 2-D array as a table or as rows, and refuses to guess."""

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from skthreeway import LogMultiplicativeModel

TABLE = np.random.default_rng(0).integers(5, 50, (4, 5))
CELLS = np.array([[i, j, count] for (i, j), count in np.ndenumerate(TABLE)])
ROWS = np.repeat(CELLS[:, :2], CELLS[:, 2], axis=0)


def deviance(table):
    return chi2_contingency(table, lambda_="log-likelihood")[0]


@pytest.mark.parametrize("table", [TABLE, TABLE[:, :2], TABLE.tolist()])
def test_a_left_side_that_names_no_column_means_a_table(table):
    for formula, variables in [("count ~ x0 + x1", None), ("n ~ r + c", ["r", "c"])]:
        fit = LogMultiplicativeModel(formula, variables=variables).fit(table)
        assert fit.deviance_ == pytest.approx(deviance(table))


@pytest.mark.parametrize(
    ("formula", "count", "X"),
    [
        ("x2 ~ x0 + x1", "auto", CELLS),
        ("x0 ~ x2 + x1", "auto", CELLS[:, ::-1]),
        ("~ x0 + x1", 2, CELLS),
        ("~ x0 + x1", None, ROWS),
    ],
)
def test_a_column_of_counts_means_rows(formula, count, X):
    fit = LogMultiplicativeModel(formula, count=count).fit(X)
    assert fit.table_.shape == TABLE.shape
    assert fit.deviance_ == pytest.approx(deviance(TABLE))
    assert np.isfinite(fit.score(X))


@pytest.mark.parametrize("X", [TABLE[:, :3], CELLS, CELLS[:, [0, 1, 2, 2]]])
def test_an_array_that_may_be_either_is_refused_with_both_remedies(X):
    with pytest.raises(ValueError, match=r"start the formula with ~.* as in x\d ~ x0"):
        LogMultiplicativeModel("count ~ x0 + x1").fit(X)

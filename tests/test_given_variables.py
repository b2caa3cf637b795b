"""``conditional_probabilities`` reads the given variables alike for any number."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from skthreeway import LogMultiplicativeModel, as_table


@pytest.mark.parametrize("names", ["ab", "abc", "abcd"])
def test_rows_need_no_column_for_the_predicted_variable(names):
    X = pd.DataFrame(product(range(3), repeat=len(names)), columns=list(names))
    X["n"] = np.random.default_rng(0).integers(5, 50, len(X))
    fit = LogMultiplicativeModel("n ~ " + "*".join(names)).fit(X)
    for name in names:
        given = [other for other in names if other != name]
        shares = X["n"] / X.groupby(given)["n"].transform("sum")
        for rows in (X, X[given], X[given[::-1]], X[given].to_numpy()):
            found = fit.conditional_probabilities(rows, name).to_numpy()
            np.testing.assert_allclose(found[X.index, X[name]], shares, rtol=1e-6)
    with pytest.raises(ValueError, match="X needs the columns 'b'"):
        fit.conditional_probabilities(X[["a"]], "a")


@pytest.mark.parametrize("shape", [(3, 4), (3, 2), (2, 3, 2, 2)])
@pytest.mark.parametrize("form", ["array", "series", "crosstab"])
def test_a_whole_table_has_a_row_for_each_cell(shape, form):
    names = [f"x{mode}" for mode in range(len(shape))]
    X = np.random.default_rng(0).integers(5, 50, shape)
    if form != "array":
        index = pd.MultiIndex.from_product(map(range, shape), names=names)
        X = pd.Series(X.ravel(), index)
    if form == "crosstab":
        X = X.unstack()
    fit = LogMultiplicativeModel("~ " + "*".join(names), variables=names).fit(X)
    rows = as_table(X, variables=names).to_frame()
    for name in names:
        np.testing.assert_allclose(
            fit.conditional_probabilities(X, name),
            fit.conditional_probabilities(rows, name),
        )

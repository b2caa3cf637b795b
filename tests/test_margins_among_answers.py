"""Totals are told from answers such as "All" directly, however many there are."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from skthreeway import as_table
from skthreeway.exceptions import InputWarning
from skthreeway.table import _margins


def cells(*labels, seed=0):
    X = pd.DataFrame(product(*labels), columns=list("abc"))
    return X.assign(count=np.random.default_rng(seed).poisson(9, len(X)) + 1)


def total(X, **labels):
    rest = [name for name in "abc" if name not in labels]
    if not rest:
        return pd.DataFrame([{**labels, "count": X["count"].sum()}])
    sums = X.groupby(rest, as_index=False, dropna=False)["count"].sum()
    return sums.assign(**labels)


def full(X):
    for name, labels in (("a", ["Total", "Sum"]), ("b", ["Total"]), ("c", ["Total"])):
        X = pd.concat([X, *(total(X, **{name: label}) for label in labels)])
    return X


def rolled_up(X):
    sums = (dict.fromkeys(names, "Total") for names in ("c", "bc", "abc"))
    return pd.concat([X, *(total(X, **labels) for labels in sums)])


def pivoted(X):
    X = pd.concat([X, total(X, a="Total", b=None)])
    return pd.concat([X, total(X, c="Total")])


def grand_total(X):
    return pd.concat([X, total(X, a="Total", b="Total", c="Total")])


@pytest.mark.parametrize("add_margins", [full, rolled_up, pivoted, grand_total])
@pytest.mark.parametrize("variable", "abc")
@pytest.mark.parametrize("size", [1, 30])
def test_an_answer_named_like_a_total_stays_beside_totals(add_margins, variable, size):
    X = cells(*(["x", "y", "All" if name == variable else "z"] for name in "abc"))
    X.loc[X[variable] == "All", "count"] *= size
    with pytest.warns(InputWarning) as caught:
        table = as_table(add_margins(X))
    assert (table.shape, table.total) == ((3, 3, 3), X["count"].sum())
    assert any(f"Kept 'All' of '{variable}'" in str(w.message) for w in caught)


@pytest.mark.parametrize("equal", [False, True])
def test_many_such_words_take_few_passes_over_the_cells(monkeypatch, equal):
    words = ["all", "total", "totals", "sum", "net", "cat", "dog"]
    X = cells(words, words, words)
    if equal:  # then no word is ruled out by its size
        X["count"] = 5
    passes, group_rows = [], _margins.group_rows

    def counted(*arguments):
        passes.append(1)
        assert len(passes) <= 60  # the 15 labels have 32,767 subsets
        return group_rows(*arguments)

    monkeypatch.setattr(_margins, "group_rows", counted)
    with pytest.warns(InputWarning, match="named like a margin"):
        assert as_table(X).total == X["count"].sum()

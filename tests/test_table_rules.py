"""Missing labels, margins, pooling and bad counts."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from skthreeway import as_table
from tests.helpers import observations, random_counts

NAMES = ["sex", "intelligence", "education"]


def test_missing_labels(education):
    X = education.copy()
    X.loc[0, "sex"], X.loc[1, "sex"] = None, "  "
    with pytest.warns(UserWarning, match="2 row.*count of 291.*'sex'"):
        assert as_table(X).total == 16236 - 291
    kept = as_table(X, handle_missing="category")
    assert list(kept.categories["sex"]) == ["boys", "girls", "(missing)"]
    assert kept.to_numpy()[2].sum() == 291
    with pytest.raises(ValueError, match="missing label"):
        as_table(X, handle_missing="error")


@pytest.mark.parametrize("how", ["drop", "category", "error"])
@pytest.mark.parametrize("form", [pd.DataFrame.copy, observations])
def test_empty_rows_are_skipped(education, how, form):
    X = form(education)
    table = as_table(X.reindex(range(-3, len(X))), handle_missing=how)
    assert (table.shape, table.total) == ((2, 7, 6), 16236)


def test_labels_that_are_one_category():
    X = pd.DataFrame(
        {
            "a": ["caf\u00e9", " cafe\u0301 ", "tea", "tea"],
            "b": [1, "1", 1.0, "01"],
            "c": list("xxyy"),
        }
    )
    categories = as_table(X, as_given=["b"]).categories
    assert list(categories["a"]) == ["caf\u00e9", "tea"]
    assert list(categories["b"]) == [1, "01"]


@pytest.mark.parametrize("label", ["Boys", "boys.", "bo ys", "#DIV/0!"])
def test_likely_typos_are_kept_with_a_warning(education, label):
    education.loc[0, "sex"] = label
    with pytest.warns(UserWarning, match=f"'{label}'.* of 'sex'"):
        assert as_table(education).shape[0] == 3


@pytest.mark.parametrize("split", [1, 2])
def test_crosstab_margins_are_dropped(education, split):
    columns = [observations(education)[name] for name in NAMES]
    X = pd.crosstab(columns[:split], columns[split:], margins=True)
    with pytest.warns(UserWarning, match="Dropped the margin 'All'"):
        table = as_table(X)
    assert (table.shape, table.total) == ((2, 7, 6), 16236)


def with_total(cells, name, label="Total"):
    rest = [other for other in NAMES if other != name]
    return pd.concat(
        [
            cells,
            cells.groupby(rest, as_index=False)["count"].sum().assign(**{name: label}),
        ]
    )


def test_margins_in_every_variable_are_dropped(education):
    X = with_total(
        with_total(with_total(education, "sex", "NET"), "education"),
        "intelligence",
        "sum",
    )
    with pytest.warns(UserWarning, match="Dropped"):
        np.testing.assert_array_equal(
            as_table(X).to_numpy(), as_table(education).to_numpy()
        )


def test_a_true_category_named_all_stays(education):
    X = with_total(education.replace({"DO": "All"}), "sex")
    with pytest.warns(
        UserWarning,
        match="Kept 'All' of 'education'|Dropped the margin 'Total' of 'sex':",
    ) as caught:
        assert as_table(X).shape == (2, 7, 6)
    assert len(caught) == 2


def test_observations_have_no_margins():
    X = pd.DataFrame({"a": ["All", "Some"] * 2, "b": list("xxyy"), "c": list("uuvv")})
    assert as_table(X).total == 4


def test_sample_size(education):
    rows = observations(education)
    weights = np.random.default_rng(0).uniform(100, 200, len(rows))
    assert as_table(
        rows, sample_weight=weights, sample_size="rows"
    ).total == pytest.approx(16236)
    assert as_table(
        rows.assign(w=weights), count="w", sample_size="rows"
    ).total == pytest.approx(16236)
    assert as_table(education, sample_size=500).total == pytest.approx(500)
    options = {"sample_weight": weights, "sample_size": "rows", "min_frequency": 1500}
    assert as_table(rows, **options).shape == as_table(rows, min_frequency=1500).shape
    with pytest.warns(UserWarning, match="N = 84.*look like cells"):
        as_table(education, sample_size="rows")
    with pytest.raises(ValueError, match="row per respondent"):
        as_table(random_counts(0), sample_size="rows")


@pytest.mark.parametrize(
    "options",
    [
        {"min_frequency": 1500},
        {"min_frequency": 0.1},
        {"max_categories": 4},
        {"max_categories": 6},
        {"max_categories": 3, "min_frequency": 1500},
    ],
)
def test_pooling_is_that_of_one_hot_encoder(education, options):
    rows = observations(education)
    encoder, table = OneHotEncoder(**options).fit(rows), as_table(rows, **options)
    for name, every, rare in zip(
        NAMES, encoder.categories_, encoder.infrequent_categories_, strict=True
    ):
        expected = (
            set(every) if rare is None else set(every) - set(rare) | {"(infrequent)"}
        )
        assert set(table.categories[name]) == expected
    assert table.total == 16236


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "negative"),
        (np.nan, "missing"),
        (np.inf, "infinite"),
        ("1,234", "ambiguous"),
        ("1 234", "ambiguous"),
        ("few", "not a number"),
    ],
)
def test_a_bad_count_names_its_cell(education, value, message):
    X = education.astype({"count": object})
    X.loc[1, "count"] = value
    with pytest.raises(
        ValueError, match=f"sex='boys', intelligence=1, education='LBO' is {message}"
    ):
        as_table(X)


def test_an_unused_number_column_warns(education):
    X = education.rename(columns={"count": "pupils"})
    with pytest.warns(UserWarning, match="'pupils' is unused"):
        as_table(X, variables=NAMES)
    assert as_table(X, variables=NAMES, count=None).total == 84


def test_a_variable_may_be_called_size_or_count(education):
    rows = observations(education)
    assert as_table(rows.rename(columns={"intelligence": "size"})).shape == (2, 7, 6)
    table = as_table(rows.rename(columns={"intelligence": "count"}), count=None)
    assert as_table(table.to_frame(), variables=table.variables).total == 16236


def test_a_sure_count_name_beats_a_likely_one(education):
    assert as_table(education.rename(columns={"intelligence": "size"})).total == 16236


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda X: X.drop(columns="sex"), {}, "two-way table"),
        (lambda X: X.assign(year="x"), {}, "4 candidate columns.*variables=.*count="),
        (lambda X: X.assign(freq=1), {}, "all look like counts"),
        (lambda X: X[X.sex == "boys"], {}, "'sex' has one category"),
        (lambda X: X.assign(count=0), {}, "no counts"),
        (lambda X: X[:0], {}, "0 rows"),
        (lambda X: X["count"], {}, "three levels"),
        (lambda X: X.to_dict("list"), {}, "pd.DataFrame"),
        (lambda X: np.ones((2, 2, 2, 2)), {}, "4 dimension"),
        (lambda X: -np.ones((2, 2, 2)), {}, "x0=0, x1=0, x2=0 is negative"),
        (lambda X: X, {"variables": ["sex", "age", "education"]}, "'age' is not"),
        (lambda X: X, {"variables": "sex"}, "three names"),
        (lambda X: X, {"variables": ["sex", 0, 1]}, "three different"),
        (lambda X: X, {"count": "weight"}, "count='weight'"),
        (lambda X: X, {"sample_weight": [1, 2]}, "one weight per row"),
        (lambda X: X, {"sample_weight": -np.ones(84)}, "sample_weight of .* negative"),
        (lambda X: X, {"sample_size": 0}, "sample_size"),
        (lambda X: X, {"min_frequency": 1.5}, "min_frequency"),
        (lambda X: X, {"min_frequency": 10**6}, "Pool less"),
        (lambda X: X, {"max_categories": 1}, "max_categories"),
        (lambda X: X, {"handle_missing": "keep"}, "handle_missing"),
    ],
)
def test_errors_name_the_cause(education, change, options, message):
    with pytest.raises(ValueError, match=message):
        as_table(change(education), **options)


@pytest.mark.parametrize(
    ("X", "message"), [("table.csv", "read_csv"), (sparse.eye_array(3), "3-D")]
)
def test_wrong_types(X, message):
    with pytest.raises(TypeError, match=message):
        as_table(X)

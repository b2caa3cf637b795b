"""Labels that are nearly the same are named, and columns are found by name alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline

from skthreeway import (
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    SurveyDesign,
    as_table,
)
from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.exceptions import InputWarning

NEAR = [
    ("06", 6),
    (6, "06"),
    ("2.50", 2.5),
    ("+3", 3),
    ("north", "North"),
    ("New York", "new  york"),
    ("Don't", "Don\u2019t"),
    ("5-9", "5 \u2013 9"),
    (True, "TRUE"),
    (0.3, 0.1 + 0.2),
    (pd.Timestamp("2020-03-01"), "2020-03-01T00:00:00"),
]


def cells(labels):
    rows = [(a, b, c) for a in labels for b in "uvw" for c in "pq"]
    X = pd.DataFrame(rows, columns=list("abc"), dtype=object)
    return X.assign(count=np.random.default_rng(0).integers(20, 200, len(X)))


@pytest.mark.parametrize("pair", NEAR)
def test_near_labels_in_one_column_stay_apart_and_are_named(pair):
    X = cells([*pair, "other"])
    with pytest.warns(InputWarning, match="of 'a' differ only"):
        assert as_table(X).shape[0] == 3
    as_table(X, as_given=["a"])
    rows = X.rename(columns={"a": "stratum"}).assign(a=X.index % 5, count=1)
    with pytest.warns(InputWarning, match="'stratum' .* nearly the same"):
        as_table(rows, variables=list("abc"), design=SurveyDesign(strata="stratum"))


def test_near_labels_are_named_before_pooling_or_combining():
    X = cells(["north", "south", "east"]).assign(d=1)
    X.loc[len(X)] = ["North", "u", "p", 1, 2]
    with pytest.warns(InputWarning, match="'north', 'North'"):
        as_table(X, variables=list("abc"), min_frequency=5)
    combined = ["b", "c", ("a", "d")]
    with pytest.warns(InputWarning, match="'north', 'North' of 'a'"):
        as_table(X, variables=combined)
    as_table(X, variables=combined, as_given=["a+d"])
    model = CA().fit(as_table(X[:-1], variables=combined))
    with pytest.warns(InputWarning, match="'North' is nearly 'north'"):
        model.transform(X)


@pytest.mark.parametrize(
    "labels", [["x", "y", "nan"], ["x", "y", "<NA>"], [1, 2, "NA"], ["01", "02", "N/A"]]
)
def test_text_for_a_missing_label_is_named(labels):
    with pytest.warns(InputWarning, match=f"'{labels[-1]}' of 'a' looks like a miss"):
        assert as_table(cells(labels)).shape[0] == 3


@pytest.mark.parametrize(
    "labels",
    [
        ["NA", "ZA", "BW"],
        ["None", "Mild", "Severe"],
        ["None", 1, 2],
        ["Nan", "Phrae", "Lampang"],
        ["1.1", "1.9", "1.10"],
        ["A", "A+", "A-"],
        ["1-2", "12", "1.2"],
        ["1e3", "1000", "2e3"],
        [2**60, 2**60 + 1, str(2**60 + 2).zfill(22)],
        ["m2", "m\xb2", "m"],
    ],
)
def test_innocent_labels_are_quiet(labels):
    X = cells(labels)
    model = CA().fit(X)
    assert model.table_.shape[0] == 3
    X.loc[0, "a"], X.loc[1, "a"] = "new", None
    model.transform(X)


@pytest.mark.parametrize(("fitted", "new"), [*NEAR, ("x", "nan"), ("NA", None)])
def test_a_near_miss_in_new_rows_is_named(fitted, new):
    X, rows = cells([fitted, "y", "z"]), cells([new, "y", "z"])
    association = LogTrilinearAssociation(S=0).fit(X)
    classifier = LogTrilinearClassifier().fit(X[["a", "b"]], X["c"], X["count"])
    for call in (
        lambda: CA(min_frequency=2).fit(X).transform(rows),
        lambda: association.conditional_probabilities(rows[["a", "b"]], "c"),
        lambda: classifier.predict(rows[["a", "b"]]),
    ):
        with pytest.warns(InputWarning, match="In 'a', .* is nearly"):
            call()
    CA(as_given=["a"]).fit(X).transform(rows)


def test_a_near_miss_does_not_join_the_rare_pool_in_silence():
    X = cells(["north", "south"])
    X.loc[len(X)] = ["west", "u", "p", 1]
    model = CA(min_frequency=5).fit(X)
    with pytest.warns(InputWarning, match="'North' is nearly 'north'"):
        model.score(X.replace("north", "North"))
    with pytest.raises(ValueError, match="'North' is nearly 'north'"):
        CA(handle_unknown="error").fit(X).transform(X.replace("north", "North"))


def test_near_labels_of_supplementary_categories_are_named():
    with pytest.warns(InputWarning, match="'New', 'new' of 'a'"):
        CA().fit(cells("xyz")).project(cells(["new", "New"]), "a")


def test_near_classes_are_named():
    X = cells("xyz")
    y = X.pop("c")
    model = LogTrilinearClassifier(variables=["a", "b"]).fit(X, y, X["count"])
    with pytest.warns(InputWarning, match="classes 'P' of 'y'"):
        model.score(X, y.replace("p", "P"))
    with pytest.warns(InputWarning, match="'p', 'p ' of 'y'"):
        model.fit(X, y.mask(y.index == 0, "p "), X["count"])


def parameters(labels):
    offset = {
        (a, b, c): i / 9 for i, a in enumerate(labels) for b in "uvw" for c in "pq"
    }
    return [
        {"exclude": [(labels[0], "u", "p")]},
        {"offset": offset},
        {"fixed_scores": {"a": dict(zip(labels, [1, 2], strict=True))}},
    ]


@pytest.mark.parametrize("which", range(3))
def test_labels_in_parameters_follow_the_rule(which):
    def fit(X, labels):
        options = parameters(labels)[which]
        return LogTrilinearAssociation(P=1, Q=0, R=0, S=0, **options).fit(X)

    with pytest.raises(ValueError, match="6 is nearly '06'"):
        fit(cells(["06", "12"]), [6, 12])
    X = cells([0, 1])
    assert fit(X, [False, True]).deviance_ == fit(X, [0, 1]).deviance_


@pytest.mark.parametrize(
    ("present", "absent"),
    [
        ("mother__school", "father__school"),
        ("mother__school", "school"),
        ("school", "father__school"),
    ],
)
def test_an_absent_column_is_not_replaced_by_one_that_ends_alike(present, absent):
    X = cells("xyz").rename(columns={"a": present})
    with pytest.raises(ValueError, match=f"'{absent}'"):
        as_table(X, variables=[absent, "b", "c"])
    with pytest.raises(ValueError, match=f"'{absent}'"):
        CA(response=absent).fit(X)
    with pytest.raises(ValueError, match=f"'{present}'"):
        CA().fit(X).transform(X.rename(columns={present: absent}))


def test_a_fit_on_one_persons_columns_does_not_take_anothers():
    X = cells("xyz")
    fathers = X[list("abc")].add_prefix("father__")
    model = CA(variables=list(fathers)).fit(X.join(fathers))
    for other in (X, X.add_prefix("mother__")):
        with pytest.raises(ValueError, match="lacks the column 'father__a'"):
            model.transform(other)


def test_names_are_found_behind_a_pipelines_prefixes():
    X = cells("xyz").rename(columns={"a": "mother__school", "b": "father__school"})
    keep = ColumnTransformer([("keep", "passthrough", ["c"])], remainder="passthrough")
    model = CA(variables=list(X)[:3], response="mother__school")
    make_pipeline(keep.set_output(transform="pandas"), model).fit(X)
    plain = CA(response="mother__school").fit(X)
    assert_allclose(model.transform(keep.transform(X)), plain.transform(X))
    assert_allclose(model.transform(X), plain.transform(X))
    assert_allclose(plain.transform(keep.transform(X)), plain.transform(X))
    with pytest.raises(ValueError, match="'aunt__school'"):
        as_table(keep.transform(X), variables=["aunt__school", "father__school", "c"])


def test_a_column_that_only_ends_in_count_is_doubted_among_respondents():
    X = cells("xyz").rename(columns={"count": "children__count"})
    assert as_table(X).total == X["children__count"].sum()
    assert as_table(X.assign(count=2), variables=list("abc")).total == 2 * len(X)
    with pytest.warns(InputWarning, match="'children__count' is taken as each row's"):
        as_table(X.sample(500, replace=True, random_state=0), variables=list("abc"))

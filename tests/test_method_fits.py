"""The fits of the partition and of the correspondence analysis, and their records."""

import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import SurveyDesign, as_table, limits, simple_effects
from skthreeway import ThreeWayCorrespondenceAnalysis as Analysis
from skthreeway.base.interface import fit_of, rank_path_of
from skthreeway.correspondence import _record as analysis_record
from skthreeway.datasets import make_survey
from skthreeway.model_selection import select_ranks
from skthreeway.partition import _record as partition_record
from skthreeway.stats import RaoScott
from skthreeway.table.interface import unwrap
from tests.helpers import random_counts

COUNTS, OTHER_COUNTS = random_counts(0), random_counts(0) + random_counts(1) // 8
PEOPLE = make_survey(random_state=1).assign(
    c=lambda rows: rows["c"].astype("category").cat.as_ordered()
)
SURVEY = {
    "variables": list("abc"),
    "design": SurveyDesign(weights="weight", strata="stratum", clusters="cluster"),
}
PLAIN = {
    "pearson": lambda: Partition(1, 2, terms="x0:x1", complement=True, n_resamples=3),
    "ratio": lambda: Partition(statistic="likelihood_ratio"),
    "catanova": lambda: Partition(statistic="catanova", n_components=None),
    "contrasts": lambda: Partition(contrasts=simple_effects(COUNTS, 1, within=2)),
    "tucker": lambda: Analysis(alpha=5, response=0, n_resamples=3),
    "rotated": lambda: Analysis(model="dequier", rotation="varimax"),
    "parafac": lambda: Analysis(model="parafac", orthogonal=0, scaling="standard"),
}
SURVEYS = {
    "survey, pearson": lambda: Partition(**SURVEY),
    "survey, ratio": lambda: Partition(statistic="likelihood_ratio", **SURVEY),
    "survey, ordered": lambda: Analysis(ordered="c", **SURVEY),
}


def fitted(name):
    if name in PLAIN:
        return PLAIN[name]().fit(COUNTS)
    return SURVEYS[name]().fit(PEOPLE)


def record_of(model):
    module = partition_record if isinstance(model, Partition) else analysis_record
    return module.write_fit(fit_of(model))


def assert_literal(value):
    """Check that a record is made of builtins, arrays of numbers, and text keys."""
    if type(value) is dict:
        assert all(type(key) is str and not key.startswith("_") for key in value)
        value = list(value.values())
    if type(value) is list:
        for item in value:
            assert_literal(item)
    elif type(value) is np.ndarray:
        assert value.dtype.kind in "if"
    else:
        assert value is None or isinstance(value, bool | int | float | str)


@pytest.mark.parametrize("name", [*PLAIN, *SURVEYS])
def test_a_record_is_literal_and_whole_and_reading_does_not_change_it(name):
    model = fitted(name)
    before = record_of(model)
    assert_literal(before)
    report = str(model.summary())
    np.testing.assert_equal(record_of(model), before)
    opened = pickle.loads(pickle.dumps(model))
    np.testing.assert_equal(record_of(opened), before)
    assert str(opened.summary()) == report
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit_of(model).table = None


@pytest.mark.parametrize("afresh", [False, True])
@pytest.mark.parametrize("name", PLAIN)
def test_a_refit_is_a_new_fit_with_the_options_of_the_first(name, afresh):
    expected = fit_of(PLAIN[name]().fit(OTHER_COUNTS))
    model = fitted(name).set_params(response=2)
    fit = fit_of(pickle.loads(pickle.dumps(model)))
    found = fit.refit(expected.table, afresh).aligned(expected, np.inf)
    assert found.resampled_pvalues is None
    codes = expected.table.codes
    np.testing.assert_allclose(
        found.score_cells(codes), expected.score_cells(codes), atol=1e-6
    )
    for mode in range(3):
        np.testing.assert_allclose(
            found.coordinates(mode)[0], expected.coordinates(mode)[0], atol=1e-5
        )


@pytest.mark.parametrize(
    "models", [(Partition(), Partition(n_components=1)), (Analysis(), Analysis(3))]
)
def test_fits_of_other_dimensions_are_not_aligned(models):
    first, second = (fit_of(model.fit(COUNTS)) for model in models)
    with pytest.raises(ValueError, match="different dimensions"):
        first.aligned(second, 0.1)


def test_a_refit_leaves_the_users_generator_alone():
    rng = np.random.default_rng(0)
    fit = fit_of(Analysis(random_state=rng).fit(COUNTS))
    state = rng.bit_generator.state
    fit.refit(fit.table, afresh=True)
    assert rng.bit_generator.state == state


@pytest.mark.parametrize("kind", [Partition, Analysis])
def test_a_rank_path_holds_no_estimator(kind):
    path = rank_path_of(kind(), unwrap(as_table(COUNTS)))
    assert kind.__name__.encode() not in pickle.dumps(path)


def test_a_subclass_may_hide_parameters():
    class Shrunken(Analysis):
        def __init__(self, P=2, Q=2, R=2):
            super().__init__(P, Q, R, alpha=7.0)

    assert fit_of(Shrunken().fit(COUNTS)).options.alpha == 7
    search = select_ranks(Shrunken(), COUNTS, n_splits=2)
    assert fit_of(search.best_estimator_).options.alpha == 7


def test_design_based_tests_run_once(monkeypatch):
    model = Analysis(**SURVEY).fit(PEOPLE)
    first = model.partition_
    monkeypatch.delattr(RaoScott, "additive")
    pd.testing.assert_frame_equal(model.partition_, first)


def in_format_2(fit, df, tests=None):
    """Return a partition's record as formats 1 and 2 have it, with these df."""
    record = {
        "order": {"response": 2, "first": 0, "contrasts": None},
        "statistic": "likelihood_ratio",
        "rows": [
            (row.term, row.given, row.statistic, n, stats.chi2.sf(row.statistic, n))
            for row, n in zip(fit.rows, df, strict=True)
        ],
        "resampled": None,
        "kept": list(fit.analysed_terms),
        "kept_inertia": fit.constrained_inertia,
        "pairs": fit.pairs,
        "mass": fit.pair_masses,
        "weights": fit.response_weights,
        "values": fit.singular_values,
        "pair_scores": fit.pair_scores,
        "response_scores": fit.response_scores,
    }
    if tests is not None:
        record["design_tests"] = tests
    return record


@pytest.mark.parametrize("version", [1, 2])
def test_older_formats_have_their_likelihood_ratio_df_corrected(version):
    counts = [[[14, 9], [20, 31]], [[11, 17], [25, 12]], [[0, 0], [33, 19]]]
    fit = fit_of(Partition(2, statistic="likelihood_ratio").fit(counts))
    tests = [(1.0, 2.0, 3.0, 4.0, 0.5)] * 6
    wrong = in_format_2(fit, [2, 1, 3, 1, 7], tests)
    opened = partition_record.read_fit(wrong, fit.table, version)
    assert [row.df for row in opened.rows] == [2, 1, 2, 1, 7]
    assert opened.rows == fit.rows
    assert opened.stored_tests is None
    # Tests that had the right df stay, in later records too.
    right = in_format_2(fit, [2, 1, 2, 1, 7], tests)
    opened = partition_record.read_fit(right, fit.table, version)
    again = partition_record.read_fit(partition_record.write_fit(opened), fit.table, 3)
    assert list(again.stored_tests) == tests


def assert_displays(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "In brief" in model._repr_mimebundle_()["text/html"]
        assert "In brief" in model._repr_html_()


@pytest.mark.parametrize("name", [*PLAIN, *SURVEYS])
def test_a_notebook_displays_each_fit(name):
    assert_displays(fitted(name))


@pytest.mark.parametrize("name", SURVEYS)
def test_a_notebook_displays_a_fit_whose_results_pass_a_limit(name):
    model = fitted(name)
    with limits(gigabytes=1e-9):
        assert_displays(model)

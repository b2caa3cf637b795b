"""An estimator holds one frozen fit, and stores it as a record of literal keys."""

import ast
import dataclasses
import inspect
import pickle
import pickletools
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator

import skthreeway
from skthreeway import (
    ContingencyTable,
    InteractionEncoder,
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    LogTrilinearClassifier,
    OrderedChiSquarePartition,
    SurveyDesign,
    ThreeWayCorrespondenceAnalysis,
    as_table,
)
from skthreeway._common import PICKLE_FORMAT
from skthreeway.base.interface import fit_of
from skthreeway.inference import ResamplingResult, bootstrap
from skthreeway.terms import Effect, Known, Term
from tests.data import freeze_more
from tests.test_stored import stored_formats

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ESTIMATORS = [
    item
    for item in (getattr(skthreeway, name) for name in skthreeway.__all__)
    if isinstance(item, type) and issubclass(item, BaseEstimator)
]
FRAMES = freeze_more.data()
SURVEY = {"variables": list("abc"), "design": freeze_more.DESIGN}
SCORES = Known("intelligence", values={i: i for i in range(1, 8)})
CASES = {
    "partition": (OrderedChiSquarePartition(n_resamples=3), "education"),
    "analysis": (ThreeWayCorrespondenceAnalysis(rotation="varimax"), "education"),
    "preset": (LogTrilinearAssociation(n_init=1), "education"),
    "unidiff": (LogTrilinearAssociation(model="unidiff", layer="country"), "sparse"),
    "learned": (LogTrilinearAssociation(S="auto", alpha="auto"), "education"),
    "terms": (LogMultiplicativeModel([SCORES * Effect("education")]), "education"),
    "classifier": (
        LogTrilinearClassifier(alpha=5.0, variables=["sex", "intelligence"]),
        "education",
    ),
    "encoder": (InteractionEncoder(), "education"),
    "survey partition": (OrderedChiSquarePartition(**SURVEY), "survey"),
    "survey analysis": (ThreeWayCorrespondenceAnalysis(**SURVEY), "survey"),
    "survey preset": (LogTrilinearAssociation(S=0, **SURVEY), "survey"),
}


@pytest.fixture(scope="module", params=CASES)
def fitted(request):
    """Return a new fit, its data, and its pickle from before anything was read."""
    model, name = CASES[request.param]
    X = FRAMES[name]
    if isinstance(model, LogTrilinearClassifier):
        model.fit(X, X["education"], X["count"])
    elif isinstance(model, InteractionEncoder):
        X, cells = X[["sex", "intelligence"]], X
        model.fit(X, cells["education"].factorize()[0], cells["count"])
    else:
        model.fit(X)
    return model, X, pickle.dumps(model)


def test_every_estimator_is_a_case():
    assert {type(model) for model, _ in CASES.values()} == set(ESTIMATORS)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_estimator_has_at_most_three_ancestors_of_ours(estimator):
    ours = [x for x in estimator.__mro__ if x.__module__.startswith("skthreeway")]
    assert ours[0] is estimator
    assert len(ours[1:]) <= 3


def test_a_fit_is_frozen(fitted):
    fit = fit_of(fitted[0])
    assert dataclasses.fields(fit)
    for field in dataclasses.fields(fit):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(fit, field.name, None)


def read_everything(model, X):
    """Read each result, and call each method that needs nothing but the data."""
    read = [name for name in dir(model) if name[0] != "_" and hasattr(model, name)]
    called = []
    for name in read:
        member = getattr(model, name)
        if not inspect.ismethod(member) or name.startswith(("fit", "set_")):
            continue
        needed = [
            parameter.name
            for parameter in inspect.signature(member).parameters.values()
            if parameter.default is parameter.empty
            and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        ]
        if needed not in ([], ["X"]):
            continue
        try:
            member(X) if needed else member()
        except ValueError:  # this fit does not have the result
            continue
        called.append(name)
    model._repr_mimebundle_()
    return called


def test_reading_results_leaves_the_pickle_unchanged(fitted):
    model, X, before = fitted
    assert {"transform", "get_feature_names_out"} <= set(read_everything(model, X))
    assert pickle.dumps(model) == before


def source_literals():
    """Return the text that stands as a key in a dict or a subscript of the source."""
    found = set()
    for path in Path(skthreeway.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            keys = []
            if isinstance(node, ast.Dict):
                keys = node.keys
            elif isinstance(node, ast.Subscript):
                keys = [node.slice]
            found.update(key.value for key in keys if isinstance(key, ast.Constant))
    return {key for key in found if isinstance(key, str) and key[:1] != "_"}


LITERALS = source_literals()
#: A log-linear fit keys these by the names of its parameters, such as "term 3".
BY_PARAMETER_NAME = "/loglinear/values", "/loglinear/cells/parameters", "/unidentified"
PLAIN = type(None), bool, int, float, str, np.generic


def faults(value, where=""):
    """List the keys that are no literal text, and the values of private classes."""
    if type(value) in (list, tuple):
        return [fault for item in value for fault in faults(item, where)]
    if type(value) is dict:
        found = []
        for key, item in value.items():
            is_name = type(key) is str and where.endswith(BY_PARAMETER_NAME)
            if key not in LITERALS and not is_name:
                found.append(f"{where}: key {key!r}")
            found += faults(item, f"{where}/{key}")
        return found
    if isinstance(value, ContingencyTable):
        return faults(value.__getstate__(), where)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return []
    if isinstance(value, (*PLAIN, Term, SurveyDesign)):
        return []
    return [f"{where}: a {type(value).__name__}"]


def record_faults(model):
    """Check the record, and the method's own part of it before that is encoded."""
    fit = fit_of(model)
    is_encoder = isinstance(model, InteractionEncoder)
    own = fit.to_record() if is_encoder else model._write_fit(fit)
    return faults(model.__getstate__()["fit"]) + faults(own)


@pytest.mark.parametrize(
    "record", [{"rows": {(0, 1): 1}}, {"_values": 1}, {"rows": [{"boys": 1}]}, [Path()]]
)
def test_a_fault_is_seen(record):
    assert len(faults(record)) == 1


def test_a_record_has_literal_keys_and_plain_values(fitted):
    assert record_faults(fitted[0]) == []


def test_older_formats_are_stored_again_as_such_records():
    for suffix in ("", "_more"):
        for stored in stored_formats(suffix).values():
            for blob, _, _ in stored["models"]:
                assert record_faults(pickle.loads(blob)) == []


def test_a_pickle_names_nothing_private(fitted):
    stored = pickle.dumps(fitted[0], protocol=2)
    names = {arg for op, arg, _ in pickletools.genops(stored) if op.name == "GLOBAL"}
    assert {x for x in names if x.startswith(("skthreeway", "pandas", "scipy"))} == {
        "skthreeway.base blank"
    }
    assert not re.search(rb"skthreeway[\w.]*\._", stored)


def stored_objects(education):
    yield ThreeWayCorrespondenceAnalysis(), "_format"
    yield as_table(education), "format"
    yield freeze_more.DESIGN, "format"
    yield SCORES, "format"
    yield as_table(education).summary(), "format"
    yield bootstrap(ThreeWayCorrespondenceAnalysis(), education, 2), "format"


def test_a_later_format_is_refused(education):
    for item, key in stored_objects(education):
        record = item.__getstate__()
        assert record[key] == PICKLE_FORMAT
        later = {key: PICKLE_FORMAT + 1}  # its other keys may be any
        with pytest.raises(ValueError, match="Upgrade skthreeway"):
            object.__new__(type(item)).__setstate__(later)


def test_a_result_keeps_what_a_user_has_set_on_it(education):
    result = bootstrap(ThreeWayCorrespondenceAnalysis(), education, 2)
    result.note = "pilot"
    again = pickle.loads(pickle.dumps(result))
    assert isinstance(again, ResamplingResult)
    assert vars(again).keys() == vars(result).keys()
    assert again.note == "pilot"

"""Surveys, large fits, searches and resamples as releases stored them."""

import gzip
import pickle
from pathlib import Path

import pytest
from sklearn.base import clone

from tests.data import freeze_more
from tests.test_stored import assert_holds

DATA = Path(__file__).parent / "data"
STORED = {
    version: pickle.loads(
        gzip.decompress((DATA / f"format_{version}_more.pkl.gz").read_bytes())
    )
    for version in (2,)
}
FRAMES = freeze_more.data()

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def entries(kind):
    return [
        pytest.param(*entry, id=f"format {version}, {number}")
        for version, stored in STORED.items()
        for number, entry in enumerate(stored[kind])
    ]


def opened_twice(blob):
    """Open a pickle; and again, once it has been stored in today's format."""
    first = pickle.loads(blob)
    return first, pickle.loads(pickle.dumps(first))


@pytest.mark.parametrize(("blob", "name", "results"), entries("models"))
def test_estimators(blob, name, results):
    X = FRAMES[name]
    for model in opened_twice(blob):
        assert_holds(freeze_more.results(model, X), results, 1e-6)
        assert "Table" in str(model.summary())
    if name != "large":
        assert_holds(freeze_more.results(clone(model).fit(X), X), results, 1e-3)


@pytest.mark.parametrize(("blob", "results"), entries("resamples"))
def test_resamples(blob, results):
    for result in opened_twice(blob):
        assert_holds(freeze_more.resampling_results(result), results, 1e-9)


@pytest.mark.parametrize(("blob", "results"), entries("searches"))
def test_searches(blob, results, education):
    for search in opened_twice(blob):
        assert_holds(freeze_more.search_results(search, education), results, 1e-9)


@pytest.mark.parametrize(("blob", "results"), entries("classifiers"))
def test_classifiers(blob, results, education):
    for model in opened_twice(blob):
        assert_holds(freeze_more.classifier_results(model, education), results, 1e-9)


@pytest.mark.parametrize("version", STORED)
def test_estimators_that_were_not_fitted(version):
    blobs = STORED[version]["unfitted"]
    for blob, (model, _) in zip(blobs, freeze_more.models(), strict=True):
        for opened in opened_twice(blob):
            assert opened.get_params() == model.get_params()

"""Summaries fit a page, open with plain sentences, and hand over their tables."""

import re

import numpy as np
import pandas as pd
import pytest

from skthreeway import LogMultiplicativeModel, SurveyDesign, as_table
from skthreeway import LogTrilinearAssociation as Association
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as Analysis
from skthreeway.datasets import load_education, load_mobility, make_survey
from skthreeway.terms import Effect
from tests.helpers import random_counts
from tests.pictures import long_labels

MODELS = [
    Partition(n_resamples=9),
    Partition(statistic="likelihood_ratio"),
    Analysis(),
    Association(S=1, n_init=3),
    Association(model="unidiff", layer=2, diagonal="by_layer"),
    Association(S="auto", alpha="auto"),
    LogMultiplicativeModel([Effect(2, log=True) * Effect(0, 1)]),
]


def lead(model, X, **options):
    return " ".join(model.fit(X, **options).summary().lead)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_long_and_hostile_names(model):
    X = long_labels().rename(
        columns=lambda name: name.replace("Country", "<b>$Country" + "_" * 90)
    )
    X.iloc[:, 2] = X.iloc[:, 2] + "<i>"
    for summary in (model.fit(X).summary(), model.table_.summary()):
        text, page = str(summary), summary.to_html()
        assert max(map(len, text.splitlines())) <= 88
        assert len(summary.lead) in (2, 3)
        assert summary.lead[0][:20] in text.splitlines()[2]
        assert "&lt;b&gt;" in page
        assert not re.search("<[bi]>", page)


def test_every_column_is_printed_under_a_design():
    model = Analysis(design=SurveyDesign("weight", "stratum", "cluster"))
    text = str(model.fit(make_survey(random_state=0)).summary())
    assert max(map(len, text.splitlines())) <= 88
    assert "40 design df, a test of more than about 6 df" in " ".join(text.split())
    assert set(model.partition_) <= set(text.split())


def test_a_pvalue_is_never_zero():
    partition, model = (
        Partition().fit(load_mobility()),
        Association(0, 0, 0, 0).fit(load_mobility()),
    )
    assert partition.partition_["pvalue"].min() == model.pvalue_ == 0
    assert re.search(
        r"^total +\S+ +64 +<1e-300", str(partition.summary()), re.MULTILINE
    )
    assert re.search(r"p-value +<1e-300", str(model.summary()))
    assert "&lt;1e-300" in model.summary().to_html()


def test_frames_are_whole_and_unrounded():
    model = Partition().fit(load_education())
    frames = model.summary().to_frames()
    pd.testing.assert_frame_equal(frames["Partition"], model.partition_)
    assert frames["Facts"].loc["N", "value"] == 16236


def test_what_matters_and_how_well_it_fits():
    X = load_education()
    text = lead(Analysis(), X)
    assert (
        "largest term is intelligence:education, with 87% of the total (p < 0.001)"
        in text
    )
    assert "explains 90% of the inertia, but misses 76% of sex:intelligence" in text
    text = lead(Association(model="unidiff", layer="country"), load_mobility())
    assert (
        "strongest where country is UK (0.497), and weakest where it is Japan" in text
    )
    assert "is rejected (deviance 76.3 on 30 df, p < 0.001)" in text
    text = lead(Association(R=1, S=1), X)
    assert (
        "interaction is intelligence:education, which moves the log counts by 0.43"
        in text
    )
    assert "is not rejected (deviance 46.2 on 40 df, p = 0.23)" in text
    assert "independent" in lead(Partition(), np.ones((3, 3, 3)) * 9)
    assert "saturated" in lead(Association(S="full"), X)


def test_what_to_distrust():
    X, people = load_education(), make_survey(random_state=0)
    assert "No check found a fault" in lead(Association(S=0), X)
    assert "later terms" in lead(Partition(), X)
    assert "expected counts are small" in lead(
        Association(0, 0, 0, 0), random_counts(0, mean=1)
    )
    assert "weighted counts" in lead(
        Partition(), people[list("abc")], sample_weight=people["weight"]
    )
    assert "follow the survey's design" in lead(
        Partition(),
        as_table(people, design=SurveyDesign("weight", "stratum", "cluster")),
    )
    with pytest.warns(UserWarning, match="did not converge"):
        assert "Distrust the fit, which did not converge" in lead(
            Analysis(max_iter=1), X
        )

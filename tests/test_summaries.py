"""Summaries fit a page, open with plain sentences, and hand over their tables."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearClassifier,
    SurveyDesign,
    as_table,
)
from skthreeway import LogTrilinearAssociation as Association
from skthreeway import OrderedChiSquarePartition as Partition
from skthreeway import ThreeWayCorrespondenceAnalysis as Analysis
from skthreeway.datasets import (
    load_education,
    load_mobility,
    load_snedecor,
    make_survey,
)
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


def test_how_well_a_model_fits():
    X = load_education()
    text = lead(Analysis(), X)
    assert "explains 90% of the inertia, but misses 76% of sex:intelligence" in text
    text = lead(Association(model="unidiff", layer="country"), load_mobility())
    assert "is rejected (deviance 76.3 on 30 df, p < 0.001)" in text
    text = lead(Association(R=1, S=1), X)
    assert "is not rejected (deviance 46.2 on 40 df, p = 0.23)" in text
    assert "independent" in lead(Partition(), np.ones((3, 3, 3)) * 9)
    assert "saturated" in lead(Association(S="full"), X)


def test_a_partition_says_what_each_share_is_conditional_on():
    # Takane and Zhou's terms of 24.1, 55.8, 7.1 and 45.0, of 132.0 in all.
    text = lead(Partition(response="A"), load_snedecor())
    assert "A:B has 18% with nothing taken out; A:C has 42% given A:B; " in text
    assert (
        "A:B:C has 5% given both. The other 34%, listed as B:C, is only a rem" in text
    )
    text = lead(Analysis(), load_education())
    assert "intelligence:education has 87%, each summed over the third" in text
    negative = np.array([[[5, 13], [3, 4]], [[38, 2], [30, 26]]])
    assert "the last term is negative" in lead(Partition(), negative)


def test_a_caution_names_its_figure_and_appears_only_when_it_matters():
    X, people = load_education(), make_survey(random_state=0)
    for model in (Association(S=0), Partition(), Analysis()):
        assert "Caution" not in lead(model, X)
    text = lead(Partition(), load_snedecor())
    assert "the p-value of A:B:C may be wrong, as other terms are not 0" in text
    assert "Caution" not in lead(Partition(n_resamples=9), load_snedecor())
    text = lead(Association(0, 0, 0, 0), random_counts(0, mean=1))
    assert "Caution: the p-value of the deviance may be wrong" in text
    assert "weighted counts" in lead(
        Partition(), people[list("abc")], sample_weight=people["weight"]
    )
    assert "follow the survey's design" in lead(
        Partition(),
        as_table(people, design=SurveyDesign("weight", "stratum", "cluster")),
    )
    with pytest.warns(UserWarning, match="did not converge"):
        assert "Caution: the coordinates may be off" in lead(Analysis(max_iter=1), X)


def test_a_notebook_shows_the_opening():
    X = load_education()
    classifier = LogTrilinearClassifier()
    classifier.fit(X[["sex", "intelligence"]], X["education"], X["count"])
    assert "y is VWO for 39% where intelligence is 7" in str(classifier.summary())
    for model in (
        classifier,
        Partition().fit(X),
        Analysis().fit(X),
        Association().fit(X),
    ):
        opening = html.escape(" ".join(model.summary().lead))
        assert opening in model._repr_html_()
        assert opening in model._repr_mimebundle_()["text/html"]

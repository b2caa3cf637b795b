"""Plots of an extended estimator show the fit, and a map its new categories too."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skthreeway import plot
from skthreeway.inference import bootstrap
from tests.test_extend import ESTIMATORS, NEW, OLD

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda x: type(x).__name__)
def test_a_map_draws_new_categories_as_supplementary(estimator):
    model = clone(estimator).fit(OLD)
    twin = OLD[OLD["intelligence"] == 6].assign(intelligence=9)
    extended, options = model.extend(twin), {"variables": "intelligence"}
    drawn = plot.CategoryMapDisplay.from_estimator(extended, **options)
    plain = plot.CategoryMapDisplay.from_estimator(model, **options)
    fitted = plain.coordinates["intelligence"]
    assert drawn.coordinates["intelligence"].equals(fitted)
    new = drawn.supplementary["intelligence"]
    np.testing.assert_allclose(new.loc[9], fitted.loc[6], atol=1e-3)

    if not hasattr(model, "deviance_"):
        frames = [
            plot.ContributionDisplay.from_estimator(x).to_frame()
            for x in (model, extended)
        ]
        pd.testing.assert_frame_equal(*frames)


def test_resamples_and_supplementary_points_go_with_the_fit():
    model = clone(ESTIMATORS[0]).fit(OLD)
    extended, more = model.extend(NEW), {"intelligence": NEW.assign(intelligence=9)}
    resampling = bootstrap(model, OLD, n_resamples=10)
    drawn = plot.CategoryMapDisplay.from_estimator(
        extended, variables="intelligence", resampling=resampling, supplementary=more
    )
    assert list(drawn.supplementary["intelligence"].index) == [4, 9]
    frames = [
        plot.JointBiplotDisplay.from_estimator(x, "sex", supplementary=more).to_frame()
        for x in (model, extended)
    ]
    pd.testing.assert_frame_equal(*frames)

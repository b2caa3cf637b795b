"""Pictures of log-linear fits with other numbers of variables than three."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

from skthreeway.plot import (
    CategoryMapDisplay,
    LayerEffectsDisplay,
    MosaicDisplay,
    ResidualDisplay,
)
from skthreeway.terms import Effect
from tests.test_results_of_any_table import DATA, MARGINS, PATTERN, X4, fit

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    return fit([*MARGINS, Effect("c", "d", log=True) * PATTERN])


def test_each_residual_is_drawn_in_its_own_cell(model):
    display = ResidualDisplay.from_estimator(model, "b", categories="p")
    assert [ax.get_title() for ax in display.axes_] == ["b, c: p, y", "b, c: p, x"]
    residuals = model.residuals()
    for image, c in zip(display.images_, "yx", strict=True):
        expected = [[residuals[a, "p", c, d] for d in "wuv"] for a in "rqp"]
        np.testing.assert_allclose(image.get_array(), expected)


def test_a_mosaic_has_the_models_pair_as_its_rows_and_columns(model):
    cells = MosaicDisplay.from_estimator(model, categories=("x", "u")).cells
    assert cells.index.names == ["c, d", "a", "b"]
    assert (
        cells["count"].tolist() == X4.query("c == 'x' and d == 'u'")["count"].tolist()
    )


def test_layers_of_two_variables_are_named_by_both(model):
    display = LayerEffectsDisplay.from_estimator(model, reference=("x", "u"))
    assert display.ax_.get_xlabel() == "c, d"
    assert display.to_frame()["layer"][4] == ("x", "u")
    assert display.to_frame()["strength"][4] == 1


def test_a_two_way_table_has_one_panel():
    X = pd.read_csv(DATA / "mental_health.csv")
    model = fit([Effect("ses") * Effect("mental")], X, ["ses", "mental"])
    display = ResidualDisplay.from_estimator(model)
    assert [ax.get_title() for ax in display.axes_] == [""]
    drawn = display.images_[0].get_array().ravel()
    np.testing.assert_allclose(drawn, model.residuals())
    assert list(CategoryMapDisplay.from_estimator(model).markers_) == ["ses", "mental"]
    with pytest.raises(ValueError, match="layer must leave two variables"):
        MosaicDisplay.from_estimator(model, "ses")


def test_too_many_panels_are_refused_with_the_remedy():
    index = pd.MultiIndex.from_product([list("pqrs")] * 5, names=list("abcde"))
    X = index.to_frame(index=False)
    X["count"] = np.random.default_rng(0).poisson(20, len(X))
    with pytest.raises(ValueError, match=r"64 panels.*categories="):
        ResidualDisplay.from_estimator(fit([], X, "abcde"))

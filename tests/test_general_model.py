"""LogMultiplicativeModel: its results, and its place among the other tools."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from sklearn.base import clone

from skthreeway import LogMultiplicativeModel as Model
from skthreeway import LogTrilinearAssociation, plot
from skthreeway.datasets import load_mobility
from skthreeway.inference import bootstrap, compare_models, jackknife
from skthreeway.model_selection import select_ranks
from skthreeway.terms import Diagonal, Effect, Known, Tucker
from tests.data import freeze
from tests.helpers import assert_same_fit, cells_of, glm, random_counts

SQUARE = ("origin", "destination")
LAYERS = [Effect("country", name) for name in SQUARE]
CONSTANT = [*LAYERS, Effect(*SQUARE)]
UNIDIFF = [*LAYERS, Effect("country", log=True) * Effect(*SQUARE)]
PRESETS = [m for m in freeze.models() if isinstance(m[0], LogTrilinearAssociation)]


@pytest.fixture
def mobility():
    return load_mobility()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("preset", "name"), PRESETS, ids=range(len(PRESETS)))
def test_a_presets_terms_are_its_model(preset, name):
    X = freeze.data()[name]
    preset = clone(preset).fit(X)
    general = Model(preset.terms_)
    shared = general.get_params().keys() & preset.get_params().keys()
    general.set_params(**{key: getattr(preset, key) for key in shared}).fit(X)
    assert general.deviance_ == pytest.approx(preset.deviance_, abs=1e-6)
    if preset.alpha != "auto":
        assert general.df_resid_ == preset.df_resid_


def test_coefficients_equal_a_glms():
    cells, steps = cells_of(random_counts(0, (4, 4, 3))), {i: i for i in range(4)}
    uniform = Known("a", values=steps) * Known("b", values=steps)
    stay = Diagonal("a", "b")
    model = Model([Effect("a", "c"), stay, uniform], weighting="uniform").fit(cells)
    data = cells.assign(
        d=np.where(cells.a == cells.b, cells.a + 1, 0), u=cells.a * cells.b
    )
    fit = glm("n ~ C(a, Sum) * C(c, Sum) + C(b, Sum) + C(d) + u", data)
    assert_same_fit(model, fit)
    found = model.coefficients(level=0.9).set_index(["term", "label"])
    names = {(repr(uniform), ""): "u", ("constant", ""): "Intercept"}
    names |= {(repr(stay), i): f"C(d)[T.{i + 1}]" for i in range(4)}
    names |= {("Effect('b')", i): f"C(b, Sum)[S.{i}]" for i in range(3)}
    names[("Effect('a', 'c')", (2, 1))] = "C(a, Sum)[S.2]:C(c, Sum)[S.1]"
    expected = np.column_stack([fit.params, fit.bse, fit.conf_int(0.1), fit.pvalues])
    np.testing.assert_allclose(
        found.loc[
            list(names), ["estimate", "standard_error", "lower", "upper", "pvalue"]
        ],
        expected[fit.params.index.get_indexer(list(names.values()))],
        rtol=1e-5,
        atol=1e-7,
    )


def test_what_is_not_identified_has_no_number(mobility):
    """A multiple of the row scores can move between uniform association and RC."""
    steps = dict(zip(mobility["origin"].unique(), range(5), strict=True))
    rows, columns = (Known(name, values=steps) for name in SQUARE)
    terms = [*LAYERS, Effect("origin") * columns, rows * Effect("destination")]
    first, second = (
        Model(terms, random_state=seed).fit(mobility).coefficients() for seed in (0, 1)
    )
    pd.testing.assert_frame_equal(first, second, atol=1e-5)
    scores = first[first["term"].str.contains("Known")]
    assert not scores["identified"].any()
    assert scores[["estimate", "standard_error", "pvalue"]].isna().all(axis=None)
    assert first.loc[first["term"] == repr(LAYERS[0]), "identified"].all()


def test_intrinsic_association_from_its_definition(mobility):
    model = Model(UNIDIFF).fit(mobility)
    found = model.intrinsic_association()
    weights = [mobility.groupby(v)["count"].sum() / 28887 for v in SQUARE]
    for country, layer in np.log(model.expected_).groupby("country"):
        logs = layer.droplevel("country").unstack()
        logs = logs - weights[0] @ logs
        logs = logs.sub(logs @ weights[1], axis=0)
        size = np.sqrt(weights[0] @ logs**2 @ weights[1])
        assert found.loc[country, "intrinsic_association"] == pytest.approx(size)
        x, pairs = logs.to_numpy(), list(combinations(range(5), 2))
        ratios = [
            x[i, k] - x[i, m] - x[j, k] + x[j, m]
            for (i, j), (k, m) in product(pairs, pairs)
        ]
        # Altham's index counts each of these odds ratios four times.
        assert found.loc[country, "altham"] == pytest.approx(2 * np.linalg.norm(ratios))
    np.testing.assert_allclose(
        found.iloc[:, :2],
        model.layer_effects()[["strength", "standard_error"]],
        rtol=1e-5,
    )


def test_resampling_agrees_with_the_information(mobility):
    model = Model(UNIDIFF)
    errors = clone(model).fit(mobility).layer_effects()["standard_error"]
    for result in (
        jackknife(model, mobility),
        bootstrap(model, mobility, n_resamples=200),
    ):
        np.testing.assert_allclose(
            result.standard_error.layer_effects, errors, rtol=0.2
        )


def test_comparing_and_choosing_terms(mobility):
    preset = LogTrilinearAssociation(S=0).fit(mobility)
    table = compare_models(
        {"constant": preset, "unidiff": Model(UNIDIFF).fit(mobility)}
    )
    assert table.loc["unidiff", "lr_df"] == 2
    assert table.loc["unidiff", "lr_statistic"] == pytest.approx(114.92757 - 76.26669)
    search = select_ranks(Model([]), mobility, {"terms": [[], LAYERS, CONSTANT]})
    assert search.best_params_ == {"terms": CONSTANT}
    with pytest.raises(ValueError, match="grid.*terms"):
        select_ranks(Model([]), mobility)


def test_plots(mobility):
    model = Model(UNIDIFF).fit(mobility)
    for display in (
        plot.CategoryMapDisplay,
        plot.LayerEffectsDisplay,
        plot.ResidualDisplay,
    ):
        figure = display.from_estimator(model).figure_
        figure.canvas.draw()
        texts = {text.get_text() for text in figure.findobj(plt.Text)}
        assert texts & {"Japan", "Farm"}
        plt.close(figure)


def test_a_core_entry_that_is_zero_on_principal_axes_has_no_pvalue(education):
    # With one dimension in the first factor the core is a matrix, and so is diagonal.
    term = Tucker(Effect(0), Effect(1), Effect(2), rank=(1, 2, 2))
    pairs = [Effect(0, 1), Effect(0, 2), Effect(1, 2)]
    found = Model([*pairs, term]).fit(education).coefficients()
    core = found[found["factor"] == "lambda"]
    assert (core["estimate"] == 0).tolist() == [False, True, True, False]
    assert core["pvalue"].isna().tolist() == [False, True, True, False]

"""The displays of probabilities, odds ratios and strengths draw their frames."""

import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation
from skthreeway.datasets import load_mobility
from skthreeway.plot import LayerEffectsDisplay, OddsRatioDisplay, ProbabilityDisplay
from skthreeway.plot._places import places_of
from tests.pictures import faults

matplotlib.use("Agg")

YEARS = [1972, 1974, 1990, 2018]
BOUNDS = ["estimate", "lower", "upper"]
probabilities = ProbabilityDisplay.from_estimator
odds_ratios = OddsRatioDisplay.from_estimator


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def cells(years=YEARS, groups=("a", "b", "c")):
    rows = itertools.product(["Yes", "No"], groups, years, ["f", "m"])
    X = pd.DataFrame(rows, columns=["vote", "group", "year", "sex"])
    return X.assign(count=np.random.default_rng(0).integers(20, 200, len(X)))


def fit(X, formula="count ~ vote*group*year + sex*(vote + group)"):
    return LogMultiplicativeModel(formula).fit(X)


@pytest.fixture(scope="module")
def model():
    return fit(cells())


def read(bars, sideways=False):
    """Return a series' places, and its estimates with the ends of their bars."""
    side = int(not sideways)
    points = np.asarray(bars.lines[0].get_xydata())
    ends = np.array(bars.lines[2][0].get_segments())[:, :, side]
    return points[:, 1 - side], np.column_stack([points[:, side], ends])


def band_ends(band, places):
    x, y = band.get_paths()[0].vertices.T
    return [[y[x == at].min(), y[x == at].max()] for at in places]


def texts(labels):
    return [text.get_text() for text in labels]


def words(display):
    return " ".join(display.caption_.get_text().split())


def test_probabilities_over_years_are_lines_with_bands(model):
    options = {"by": ["group", "year"], "adjust": "sex", "level": 0.8}
    display = probabilities(model, "vote", **options)
    expected = model.probabilities("vote", **options).loc["Yes"][BOUNDS]
    assert texts(display.legend_.get_texts()) == ["a", "b", "c"]
    series = zip("abc", display.errorbars_[0], display.bands_[0], strict=True)
    for group, bars, band in series:
        places, values = read(bars)
        assert places.tolist() == YEARS
        assert bars.lines[0].get_linestyle() == "-"
        assert_allclose(values, expected.loc[group])
        assert_allclose(band_ends(band, YEARS), values[:, 1:])
    assert_allclose(display.to_frame()[BOUNDS], expected)
    assert words(display) == (
        "Fitted percentage of vote: Yes, by group and year Adjusted for sex"
    )
    assert "80% confidence" in display.ax_.get_ylabel()
    for tick in display.ax_.get_yticklabels():
        assert tick.get_text() == f"{round(100 * tick.get_position()[1])}%"


def test_each_panel_row_and_colour_holds_what_it_is_named_for(model):
    by = ["group", "sex"]
    display = probabilities(model, "vote", by=by, categories=["No", "Yes"])
    expected = model.probabilities("vote", by=by)[BOUNDS]
    rows = texts(display.axes_[0].get_yticklabels())
    assert len(display.axes_) == 2
    assert display.bands_ == [[], []]
    for ax, drawn in zip(display.axes_, display.errorbars_, strict=True):
        vote = ax.get_title().removeprefix("vote: ")
        assert ax.get_xlim() == display.ax_.get_xlim()
        for sex, bars in zip(texts(display.legend_.get_texts()), drawn, strict=True):
            assert bars.lines[0].get_linestyle() == "None"
            places, values = read(bars, sideways=True)
            keys = [(vote, rows[round(at)], sex) for at in places]
            assert_allclose(values, expected.loc[keys])


def test_without_groups_the_response_has_the_rows(model):
    display = probabilities(model, "vote")
    _, values = read(display.errorbars_[0][0], sideways=True)
    assert texts(display.ax_.get_yticklabels()) == ["Yes", "No"]
    assert_allclose(values, model.probabilities("vote")[BOUNDS])


def test_odds_ratios_over_years(model):
    options = {"by": "year", "reference": {"vote": "No", "group": "b"}}
    display = odds_ratios(model, "vote", "group", **options)
    expected = model.odds_ratios("vote", "group", **options).loc["Yes"][BOUNDS]
    assert texts(display.legend_.get_texts()) == ["a vs b", "c vs b"]
    for group, bars in zip("ac", display.errorbars_[0], strict=True):
        places, values = read(bars)
        assert places.tolist() == YEARS
        assert_allclose(values, expected.loc[group])
    assert display.ax_.get_yscale() == "log"
    assert [1, 1] in [list(line.get_ydata()) for line in display.ax_.lines]
    assert "1" in texts(display.ax_.get_yticklabels())
    assert words(display) == (
        "Odds ratios of vote (Yes vs No) and group (each vs b), by year "
        "Conditional on sex (averaged on the log scale)"
    )


def test_a_line_passes_through_1_at_its_reference(model):
    display = odds_ratios(model, "vote", "year", reference=1990)
    places, values = read(display.errorbars_[0][0])
    expected = model.odds_ratios("vote", "year", reference=1990)[BOUNDS]
    assert places.tolist() == YEARS
    assert_allclose(values, np.insert(expected.to_numpy(), 2, 1, axis=0))


def test_a_forest_of_local_odds_ratios():
    model = LogTrilinearAssociation(model="unidiff", layer="country", n_init=1)
    pair, options = ("origin", "destination"), {"by": "country", "kind": "local"}
    display = odds_ratios(model.fit(load_mobility()), *pair, **options)
    expected = model.odds_ratios(*pair, **options)[BOUNDS]
    rows = ["LoNM vs UpNM", "UpM vs LoNM", "LoM vs UpM", "Farm vs LoM"]
    assert texts(display.ax_.get_yticklabels()) == rows
    assert display.axes_[2].get_title() == "destination: LoM vs UpM"
    assert display.axes_[2].get_xscale() == "log"
    _, values = read(display.errorbars_[2][1], sideways=True)
    assert_allclose(values, expected.xs(("LoM", "UK"), level=[1, 2]))
    assert "Conditional" not in words(display)


def test_estimates_that_are_not_finite_are_marked():
    X = cells(groups=list("abcde")).query("year == 1972").drop(columns="year")
    empty = ["Yes b f", "No c f", "Yes d f", "Yes d m"]
    X.loc[(X["vote"] + " " + X["group"] + " " + X["sex"]).isin(empty), "count"] = 0
    with pytest.warns(UserWarning, match="fitted|NaN"):  # noqa: PT031
        model = fit(X, "count ~ vote*group*sex")
        ratios = odds_ratios(model, "vote", "sex", by="group")
        shares = probabilities(model, "vote", by=["group", "sex"])
    marked = {
        line.get_marker(): line.get_ydata().tolist()
        for line in ratios.ax_.lines
        if not line.get_clip_on()
    }
    assert marked == {"<": [1], ">": [2], "$?$": [3]}
    assert_allclose(ratios.to_frame()["estimate"][1:4], [0, np.inf, np.nan])
    assert "0 or infinity" in words(ratios)
    assert "undefined" in words(ratios)
    hollow = [line for line in shares.ax_.lines if not line.get_clip_on()]
    assert [line.get_xdata().tolist() for line in hollow] == [[0, 1, 0], [0]]
    assert "no interval" in words(shares)


def test_an_endless_interval_runs_past_the_edge():
    index = pd.MultiIndex.from_tuples([("y", "v")], names=["a", "b"])
    frame = pd.DataFrame([[2, 0, np.inf]], index, BOUNDS)
    compared = {"a": ["x", "y"], "b": ["u", "v"]}
    display = OddsRatioDisplay(frame, compared=compared).plot()
    _, ((_, lower, upper),) = read(display.errorbars_[0][0], sideways=True)
    low, high = display.ax_.get_xlim()
    assert 0 < lower < low < 2 < high < upper < np.inf
    assert "past the edge" in words(display)
    assert faults(display.figure_) == []


def test_a_learned_fit_claims_no_intervals():
    model = LogTrilinearAssociation(S=0, alpha="auto").fit(load_mobility())
    display = probabilities(model, "destination", by="country", categories="Farm")
    expected = model.probabilities("destination", by="country").loc["Farm", "estimate"]
    assert_allclose(display.errorbars_[0][0].lines[0].get_xdata(), expected)
    assert display.ax_.get_xlabel() == "Percentage"
    assert "no intervals" in words(display)


def test_labels_stay_text_on_axes_that_are_given():
    X = cells(groups=["$a^$", "_b", "c " * 40]).rename(columns={"sex": "$s_$"})
    model = LogTrilinearAssociation(S=0, variables=["vote", "group", "$s_$"]).fit(X)
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    shares = probabilities(model, "vote", by=["$s_$", "group"], ax=axes[0])
    ratios = odds_ratios(model, "group", "vote", ax=axes[1])
    assert texts(shares.legend_.get_texts())[:2] == ["$a^$", "_b"]
    assert "Conditional on $s_$" in words(ratios)
    assert figure.get_suptitle() == ""
    assert faults(figure) == []


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        ([1990, 1972, 2018], {}, [1990, 1972, 2018]),
        (["1972", "1974", "1990"], {}, [1972, 1974, 1990]),
        ([0, 0.5, 2], {}, [0, 0.5, 2]),
        (pd.to_timedelta([12, 24, 96], "h"), {}, [0.5, 1, 4]),
        (pd.PeriodIndex(["1970", "1971", "1973"], freq="Y"), {}, [0, 365, 1096]),
        (["1970-01-01", "1970-01-03", "1970-02-01"], {}, [0, 2, 31]),
        ([1, 2, 3], {"ordered": True}, [1, 2, 3]),
        ([1, 2, 3], {"scale": "continuous"}, [1, 2, 3]),
        ([1, 2, 3], {}, None),
        ([1972, 2018], {}, None),
        ([30, 10, 20], {"ordered": True}, None),
        ([1972, 1974, "(missing)"], {}, None),
        ([1, 5, np.inf], {}, None),
        (["01", "02", "05"], {}, None),
        ([(1, 2), (1, 5), (3, 2)], {}, None),
        (YEARS, {"scale": "categorical"}, None),
    ],
)
def test_which_labels_get_a_true_axis(labels, options, expected):
    places = places_of(labels, **options)
    assert places.is_continuous == (expected is not None)
    assert_allclose(places.at, expected or range(len(labels)))


def test_a_selection_of_codes_is_not_joined():
    model = fit(cells(years=[1, 2, 3, 4]))
    display = probabilities(model, "vote", by="year", categories={"year": [1, 2, 4]})
    assert texts(display.ax_.get_yticklabels()) == ["1", "2", "4"]
    assert display.bands_ == [[]]


def strengths(years, **options):
    """Draw a table whose log odds ratio is linear in ``YEARS``."""
    rows = [
        (i, j, k, 100 * np.exp((i == j) * (year - 1950) / 50))
        for i, j in itertools.product("ab", repeat=2)
        for k, year in enumerate(YEARS)
    ]
    X = pd.DataFrame(rows, columns=["i", "j", "year", "count"])
    X = X.assign(year=years[X["year"].to_numpy()], count=(1e4 * X["count"]).round())
    model = LogTrilinearAssociation(model="unidiff", layer="year", n_init=1).fit(X)
    return LayerEffectsDisplay.from_estimator(model, **options)


def test_a_straight_trend_in_the_layers_is_drawn_straight():
    display = strengths(np.array(YEARS))
    places, values = read(display.errorbars_[0])
    assert places.tolist() == YEARS
    assert_allclose(np.diff(values[:, 0]) / np.diff(places), 1 / 100, rtol=1e-4)
    assert_allclose(values, display.to_frame()[["strength", "lower", "upper"]])
    assert_allclose(band_ends(display.bands_[0], YEARS), values[:, 1:])


def test_layers_that_are_dates_or_have_an_order_of_their_own():
    days = pd.to_datetime([f"{year}-03-01" for year in YEARS])
    display = strengths(days)
    assert_allclose(read(display.errorbars_[0])[0], dates.date2num(days))
    assert "2000" in texts(display.ax_.get_xticklabels())
    display = strengths(pd.Categorical(YEARS, [1990, 1972, 2018, 1974], ordered=True))
    assert texts(display.ax_.get_xticklabels()) == ["1990", "1972", "2018", "1974"]
    assert not display.bands_
    assert not strengths(np.array(YEARS), scale="categorical").bands_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"categories": "Maybe"}, "'vote' has estimates for 'Yes', 'No'"),
        ({"categories": {"age": 1}}, "the variables drawn are"),
        ({"scale": "continuous"}, "all numbers or all dates"),
        ({"scale": "log"}, "scale must be"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(ValueError, match=message):
        probabilities(model, "vote", by="group", **options)
    assert not plt.get_fignums()


def test_too_many_panels_are_refused_with_the_cure():
    model = fit(cells(groups=[f"g{i}" for i in range(40)]), "count ~ vote*group + year")
    with pytest.raises(ValueError, match=r"40 panels.*categories=\{'group'"):
        probabilities(model, "vote", by=["year", "group"])

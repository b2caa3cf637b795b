"""Odds ratios, probabilities, rates and any other function of the fitted counts."""

import itertools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import logit

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation, SurveyDesign
from skthreeway.datasets import load_education, load_mobility, make_survey

DOCTORS = Path(__file__).parents[1] / "docs" / "data" / "doctors.csv"
UNIDIFF = "~ (a + b)*c + Mult(Exp(c), a:b)"
CLUSTERS = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")


def cells(seed=0, mean=60, **sizes):
    """Return drawn counts of all cells, with labels whose order is not alphabetical."""
    labels = [[f"{name}{(i + 1) % n}" for i in range(n)] for name, n in sizes.items()]
    frame = pd.DataFrame(itertools.product(*labels), columns=list(sizes))
    rng = np.random.default_rng(seed)
    return frame.assign(count=1 + rng.poisson(mean * rng.gamma(4, 0.25, len(frame))))


def log_odds_ratio(m, a, b):
    return np.log(m[a[0], b[0]] * m[a[1], b[1]] / (m[a[0], b[1]] * m[a[1], b[0]]))


def test_conditional_odds_ratios_and_margins_are_a_logistic_regressions():
    X = cells(y=2, a=3, b=4, c=2)
    model = LogMultiplicativeModel("~ a*b*c + y*(a + b + c)").fit(X)
    rows = X.assign(yes=(X["y"] == "y0") * 1)
    peer = smf.glm(
        "yes ~ C(a, Treatment('a1')) + b + c",
        rows,
        family=sm.families.Binomial(),
        freq_weights=rows["count"],
    ).fit()
    ours = model.odds_ratios("y", "a", level=0.9)
    for label in ["a2", "a0"]:
        name, row = f"C(a, Treatment('a1'))[T.{label}]", ours.loc["y0", label]
        assert row["estimate"] == pytest.approx(np.exp(peer.params[name]))
        assert row["standard_error"] == pytest.approx(peer.bse[name], rel=1e-5)
        assert row["pvalue"] == pytest.approx(peer.pvalues[name], rel=1e-4)
        bounds = np.exp(peer.conf_int(0.1).loc[name])
        np.testing.assert_allclose(row[["lower", "upper"]], bounds, rtol=1e-5)
    margins = model.probabilities("y", by="a", adjust=["b", "c"]).loc["y0", "estimate"]
    for label, margin in margins.items():
        predicted = peer.predict(rows.assign(a=label))
        assert margin == pytest.approx(np.average(predicted, weights=rows["count"]))


def test_a_saturated_model_gives_woolfs_intervals_and_binomial_errors():
    X = cells(a=3, b=3, c=2)
    model = LogMultiplicativeModel("~ a*b*c").fit(X)
    n = X.set_index(["a", "b", "c"])["count"]
    ratios = model.odds_ratios("b", "a", by="c", reference={"a": "a0"})
    assert ratios.index.names == ["b", "a", "c"]
    for (b, a, c), row in ratios.iterrows():
        corners = [[n["a0", "b1", c], n["a0", b, c]], [n[a, "b1", c], n[a, b, c]]]
        peer = sm.stats.Table2x2(np.array(corners))
        assert row["estimate"] == pytest.approx(peer.oddsratio)
        assert (row["lower"], row["upper"]) == pytest.approx(peer.oddsratio_confint())
    shares = model.probabilities("a", by="c")
    totals = n.groupby("c").sum()
    for (a, c), row in shares.iterrows():
        p = n[a, :, c].sum() / totals[c]
        assert row["estimate"] == pytest.approx(p)
        assert row["standard_error"] ** 2 == pytest.approx(p * (1 - p) / totals[c])


@pytest.mark.parametrize("weighting", ["marginal", "uniform"])
def test_the_other_variables_are_averaged_over_with_the_models_weights(weighting):
    X = cells(a=2, b=2, c=3)
    model = LogMultiplicativeModel("~ a*b*c", weighting=weighting).fit(X)
    layers = model.odds_ratios("a", "b", by="c").droplevel(["a", "b"])
    weights = X.groupby("c")["count"].sum()[layers.index] ** (weighting == "marginal")
    weights = weights / weights.sum()
    (row,) = model.odds_ratios("a", "b").itertuples()
    assert np.log(row.estimate) == pytest.approx(weights @ np.log(layers["estimate"]))
    variance = weights**2 @ layers["standard_error"] ** 2
    assert row.standard_error**2 == pytest.approx(variance)


def with_replicates(people):
    """Add the weights of a jackknife that leaves out one cluster at a time."""
    columns = {}
    for stratum, cluster in people.groupby(["stratum", "cluster"]).groups:
        inside = people["stratum"] == stratum
        factor = np.where(inside, np.where(people["cluster"] == cluster, 0, 1.5), 1)
        columns[f"r{len(columns)}"] = people["weight"] * factor
    design = SurveyDesign(
        weights="weight",
        replicate_weights=list(columns),
        replicate_scale=2 / 3,
    )
    return people.assign(**columns), design


@pytest.fixture(scope="module", params=["none", "clusters", "replicates"])
def unidiff(request):
    people = make_survey(n_strata=6, cluster_size=300, random_state=1)
    design = None if request.param == "none" else CLUSTERS
    if request.param == "replicates":
        people, design = with_replicates(people)
    return LogMultiplicativeModel(UNIDIFF, design=design, n_init=2).fit(people)


def test_exact_derivatives_equal_the_differences_of_the_same_function(unidiff):
    named = unidiff.odds_ratios("a", "b", by="c", kind="local").loc[2, 1]
    own = unidiff.estimate(lambda m: log_odds_ratio(m, (1, 2), (0, 1)))
    np.testing.assert_allclose(np.log(named["estimate"]), own["estimate"])
    np.testing.assert_allclose(named["standard_error"], own["standard_error"], 1e-6)

    def margins(m):
        table = m.to_numpy().reshape(3, 3, 2)
        return logit(table / table.sum(axis=0) @ table.sum(axis=(0, 1)) / table.sum())

    named, own = (
        unidiff.probabilities("a", by="b", adjust="c"),
        unidiff.estimate(margins),
    )
    for column in ["estimate", "lower", "upper"]:
        np.testing.assert_allclose(logit(named[column]), own[column], atol=1e-7)


def test_a_linearised_error_is_that_of_the_estimates_slopes_in_the_counts():
    # The model is wrong for these counts, so the expected information would not do.
    shares = cells(seed=3, a=3, b=3, c=2)["count"].to_numpy().reshape(3, 3, 2)
    people = make_survey(shares, n_strata=8, random_state=0)
    model = LogMultiplicativeModel("~ a + b + c + Mult(a, b)", design=CLUSTERS)
    ours = model.fit(people).odds_ratios("a", "b").iloc[0]

    counts = people.groupby(["a", "b", "c"])["weight"].sum() / 1000
    plain = LogMultiplicativeModel("~ a + b + c + Mult(a, b)", n_init=2, tol=1e-11)
    slopes = {}
    for cell in itertools.product(range(3), range(3)):  # c does not matter
        results = []
        for change in (0.01, -0.01):
            moved = counts.copy()
            moved[(*cell, 0)] += change
            fitted = plain.fit(moved.rename("count").reset_index()).expected_
            results.append(log_odds_ratio(fitted, (0, 1), (0, 1))[0])
        slopes[cell] = (results[0] - results[1]) / 0.02
    own = [slopes[cell] for cell in zip(people["a"], people["b"], strict=True)]
    totals = (own * people["weight"] / 1000).groupby([people.stratum, people.cluster])
    variance = 3 * totals.sum().groupby("stratum").var().sum()
    assert ours["standard_error"] == pytest.approx(variance**0.5, rel=1e-4)
    half_width = np.log(ours["upper"] / ours["estimate"])
    assert half_width == pytest.approx(stats.t.ppf(0.975, 16) * ours["standard_error"])


def test_replicates_and_linearisation_nearly_agree():
    people = make_survey(n_strata=6, cluster_size=300, random_state=2)
    first = LogMultiplicativeModel("~ (a + b + c)^2", design=CLUSTERS).fit(people)
    people, design = with_replicates(people)
    second = LogMultiplicativeModel("~ (a + b + c)^2", design=design).fit(people)
    for call in [lambda m: m.odds_ratios("a", "b"), lambda m: m.probabilities("c")]:
        errors = call(first)["standard_error"], call(second)["standard_error"]
        np.testing.assert_allclose(*errors, rtol=0.02)
    residuals = first.residuals("adjusted"), second.residuals("adjusted")
    np.testing.assert_allclose(*residuals, rtol=0.02)


def test_adjusted_residuals_are_a_glms_also_beside_an_eliminated_term():
    X = cells(a=13, b=10, c=2)
    model = LogMultiplicativeModel("~ a*b + c*(a + b)").fit(X)
    peer = smf.glm("count ~ a*b + c*(a + b)", X, family=sm.families.Poisson()).fit()
    influence = peer.get_influence(observed=False)
    theirs = peer.resid_pearson / np.sqrt(1 - influence.hat_matrix_diag)
    np.testing.assert_allclose(model.residuals("adjusted"), theirs, atol=1e-5)
    ours = model.odds_ratios("a", "b", reference=("a0", "b0")).loc["a1", "b1"]
    assert ours["standard_error"] == pytest.approx(peer.bse["a[T.a1]:b[T.b1]"], 1e-5)
    own = model.estimate(lambda m: log_odds_ratio(m, ("a0", "a1"), ("b0", "b1")))
    np.testing.assert_allclose(own["standard_error"], ours["standard_error"], 1e-6)


def test_a_cell_that_is_fitted_exactly_has_no_adjusted_residual():
    model = LogMultiplicativeModel("~ origin + destination + Diag(origin, destination)")
    residuals = model.fit(load_mobility()).residuals("adjusted")
    on_diagonal = [origin == destination for origin, destination in residuals.index]
    assert (residuals.isna() == on_diagonal).all()


def test_a_wald_test_is_a_glms_however_often_its_values_repeat():
    X = cells(a=3, b=2, c=3)
    model = LogMultiplicativeModel("~ (a + b + c)^2").fit(X)
    peer = smf.glm("count ~ (a + b + c)**2", X, family=sm.families.Poisson()).fit()
    theirs = peer.wald_test_terms(scalar=True).table.loc["a:b"]

    def every_ratio(m):
        pairs = itertools.combinations(["a0", "a1", "a2"], 2)
        return pd.DataFrame(
            {"-".join(a): log_odds_ratio(m, a, ("b0", "b1")) for a in pairs}
        )

    ours = model.wald_test(every_ratio)
    assert ours["df"] == 2
    assert ours["statistic"] == pytest.approx(theirs["statistic"], rel=1e-5)
    assert ours["pvalue"] == pytest.approx(theirs["pvalue"], rel=1e-4)
    assert model.estimate(every_ratio).index[0] == ("c1", "a0-a1")


def test_a_wald_test_of_one_value_is_its_own_test_under_any_design(unidiff):
    def difference(m):
        return log_odds_ratio(m, (0, 2), (0, 2)).diff().iloc[1]

    pvalue = unidiff.estimate(difference)["pvalue"].iloc[0]
    assert unidiff.wald_test(difference)["pvalue"] == pytest.approx(pvalue)


def test_too_few_clusters_give_no_wald_test():
    people = make_survey(n_strata=1, n_clusters=3, cluster_size=500, random_state=0)
    model = LogMultiplicativeModel("~ a*b + c", design=CLUSTERS).fit(people)
    with pytest.warns(UserWarning, match="cannot estimate the covariance of 4 values"):
        test = model.wald_test(
            lambda m: np.diff(np.diff(np.log(m[:, :, 0].unstack()), axis=0), axis=1)
        )
    assert np.isnan(test["pvalue"])


def test_what_the_model_fixes_has_no_error_and_no_test(unidiff):
    model = LogMultiplicativeModel("~ a*c + b*c").fit(cells(a=3, b=3, c=2))
    ratios = model.odds_ratios("a", "b")
    assert (ratios[["estimate", "lower", "upper"]] == 1).all(axis=None)
    assert (ratios["standard_error"] == 0).all()
    assert ratios["pvalue"].isna().all()

    def proportionality(m):  # 0 throughout UNIDIFF, which is not linear
        first, second = (log_odds_ratio(m, (0, i), (0, i)) for i in (1, 2))
        return first[0] * second[1] - first[1] * second[0]

    assert np.isnan(unidiff.estimate(proportionality)["pvalue"].iloc[0])
    with pytest.raises(ValueError, match="nothing to test"):
        unidiff.wald_test(proportionality)


def test_rates_are_a_poisson_regressions_and_directly_standardised():
    X = pd.read_csv(DOCTORS)
    model = LogMultiplicativeModel("deaths ~ age*smoker", exposure="years").fit(X)
    by_age = X.set_index(["smoker", "age"])
    ratios = model.rate_ratios("smoker", by="age", reference="yes").loc["no"]
    observed = by_age["deaths"] / by_age["years"]
    np.testing.assert_allclose(
        ratios["estimate"], observed["no"] / observed["yes"], 1e-6
    )
    variances = (1 / by_age["deaths"]).groupby("age").sum()
    np.testing.assert_allclose(ratios["standard_error"] ** 2, variances, 1e-6)

    standard = X.groupby("age")["years"].sum() / X["years"].sum()
    row = model.rates(by="smoker", adjust="age").loc["no"]
    assert row["estimate"] == pytest.approx(standard @ observed["no"])
    variance = standard**2 @ (observed / by_age["years"])["no"]
    assert row["standard_error"] == pytest.approx(variance**0.5 / row["estimate"])
    (crude,) = model.rates().itertuples()
    assert crude.estimate == pytest.approx(X["deaths"].sum() / X["years"].sum())
    assert crude.standard_error == pytest.approx(X["deaths"].sum() ** -0.5)


def test_an_exposure_is_no_part_of_an_odds_ratio():
    model = LogMultiplicativeModel("deaths ~ age + smoker", exposure="years")
    ratios = model.fit(pd.read_csv(DOCTORS)).odds_ratios("age", "smoker")
    assert (ratios["estimate"] == 1).all()


def test_an_empty_combination_gives_an_extreme_estimate_with_a_warning():
    X = cells(a=3, b=2, c=2)
    X.loc[(X["a"] == "a2") & (X["b"] == "b0"), "count"] = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = LogMultiplicativeModel("~ (a + b + c)^2").fit(X)
    with pytest.warns(UserWarning, match=r"0 or infinite for \(a, b\) \('a2', 'b0'\)"):
        ratios = model.odds_ratios("a", "b")
    assert ratios.loc[("a2", "b0"), "estimate"] == 0
    assert ratios.loc["a2", "b0"].iloc[1:].isna().all()
    assert ratios.loc["a0", "b0"].notna().all()
    with pytest.warns(UserWarning, match="0 or infinite"):
        assert model.odds_ratios("a", "b", reference="b0").iloc[0, 0] == np.inf
    with pytest.warns(UserWarning, match="probability is 0 or 1"):
        shares = model.probabilities("b", by="a", adjust="c")
    assert shares["estimate"][:, "a2"].tolist() == [1, 0]


def test_an_excluded_cell_has_no_odds_ratio():
    model = LogMultiplicativeModel("~ a*b", exclude=[("a2", "b2")]).fit(cells(a=3, b=3))
    with pytest.warns(UserWarning, match="is NaN .* excluded"):
        ratios = model.odds_ratios("a", "b")
    assert ratios["estimate"].isna().tolist() == [True, False, False, False]


def test_a_learned_fit_gives_only_the_estimates():
    model = LogTrilinearAssociation(alpha="auto").fit(load_education())
    shares = model.probabilities("education", by="sex")
    margin = model.expected_.groupby(["education", "sex"]).sum()
    expected = margin / margin.groupby("sex").transform("sum")
    np.testing.assert_allclose(shares["estimate"], expected[shares.index])
    for frame in shares, model.odds_ratios("sex", "education"), model.estimate(np.sum):
        assert frame["estimate"].notna().all()
        assert frame.iloc[:, 1:].isna().all(axis=None)
    with pytest.warns(UserWarning, match='alpha="auto"'):
        assert model.wald_test(np.sum).isna().all()


def test_an_unfinished_fit_warns_of_its_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = LogMultiplicativeModel("~ (a + b + c)^2", max_iter=1)
        model.fit(cells(a=3, b=3, c=3))
    with pytest.warns(UserWarning, match="reached no maximum"):
        model.odds_ratios("a", "b")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.odds_ratios("a", "z"), "variables 'a', 'b', 'c'"),
        (lambda m: m.odds_ratios("a", "a"), "named in both a and b"),
        (lambda m: m.odds_ratios("a", "b", by="a"), "named in both a and by"),
        (lambda m: m.odds_ratios("a", "b", reference="z"), "'a' has 'a1', 'a0'"),
        (lambda m: m.odds_ratios("a", "b", reference={"a": "z"}), "are 'a1', 'a0'"),
        (lambda m: m.odds_ratios("a", "b", reference={"c": "c0"}), "ratios compare"),
        (lambda m: m.odds_ratios("a", "b", reference=["a0"]), "a label for each"),
        (lambda m: m.odds_ratios("a", "b", kind="local", reference="a0"), "neighbour"),
        (lambda m: m.odds_ratios("a", "b", kind="global"), "kind"),
        (lambda m: m.odds_ratios("a", "b", level=95), "as in 0.95"),
        (lambda m: m.probabilities("a", by="b", adjust="b"), "both by and adjust"),
        (lambda m: m.probabilities(["a", "b"]), "response must name one"),
        (lambda m: m.rates(), "needs a model with an exposure"),
        (lambda m: m.rate_ratios("a"), "needs a model with an exposure"),
        (lambda m: m.estimate(lambda counts: "text"), "must return a number"),
        (lambda m: m.estimate(lambda counts: None), "must return a number"),
        (lambda m: m.wald_test(lambda counts: np.inf), "not finite"),
    ],
)
def test_a_mistake_gets_an_error_that_names_it(call, message):
    model = LogMultiplicativeModel("~ a*b + c").fit(cells(a=2, b=2, c=2))
    with pytest.raises(ValueError, match=message):
        call(model)


@pytest.mark.parametrize("sizes", [{"a": 3, "b": 4}, {"a": 12, "b": 12}])
def test_a_margin_uses_the_regressions_prediction_where_nobody_was_seen(sizes):
    X = cells(y=2, **sizes)
    X = X[~((X["a"] == "a1") & X["b"].isin(["b1", "b2"]))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = LogMultiplicativeModel("~ a*b + y*(a + b)").fit(X)
        wider = LogMultiplicativeModel("~ a*b*y").fit(X)
    rows = X.assign(yes=(X["y"] == "y0") * 1)
    family = sm.families.Binomial()
    peer = smf.glm("yes ~ a + b", rows, family=family, freq_weights=rows["count"]).fit()
    margin = model.probabilities("y", by="a", adjust="b").loc["y0", "a1"]
    predicted = peer.predict(rows.assign(a="a1"))
    assert margin["estimate"] == pytest.approx(
        np.average(predicted, weights=X["count"])
    )
    unseen = model.probabilities("y", by=["a", "b"]).loc["y0", "a1", "b2"]
    theirs = peer.get_prediction(
        pd.DataFrame({"a": ["a1"], "b": ["b2"]})
    ).summary_frame()
    np.testing.assert_allclose(unseen, theirs.iloc[0], rtol=1e-5)

    # The saturated model predicts nothing there.
    with pytest.warns(
        UserWarning, match="2 of the .* combinations of 'b' do not occur"
    ):
        margins = wider.probabilities("y", by="a", adjust="b")
    rest = LogMultiplicativeModel("~ a*b*y").fit(X[~X["b"].isin(["b1", "b2"])])
    np.testing.assert_allclose(
        margins, rest.probabilities("y", by="a", adjust="b"), 1e-5
    )


def test_replicates_predict_where_nobody_was_seen_as_linearisation_does():
    people = make_survey(n_strata=6, cluster_size=300, random_state=2)
    people = people[(people["a"] != 0) | (people["b"] != 2)]
    results = []
    for rows, design in [(people, CLUSTERS), with_replicates(people)]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = LogMultiplicativeModel("~ a*b + c*(a + b)", design=design).fit(rows)
        results.append(model.probabilities("c", by=["a", "b"]))
    np.testing.assert_allclose(*results, rtol=0.02)


def test_the_intrinsic_association_is_pieced_together_from_incomplete_strata():
    X = cells(a=3, b=3, c=3)
    X = X[X["a"].str[1] != X["c"].str[1]]  # each stratum lacks another row
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = LogMultiplicativeModel("~ (a + b + c)^2", weighting="uniform").fit(X)
    (row,) = model.intrinsic_association([], between=("a", "b")).itertuples()

    def size(m):
        logs = np.log(m[m > 0]).unstack("b")
        steps = [logs.loc["a0", "c2"] - logs.loc["a1", "c2"]]
        steps += [0 * steps[0], logs.loc["a2", "c0"] - logs.loc["a1", "c0"]]
        pattern = np.array(steps) - np.mean(steps, axis=0)
        return np.std(pattern - pattern.mean(axis=1, keepdims=True))

    (own,) = model.estimate(size).itertuples()
    assert row.intrinsic_association == pytest.approx(own.estimate)
    assert row.standard_error == pytest.approx(own.standard_error, rel=1e-5)


@pytest.mark.parametrize("formula", ["~ a*b*c", "~ (a + b)*c + MultHomog(a, b)"])
def test_under_a_design_the_intrinsic_associations_error_has_the_weights(formula):
    people = make_survey(n_strata=6, cluster_size=300, random_state=3)
    model = LogMultiplicativeModel(formula, design=CLUSTERS).fit(people)

    def sizes(m):
        table = m.to_numpy().reshape(3, 3, 2) / m.sum()
        rows, columns = table.sum(axis=(1, 2)), table.sum(axis=(0, 2))
        if "Homog" in formula:
            rows = columns = (rows + columns) / 2
        logs = np.log(table) - np.tensordot(rows, np.log(table), 1)
        logs -= (columns @ logs)[:, None]
        return np.sqrt(np.einsum("i,j,ijk", rows, columns, logs**2))

    ours, own = model.intrinsic_association("c"), model.estimate(sizes)
    np.testing.assert_allclose(ours.iloc[:, :2], own.iloc[:, :2], rtol=1e-6)


def test_an_offset_is_no_association():
    X = cells(a=4, b=3, c=2)
    offset = X.set_index(["a", "b", "c"])["count"] % 7 / 3
    model = LogMultiplicativeModel([], offset=offset).fit(X)
    np.testing.assert_allclose(model.intrinsic_association("c"), 0, atol=1e-9)

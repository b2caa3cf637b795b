"""Carlier and Kroonenberg's equations, for every model on random tables."""

from itertools import combinations

import numpy as np
import pytest

from skthreeway import ThreeWayCorrespondenceAnalysis as CA
from skthreeway.tensor import _residuals
from tests.helpers import anova_part, dependence, margins, random_counts

MODELS = {
    "tucker": {"P": 3},
    "response": {"response": 1},
    "ordered": {"P": 3, "ordered": 0},
    "ordered response": {"ordered": (1, 2), "response": 1},
    "parafac": {"model": "parafac"},
    "parafac 1": {"model": "parafac", "S": 3, "orthogonal": 1},
    "parafac 2": {"model": "parafac", "orthogonal": (0, 2), "response": 0},
    "parafac 3": {"model": "parafac", "orthogonal": (0, 1, 2)},
    "dequier": {"model": "dequier", "R": 1},
    "dequier ordered": {"model": "dequier", "ordered": 1, "response": 2},
    "choulakian": {"model": "choulakian"},
}
TERMS = [term for size in range(4) for term in combinations(range(3), size)]


def name(term):
    return ":".join(f"x{mode}" for mode in term) or "constant"


class Fit:
    def __init__(self, options, seed):
        self.options, self.counts = options, random_counts(seed, (6, 5, 4), empty=0.1)
        self.model = CA(**options).fit(self.counts)
        self.observed, self.weights = dependence(self.counts, options.get("response"))
        self.factors = [frame.to_numpy() for frame in self.model.factors_.values()]
        self.fitted = self.array()

    def array(self, terms=None):
        return self.model.dependence(terms).to_numpy().reshape(self.counts.shape)

    def inertia(self, array):
        return np.einsum("ijk,i,j,k", array**2, *self.weights)

    def part(self, array, term):
        return anova_part(array, self.weights, term)


@pytest.fixture(
    scope="module", params=[(m, seed) for m in MODELS for seed in (1, 2)], ids=str
)
def fit(request):
    return Fit(MODELS[request.param[0]], request.param[1])


def close(found, expected, atol=1e-10):
    np.testing.assert_allclose(found, expected, atol=atol, rtol=1e-9)


def test_fit_and_error_add_to_the_total(fit):  # eqs. 14 to 16
    close(np.einsum("pqr,ip,jq,kr", fit.model.core_, *fit.factors), fit.fitted)
    close(fit.model.total_inertia_, fit.inertia(fit.observed))
    close(fit.model.explained_inertia_, fit.inertia(fit.fitted))
    close(
        fit.model.total_inertia_,
        fit.model.explained_inertia_ + fit.inertia(fit.observed - fit.fitted),
    )


def test_orthonormality_and_shares(fit):  # eq. 17
    model, parafac = fit.model, fit.options.get("model") == "parafac"
    orthogonal = (
        np.atleast_1d(fit.options.get("orthogonal", ())) if parafac else range(3)
    )
    for mode, (factor, weights) in enumerate(
        zip(fit.factors, fit.weights, strict=True)
    ):
        gram = (factor.T * weights) @ factor
        close(np.diag(gram), 1)
        if mode in orthogonal:
            close(gram, np.eye(len(gram)))
        close(
            model.component_inertia_[f"x{mode}"].sum(), model.explained_inertia_ratio_
        )
        close(model.contributions_[f"x{mode}"].sum(), 1)
    close(model.core_contributions_["share"].sum(), model.explained_inertia_ratio_)
    if len(orthogonal):
        close(np.sum(model.core_**2), model.explained_inertia_)
        close(
            model.core_contributions_["share"],
            model.core_contributions_["value"] ** 2 / model.total_inertia_,
        )


def test_the_eight_terms(fit):  # eqs. 12, 18 and 19, and Table 3
    table, partition = fit.model.fit_partition_, fit.model.partition_
    scale = partition["statistic"]["total"] / fit.model.total_inertia_
    for term in TERMS:
        close(fit.array(name(term)), fit.part(fit.fitted, term))
        arrays = fit.observed, fit.fitted, fit.observed - fit.fitted
        close(
            table.loc[name(term)] / scale,
            [fit.inertia(fit.part(x, term)) for x in arrays],
        )
    close(partition["error"][:4], table["error"][4:8])
    close(partition["error"]["main effects"], table["fit"][:4].sum(), 1e-8)
    close(partition["error_ratio"]["total"], 1 - fit.model.explained_inertia_ratio_)
    close(partition[["share", "error_share"]][:5].sum(), 1)


def test_the_improved_fit(fit):  # eqs. 22 and 23
    improved = fit.array([name(term) for term in TERMS[4:]])
    lost = sum(fit.inertia(fit.part(fit.fitted, term)) for term in TERMS[:4])
    close(
        fit.inertia(fit.observed - fit.fitted),
        fit.inertia(fit.observed - improved) + lost,
    )
    if fit.options.get("model") in ("dequier", "choulakian"):
        close(improved, fit.fitted)
        close([np.ptp(factor[:, 0]) for factor in fit.factors], 0)


@pytest.mark.parametrize("remove", [(), [(0, 1)], [(0, 1), (0, 2)]])
def test_biplots_rebuild_the_dependence(fit, remove):  # eqs. 20, 21, 24 and 25
    centred = {3 - sum(term) for term in remove}
    expected = sum(fit.part(fit.fitted, term) for term in TERMS if centred <= set(term))
    for reference in range(3):
        target, rest = (
            np.moveaxis(expected, reference, 2),
            [m for m in range(3) if m != reference],
        )
        for isometric in (None, *rest):
            options = {
                "isometric": isometric,
                "remove": [name(term) for term in remove],
            }
            plots = [
                fit.model.joint_coordinates(reference, component=c, **options)
                for c in fit.model.factors_[f"x{reference}"]
            ]
            close(
                sum(
                    np.einsum("it,jt,k", p.rows, p.columns, p.reference) for p in plots
                ),
                target,
            )
            plot = fit.model.interactive_coordinates(reference, **options)
            close((plot.rows @ plot.columns.T).to_numpy().reshape(target.shape), target)
            close(plot.inertia.sum(), fit.inertia(expected))


def test_isometric_markers_keep_distances(fit):
    plot = fit.model.joint_coordinates("x2", isometric="x0")
    slab, rows = (plot.rows @ plot.columns.T).to_numpy(), plot.rows.to_numpy()
    close((slab * fit.weights[1]) @ slab.T, rows @ rows.T)
    close(plot.inertia, fit.weights[0] @ rows**2)
    close(plot.row_centroid, np.average(rows, 0, fit.weights[0]))
    markers = fit.model.interactive_coordinates("x2", isometric="x2").columns.to_numpy()
    close(
        np.einsum("ijk,ijl,i,j", fit.fitted, fit.fitted, *fit.weights[:2]),
        markers @ markers.T,
    )


def test_principal_coordinates_and_squared_cosines(fit):
    skip = int(fit.options.get("model") in ("dequier", "choulakian"))
    standard = CA(**fit.options, scaling="standard").fit(fit.counts).coordinates_["x0"]
    close(standard, fit.factors[0][:, skip:])
    close(
        fit.model.coordinates_["x0"],
        standard * np.linalg.norm(fit.model.core_[skip:], axis=(1, 2)),
    )
    axes = np.einsum("pqr,jq,kr->pjk", fit.model.core_[skip:], *fit.factors[1:])

    def inner(first, second):
        return np.einsum("ijk,pjk,j,k", first, second, *fit.weights[1:])

    lengths = np.outer(
        np.diag(inner(fit.observed, fit.observed)), np.diag(inner(axes, axes))
    )
    close(fit.model.cos2_["x0"], inner(fit.observed, axes) ** 2 / lengths)


def test_projecting_a_fitted_category_returns_its_coordinates(fit):
    cells = fit.model.table_.to_frame().astype(
        {"x0": object, "x1": object, "x2": object}
    )
    for mode, variable in enumerate(fit.model.variables_):
        new = cells[cells[variable] == 1].assign(**{variable: "new"})
        if mode in np.atleast_1d(fit.options.get("ordered", ())):
            with pytest.raises(ValueError, match="is ordered"):
                fit.model.project(new, variable)
            continue
        close(
            fit.model.project(new, variable).loc["new"],
            fit.model.coordinates_[variable].loc[1],
            1e-8,
        )
        close(
            fit.model.project(fit.counts.take([2, 0], mode), mode),
            fit.model.coordinates_[variable].loc[[2, 0]],
            1e-8,
        )


def test_score(fit):
    level = 2 * np.einsum("ijk,i,j,k", fit.fitted, *margins(fit.counts)) + fit.inertia(
        fit.fitted
    )
    close(
        fit.model.score_samples(np.ones(fit.counts.shape)),
        2 * fit.fitted.ravel() - level,
    )
    close(fit.model.score(fit.counts), fit.model.explained_inertia_)


def test_the_sparse_form_equals_the_dense(fit, monkeypatch):
    monkeypatch.setattr(_residuals, "SPARSE_SIZE", 0)
    monkeypatch.setattr(_residuals, "SPARSE_DENSITY", 2)
    monkeypatch.delattr(_residuals, "DenseResiduals")
    sparse = CA(**fit.options).fit(fit.counts)
    close(sparse.transform(fit.counts), fit.model.transform(fit.counts), 1e-8)
    close(sparse.score_samples(fit.counts), fit.model.score_samples(fit.counts), 1e-8)
    total = fit.counts.sum()
    close(sparse.fit_partition_ / total, fit.model.fit_partition_ / total, 1e-8)

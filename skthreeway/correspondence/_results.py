"""The labelled results of a correspondence analysis."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import tensorly as tl
from scipy import stats
from tensorly.cp_tensor import CPTensor
from tensorly.tucker_tensor import TuckerTensor

from skthreeway._common import TERMS, TRIPLE, Array, divide, others
from skthreeway.base.interface import (
    StateEstimator,
)
from skthreeway.correspondence._models import WITH_CONSTANT
from skthreeway.correspondence._profiles import profile_products, squared_distances
from skthreeway.correspondence._terms import (
    ALL_TERMS,
    core_inertias,
    degree_inertias,
    degree_roots,
)
from skthreeway.stats import (
    Cells,
    RaoScott,
    additive_df,
    additive_inertias,
    nominal_df,
    polynomials,
    statistic_scale,
    term_pvalue,
    variable_weights,
    with_tests,
)
from skthreeway.tensor import unfold


class CorrespondenceResults(StateEstimator):
    """The attributes, all read from the fitted state."""

    @property
    def _margins(self) -> list[Array]:
        return list(self._fitted["margins"])

    @property
    def _smoothing(self) -> float:
        return float(self._fitted["alpha"] / self._table.total)

    @property
    def _weights(self) -> list[Array]:
        """The weights of the fit, with the pseudo-counts: those of the components."""
        return variable_weights(
            self._margins, self._fitted["response"], self._smoothing
        )

    @property
    def _plain_weights(self) -> list[Array]:
        """The weights of the table: those of its terms, its tests and the score."""
        return variable_weights(self._margins, self._fitted["response"])

    @property
    def _constant(self) -> int:
        return int(self._fitted["model"] in WITH_CONSTANT)

    @property
    def _response(self) -> int | None:
        return self._fitted["response"]

    @property
    def _response_margin(self) -> Array | None:
        response = self._fitted["response"]
        return None if response is None else self._margins[response]

    @property
    def _statistic_scale(self) -> float:
        return float(statistic_scale(self._table.total, self._response_margin))

    def _dimensions(self, mode: int) -> pd.Index:
        """Label a factor's columns, the constant included."""
        labels = ["constant"] * self._constant + list(range(self.ranks_[mode]))
        return pd.Index(labels, name="dimension")

    def _slice_norms(self, mode: int) -> Array:
        return np.asarray(np.linalg.norm(unfold(self._fitted["core"], mode), axis=1))

    def _scaled(self, components: Array, mode: int) -> Array:
        if self._fitted["scaling"] == "standard":
            return components
        return np.asarray(components * self._slice_norms(mode)[self._constant :])

    def _coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        components = self._fitted["factors"][mode][:, self._constant :]
        columns = pd.RangeIndex(components.shape[1], name="dimension")
        return self._scaled(components, mode), columns

    def _products(self, codes: Array, shares: Array, mode: int) -> Array:
        state = self._fitted
        model = state["factors"], state["core"], self._margins
        products = profile_products(
            codes, shares, mode, *model, mode == state["response"], self._smoothing
        )
        return products[:, self._constant :]

    def _core_shares(self) -> Array:
        """Return each core element's part of the inertia; the parts add to the fit."""
        state = self._fitted
        parts = core_inertias(state["factors"], state["core"], self._weights)
        return divide(parts, self.total_inertia_)

    @property
    def ranks_(self) -> tuple[int, ...]:
        """The rank used for each variable."""
        return tuple(self._fitted["ranks"])

    @property
    def n_iter_(self) -> int:
        """The number of sweeps of the best start."""
        return int(self._fitted["n_iter"])

    @property
    def converged_(self) -> bool:
        """Whether the best start met ``tol``."""
        return bool(self._fitted["converged"])

    @property
    def factors_(self) -> dict[str, pd.DataFrame]:
        """Each variable's components, of unit weighted norm."""
        return {
            axis.name: axis.frame(self._fitted["factors"][mode], self._dimensions(mode))
            for mode, axis in enumerate(self._table.axes)
        }

    @property
    def core_(self) -> Array:
        """The three-way core; superdiagonal for PARAFAC."""
        return np.array(self._fitted["core"])

    @property
    def total_inertia_(self) -> float:
        """The weighted sum of squares of the dependence."""
        return float(self._fitted["inertia"])

    @property
    def explained_inertia_(self) -> float:
        """The weighted sum of squares of the fitted dependence."""
        return min(float(self._fitted["explained"]), self.total_inertia_)

    @property
    def explained_inertia_ratio_(self) -> float:
        """The explained share of the inertia; 0 if there is no inertia."""
        return float(divide(self.explained_inertia_, self.total_inertia_))

    @property
    def component_inertia_(self) -> dict[str, pd.Series]:
        """Each variable's share of the total inertia, per dimension."""
        shares = self._core_shares()
        return {
            name: pd.Series(shares.sum(others(m)), self._dimensions(m), name="share")
            for m, name in enumerate(self.variables_)
        }

    @property
    def core_contributions_(self) -> pd.DataFrame:
        """The core's elements and their shares of the total inertia (Table 2)."""
        core = self._fitted["core"]
        index = pd.MultiIndex.from_product(
            [self._dimensions(mode) for mode in TRIPLE], names=self.variables_
        )
        frame = pd.DataFrame(
            {"value": core.ravel(), "share": self._core_shares().ravel()}, index=index
        )
        indices = np.indices(core.shape).reshape(3, -1)
        free = indices >= self._constant
        kept = free.sum(axis=0) >= 2
        if self._fitted["model"] in ("parafac", "choulakian"):
            kept &= ((indices == indices.max(axis=0)) | ~free).all(axis=0)
        return frame[kept]

    @property
    def core_consistency_(self) -> float:
        """How well PARAFAC suits the table, in percent; 100 is ideal."""
        if self._fitted["model"] != "parafac":
            raise AttributeError("core_consistency_ exists only for model='parafac'.")
        return float(self._fitted["consistency"])

    @property
    def contributions_(self) -> dict[str, pd.DataFrame]:
        """Each category's share of each dimension; the columns add to 1."""
        factors = [f[:, self._constant :] for f in self._fitted["factors"]]
        return {
            axis.name: axis.frame(self._weights[mode][:, None] * factors[mode] ** 2)
            for mode, axis in enumerate(self._table.axes)
        }

    @property
    def cos2_(self) -> dict[str, pd.DataFrame]:
        """The squared cosine between each category's profile and each dimension."""
        table = self._table
        cells = table.codes, table.counts / table.total
        result = {}
        for mode, axis in enumerate(table.axes):
            distances = squared_distances(*cells, mode, self._margins, self._weights)
            norms = self._slice_norms(mode)[self._constant :]
            lengths = np.outer(
                distances * (distances > 1e-24), norms**2 * (norms > 1e-12)
            )
            cosines = divide(self._products(*cells, mode) ** 2, lengths)
            result[axis.name] = axis.frame(np.minimum(cosines, 1))
        return result

    def _inertias(self) -> Array:
        """Return the inertia of the four terms, and their total."""
        table, response = self._table, self._state["response"]
        cells, shares = Cells(table.codes, table.shape), table.counts / table.total
        return additive_inertias(cells, shares, response, self._state["plain_inertia"])

    def _errors(self, inertias: Array) -> Array:
        state = self._fitted
        observed = np.r_[np.zeros(4), inertias[:4]]
        return np.asarray(
            np.maximum(observed - 2 * state["shared"] + state["fitted"], 0)
        )

    @property
    def partition_(self) -> pd.DataFrame:
        """Each term's statistic, and what the model leaves of it (Tables 1 and 3)."""
        state, table, scale = self._fitted, self._table, self._statistic_scale
        inertias = self._inertias()
        statistics, errors = scale * inertias, scale * self._errors(inertias)
        test = state["response"], self._response_margin
        pvalues = [
            term_pvalue(statistic, table.shape, terms, *test)
            for statistic, terms in zip(statistics, [*zip(TERMS), TERMS], strict=True)
        ]
        statistic = np.insert(statistics, 4, 0)
        error = np.r_[errors[4:], errors[:4].sum(), errors.sum()]
        frame = pd.DataFrame(
            {
                "statistic": statistic,
                "df": np.insert(additive_df(table.shape), 4, 0),
                "pvalue": np.insert(pvalues, 4, np.nan),
                "share": divide(statistic, statistic[-1]),
                "error": error,
                "error_share": divide(error, error[-1]),
                "error_ratio": divide(error, statistic) + [0, 0, 0, 0, np.nan, 0],
            },
            index=pd.Index(
                [*map(table.term_name, TERMS), "main effects", "total"], name="term"
            ),
        )
        if state["resampled"] is not None:
            frame.insert(
                3, "resampled_pvalue", np.insert(state["resampled"], 4, np.nan)
            )
        tests = self._design_tests(lambda: RaoScott(table).additive(state["response"]))
        return (
            frame
            if tests is None
            else with_tests(frame, np.insert(tests, 4, np.nan, axis=0))
        )

    @property
    def fit_partition_(self) -> pd.DataFrame:
        """The data, the fit and the error, each in the eight terms of eq. 18."""
        state, table = self._fitted, self._table
        inertias = self._inertias()
        names = [table.term_name(term) or "constant" for term in ALL_TERMS]
        parts = np.column_stack(
            [np.r_[np.zeros(4), inertias[:4]], state["fitted"], self._errors(inertias)]
        )
        return pd.DataFrame(
            self._statistic_scale * np.vstack([parts, parts.sum(axis=0)]),
            index=pd.Index([*names, "total"], name="term"),
            columns=["statistic", "fit", "error"],
        )

    @property
    def polynomial_partition_(self) -> pd.DataFrame:
        """Each term with an ordered variable, split by that variable's degrees."""
        state, table = self._fitted, self._table
        if not state["ordered"]:
            raise AttributeError("polynomial_partition_ needs a fit with ordered=.")
        cells, shares = Cells(table.codes, table.shape), table.counts / table.total
        margin, rows = self._response_margin, []
        for mode in state["ordered"]:
            axis, size = table.axes[mode], table.shape[mode]
            needed = size * max(size, cells.groups(others(mode)).codes.shape[1])
            table.check_size(needed, "The polynomial partition", "Group the values")
            basis = polynomials(axis.scale(), self._plain_weights[mode], size)[:, 1:]
            parts = degree_inertias(
                cells, shares, self._margins, self._plain_weights, mode, basis
            )
            shape = [2 if m == mode else n for m, n in enumerate(table.shape)]
            for term, inertias in sorted(
                parts.items(), key=lambda x: TERMS.index(x[0])
            ):
                df = nominal_df(shape, term)
                for degree, value in enumerate(inertias * self._statistic_scale, 1):
                    if mode == state["response"] and margin is not None:
                        contrast = basis[:, degree - 1]
                        centre = margin @ contrast if len(term) == 2 else 0
                        spread = margin @ (contrast - centre) ** 2
                        unit = (size - 1) / (margin @ (1 - margin))
                        pvalue = stats.chi2.sf(value / (unit * spread), df)
                    else:
                        pvalue = term_pvalue(
                            value, shape, [term], state["response"], margin
                        )
                    rows.append(
                        (axis.name, table.term_name(term), degree, value, df, pvalue)
                    )
        columns = ["variable", "term", "degree", "statistic", "df", "pvalue"]
        frame = pd.DataFrame(rows, columns=columns).set_index(columns[:3])
        if table.sample is not None:
            roots = partial(
                degree_roots, ordered=state["ordered"], response=state["response"]
            )
            frame = with_tests(
                frame, RaoScott(table).parts(roots, frame["df"].tolist())
            )
        total = self._statistic_scale * state["plain_inertia"]
        return frame.assign(share=divide(frame["statistic"].to_numpy(), total))

    def to_tensorly(self) -> Any:
        """Return the fitted dependence as a tensorly decomposition.

        Returns
        -------
        TuckerTensor or CPTensor
            ``core_`` and ``factors_``, in tensorly's current backend.
        """
        factors = [tl.tensor(f.to_numpy(copy=True)) for f in self.factors_.values()]
        if self._fitted["model"] == "parafac":
            return CPTensor(
                (tl.tensor(np.einsum("sss->s", self.core_).copy()), factors)
            )
        return TuckerTensor((tl.tensor(self.core_), factors))

    def _figures(self) -> dict[str, dict[Any, float]]:
        table, shares = self._table, self._core_shares() * self.total_inertia_
        inertia = {
            "total": self.total_inertia_,
            "explained": self.explained_inertia_,
            "explained_ratio": self.explained_inertia_ratio_,
        }
        inertia.update(zip(map(table.term_name, TERMS), self._inertias(), strict=False))
        for mode, name in enumerate(table.variables):
            parts = shares.sum(others(mode))[self._constant :]
            inertia.update((f"{name}_{d}", part) for d, part in enumerate(parts))
        return {"inertia": inertia}

"""The labelled results of a log-trilinear model."""

from typing import Any

import numpy as np
import pandas as pd
import tensorly as tl
from scipy import stats
from scipy.special import gammaln, kl_div, xlogy
from tensorly.cp_tensor import CPTensor
from tensorly.tucker_tensor import TuckerTensor

from skthreeway._common import TERMS, TRIPLE, Array, Modes, check_choice, divide
from skthreeway.association._options import FULL, Options
from skthreeway.association._specification import (
    Product,
    Specification,
    Values,
)
from skthreeway.base.interface import ThreeWayEstimator


class AssociationResults(ThreeWayEstimator):
    """The attributes, all read from the fitted state."""

    @property
    def _options(self) -> Options:
        return Options(**self._fitted["options"])

    @property
    def _counts(self) -> Array:
        """The counts, and 0 in the excluded cells."""
        counts = self._table.dense("The table", "Use fewer categories")
        counts[tuple(self._state["options"]["excluded"])] = 0
        return counts

    @property
    def _spec(self) -> Specification:
        return Specification(self._counts, self._options)

    @property
    def _values(self) -> Values:
        return dict(self._fitted["values"])

    # The fit.

    @property
    def ranks_(self) -> dict[str, Any]:
        """Each term's rank: 0, a number or ``"full"``; three numbers for Tucker."""
        options = self._options
        three_way = options.three_way
        if options.model != "tucker" and three_way != FULL:
            three_way = three_way[0]
        ranks = {**options.ranks, TRIPLE: three_way}
        return {self._table.term_name(term): rank for term, rank in ranks.items()}

    @property
    def n_iter_(self) -> int:
        """The number of steps of the best start."""
        return max(1, int(self._fitted["n_iter"]))

    @property
    def converged_(self) -> bool:
        """Whether the best start reached a maximum."""
        return bool(self._fitted["converged"])

    @property
    def n_parameters_(self) -> int:
        """The number of identified parameters."""
        return int(self._fitted["n_parameters"])

    @property
    def df_resid_(self) -> int:
        """The cells in the model, less the identified parameters."""
        return int(self._fitted["n_cells"]) - self.n_parameters_

    @property
    def deviance_(self) -> float:
        """The likelihood-ratio statistic G² against the saturated model."""
        return max(0.0, 2 * float(kl_div(self._counts, self._fitted["expected"]).sum()))

    @property
    def pearson_chi2_(self) -> float:
        """Pearson's statistic."""
        expected = self._fitted["expected"]
        return float(divide((self._counts - expected) ** 2, expected).sum())

    @property
    def pvalue_(self) -> float:
        """The chi-square p-value of the deviance; 1 for a saturated model."""
        df = self.df_resid_
        return float(stats.chi2.sf(self.deviance_, df)) if df > 0 else 1.0

    @property
    def loglik_(self) -> float:
        """The Poisson log-likelihood."""
        counts, expected = self._counts, self._fitted["expected"]
        return float(np.sum(xlogy(counts, expected) - expected - gammaln(counts + 1)))

    @property
    def aic_(self) -> float:
        """G² - 2 df."""
        return self.deviance_ - 2 * self.df_resid_

    @property
    def bic_(self) -> float:
        """G² - df ln N, with N the observations in the included cells."""
        return self.deviance_ - self.df_resid_ * float(np.log(self._counts.sum()))

    @property
    def dissimilarity_(self) -> float:
        """The share of the observations that the model puts in the wrong cell."""
        counts = self._counts
        return float(
            np.abs(counts - self._fitted["expected"]).sum() / (2 * counts.sum())
        )

    @property
    def expected_(self) -> pd.Series:
        """Each cell's fitted count; 0 for structural zeros."""
        return self._table.series(self._fitted["expected"], "expected")

    def residuals(self, kind: str = "pearson") -> pd.Series:
        """Return each cell's residual.

        Parameters
        ----------
        kind : {"pearson", "deviance", "response"}, default="pearson"
            The squares of the first two add to ``pearson_chi2_`` and
            ``deviance_``. The last is observed less expected.

        Returns
        -------
        Series
            Indexed by the three variables; NaN for excluded cells.
        """
        check_choice("kind", kind, ("pearson", "deviance", "response"))
        counts, expected = self._counts, self._state["expected"]
        values = counts - expected
        if kind == "pearson":
            values = divide(values, np.sqrt(expected))
        elif kind == "deviance":
            values = np.sign(values) * np.sqrt(
                2 * np.maximum(kl_div(counts, expected), 0)
            )
        values[tuple(self._options.excluded)] = np.nan
        return self._table.series(values, f"{kind}_residual")

    # The terms. Each labelling also serves for the standard errors.

    @staticmethod
    def _reported(spec: Specification, term: Modes) -> list[Product]:
        """Return the products that make up a term's scores and lambdas."""
        derived = [product for product in spec.derived if product.term == term]
        return derived or [product for product in spec.products if product.term == term]

    def _label_scores(self, values: Values) -> dict[str, dict[str, pd.DataFrame]]:
        table, spec, result = self._table, self._spec, {}
        for term in TERMS:
            factors = [f for p in self._reported(spec, term) for f in p.factors]
            columns = {
                mode: [values[f.scores.name] for f in factors if f.modes == (mode,)]
                for mode in term
            }
            if factors:
                result[table.term_name(term)] = {
                    table.variables[mode]: table.axes[mode].frame(np.hstack(parts))
                    for mode, parts in columns.items()
                    if parts
                }
        return result

    def _label_association(self, values: Values) -> dict[str, pd.Series]:
        spec, result = self._spec, {}
        for term in TERMS:
            products = self._reported(spec, term)
            if not products:
                continue
            lambdas = np.concatenate([values[product.name] for product in products])
            if lambdas.ndim == 1:
                index = pd.RangeIndex(len(lambdas), name="dimension")
            else:
                ranges = [range(rank) for rank in lambdas.shape]
                index = pd.MultiIndex.from_product(ranges, names=self.variables_)
            result[self._table.term_name(term)] = pd.Series(
                lambdas.ravel(), index, name="lambda"
            )
        return result

    def _label_diagonal(self, values: Array) -> pd.Series:
        table, options = self._table, self._options
        assert options.layer is not None
        mode, rows = self._spec.pair[0], options.diagonal_pairs[0]
        shown = np.argsort(table.axes[mode].position[rows])
        if options.diagonal == "common":
            index = table.index([rows[shown]], (mode,)).get_level_values(0)
            return pd.Series(values[shown], index, name="diagonal")
        row, layer = np.meshgrid(shown, table.axes[options.layer].order, indexing="ij")
        index = table.index([rows[row.ravel()], layer.ravel()], (mode, options.layer))
        return pd.Series(
            values.reshape(len(rows), -1)[row, layer].ravel(), index, name="diagonal"
        )

    @property
    def scores_(self) -> dict[str, dict[str, pd.DataFrame]]:
        """Each term's scores, per variable, of unit weighted norm."""
        return self._label_scores(self._values)

    @property
    def association_(self) -> dict[str, pd.Series]:
        """Each term's lambdas, or its Tucker core."""
        return self._label_association(self._values)

    @property
    def diagonal_(self) -> pd.Series:
        """The diagonal parameters; minus infinity for an empty diagonal cell."""
        if not self._options.diagonal:
            raise AttributeError("diagonal_ needs a fit with diagonal=.")
        spec = self._spec
        term = next(term for term in spec.linear if not term.term)
        absent = np.where(spec.totals(term.entry, spec.observed) > 0, -np.inf, np.nan)
        return self._label_diagonal(
            np.where(term.live, self._values["diagonal"], absent)
        )

    def _coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        table, values = self._table, self._values
        blocks, labels = [np.empty((table.shape[mode], 0))], []
        seen: dict[Modes, int] = {}
        for term, name in self._state["coordinates"][mode]:
            start = seen.get(term, 0)
            seen[term] = start + values[name].shape[1]
            blocks.append(values[name])
            labels += [f"{table.term_name(term)}_{d}" for d in range(start, seen[term])]
        return np.hstack(blocks), pd.Index(labels, name="dimension", dtype=object)

    def interaction(self, term: Any) -> pd.Series:
        """Return one interaction's values on the log scale.

        Parameters
        ----------
        term : str
            A two-way term or the three-way term, such as ``"sex:education"``.

        Returns
        -------
        Series
            Indexed by the term's variables. A free term is centred over the
            combinations that are in the model, and 0 for the others.
        """
        modes = self._table.term(term, TERMS, "term")
        return self._label_interaction(
            self._spec.interaction(self._values, modes), modes
        )

    def _label_interaction(self, values: Array, modes: Modes) -> pd.Series:
        table = self._table
        values = values.reshape([table.shape[mode] for mode in modes])
        return table.series(values, table.term_name(modes), modes)

    def to_tensorly(self) -> Any:
        """Return the three-way term as a tensorly decomposition.

        Returns
        -------
        CPTensor or TuckerTensor
            In tensorly's current backend. A term that has no scores for some
            variable (free, or UNIDIFF) is its own core, with identity factors.
        """
        table, name = self._table, self._table.term_name(TRIPLE)
        scores = self.scores_.get(name, {})
        if len(scores) < 3:
            core = self.interaction(name).to_numpy(copy=True).reshape(table.shape)
            return TuckerTensor(
                (tl.tensor(core), [tl.tensor(np.eye(n)) for n in table.shape])
            )
        factors = [tl.tensor(frame.to_numpy(copy=True)) for frame in scores.values()]
        lambdas = self._values["lambda 012"]
        kind = CPTensor if lambdas.ndim == 1 else TuckerTensor
        return kind((tl.tensor(lambdas.copy()), factors))

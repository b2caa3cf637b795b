"""Views of a fitted correspondence analysis: dependence, biplots and new categories."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from skthreeway._common import (
    PAIRS,
    Array,
    Modes,
    as_list,
    divide,
    is_integer,
    is_word,
    listing,
    others,
)
from skthreeway.correspondence._biplots import interactive_biplot, joint_biplot
from skthreeway.correspondence._profiles import transition
from skthreeway.correspondence._report import CorrespondenceReport
from skthreeway.correspondence._terms import (
    ALL_TERMS,
    mean,
    term_factors,
    without_terms,
)
from skthreeway.table.interface import (
    ContingencyTable,
    add_up,
    encode_column,
    make_axis,
    unwrap,
)
from skthreeway.tensor import expand


class CorrespondenceViews(CorrespondenceReport):
    """The methods that look at the fit from one side."""

    def dependence(self, terms: Any = None) -> pd.Series:
        """Return the fitted dependence of every cell.

        That is the model's ``p / (a b c) - 1``, or ``p / (b c) - a`` with a response.
        With ``alpha`` it is shrunk towards 0.

        Parameters
        ----------
        terms : str or list of str, default=None
            Sum these parts of the fit only (eq. 19), named as the rows of
            ``fit_partition_``. All four interactions give the improved fit.

        Returns
        -------
        Series
            Indexed by the three variables.
        """
        state, table = self._fitted, self._table
        table.check_size(
            4 * math.prod(table.shape), "dependence()", "Use factors_ and core_"
        )
        if terms is None:
            return table.series(expand(state["core"], state["factors"]), "dependence")
        chosen = {
            ()
            if is_word(term, "constant")
            else table.term(term, ALL_TERMS[1:], "terms")
            for term in as_list(terms)
        }
        values = np.zeros(table.shape)
        for term in sorted(chosen):
            factors = term_factors(state["factors"], self._plain_weights, term)
            values += expand(state["core"], factors)
        return table.series(values, "dependence")

    def _without(self, remove: Any) -> list[Array]:
        removed = [self._table.term(term, PAIRS, "remove") for term in as_list(remove)]
        return without_terms(self._fitted["factors"], self._plain_weights, removed)

    def _row_power(self, isometric: Any, rows: Modes, columns: Modes) -> float:
        """Return the power of the singular values that goes to the row markers."""
        if isometric is None:
            return 0.5
        table = self._table
        sides = {"row": 1.0, "rows": 1.0, "column": 0.0, "columns": 0.0}
        sides[table.term_name(rows)] = 1.0
        sides.update({table.variables[m]: float(m in rows) for m in rows + columns})
        name = table.variables[isometric] if isometric in range(-3, 3) else isometric
        if not isinstance(name, str) or name not in sides:
            raise ValueError(
                f"isometric must be None or one of {listing(sides)}; got {isometric!r}."
            )
        return sides[name]

    def _biplot(
        self, rows: pd.DataFrame, columns: pd.DataFrame, **parts: Array
    ) -> Bunch:
        parts["inertia_ratio"] = divide(parts["inertia"], self.total_inertia_)
        labelled = {n: pd.Series(x, rows.columns, name=n) for n, x in parts.items()}
        return Bunch(rows=rows, columns=columns, **labelled)

    def joint_coordinates(
        self,
        reference: Any,
        *,
        component: Any = 0,
        isometric: Any = None,
        remove: Any = (),
    ) -> Bunch:
        """Return the joint biplot of two variables for one component of the third.

        The fitted dependence of cell (i, j, k) is the sum over the components of
        ``reference[k] * (rows[i] @ columns[j])`` (eq. 24).

        Parameters
        ----------
        reference : str or int
            The variable that is not drawn.
        component : int or "constant", default=0
            Its component: a column of ``factors_[reference]``.
        isometric : str or int, default=None
            The variable whose distances are kept, or ``"rows"`` or ``"columns"``.
            None scales both alike.
        remove : str or list of str, default=()
            Two-way terms to centre out (eqs. 20 and 21).

        Returns
        -------
        Bunch
            ``rows`` and ``columns``, the markers of the earlier and the later
            variable; ``row_centroid`` and ``column_centroid``; ``reference``, the
            component; and each axis's ``inertia`` and ``inertia_ratio``. A slice
            of a PARAFAC model has one axis.
        """
        table, weights, plain = self._table, self._weights, self._plain_weights
        mode = table.mode(reference, "reference")
        first, second = others(mode)
        labels = list(self._dimensions(mode))
        if (
            not (is_integer(component) or isinstance(component, str))
            or component not in labels
        ):
            raise ValueError(
                f"component must be one of {listing(labels)} for the reference "
                f"{table.variables[mode]!r}; got {component!r}."
            )
        factors, column = self._without(remove), labels.index(component)
        biplot = joint_biplot(factors, self._state["core"], weights, mode, column)
        rows, columns = biplot.markers(self._row_power(isometric, (first,), (second,)))
        profile = factors[mode][:, [column]]
        result = self._biplot(
            table.axes[first].frame(rows),
            table.axes[second].frame(columns),
            row_centroid=mean(rows, plain[first]),
            column_centroid=mean(columns, plain[second]),
            inertia=biplot.values**2 * (weights[mode] @ profile**2),
        )
        result.reference = table.axes[mode].frame(profile, [component])[component]
        return result

    def interactive_coordinates(
        self, reference: Any, *, isometric: Any = None, remove: Any = ()
    ) -> Bunch:
        """Return the biplot of all pairs of two variables against the third.

        The fitted dependence of cell (i, j, k) is ``rows[i, j] @ columns[k]``
        (eq. 25).

        Parameters
        ----------
        reference : str or int
            The variable that keeps a marker per category.
        isometric : str or int, default=None
            ``"rows"`` or one of the paired variables keeps the distances between
            pairs; ``"columns"`` or the reference those between its categories.
            None scales both alike.
        remove : str or list of str, default=()
            Two-way terms to centre out (eqs. 20 and 21).

        Returns
        -------
        Bunch
            ``rows``, a marker per pair; ``columns``, one per reference category;
            ``row_centroid`` and ``column_centroid``; and each axis's ``inertia``
            and ``inertia_ratio``.
        """
        table, weights, plain = self._table, self._weights, self._plain_weights
        mode = table.mode(reference, "reference")
        pair = others(mode)
        size = math.prod(table.shape[m] for m in pair) * (2 + self.ranks_[mode])
        table.check_size(size, "The interactive biplot", "Use joint_coordinates")
        biplot = interactive_biplot(
            self._without(remove), self._state["core"], weights, mode
        )
        rows, columns = biplot.markers(self._row_power(isometric, pair, (mode,)))
        markers, grid = table.axes[mode].frame(columns), table.grid(pair)
        return self._biplot(
            pd.DataFrame(rows[grid], table.index(grid, pair), markers.columns),
            markers,
            row_centroid=mean(
                rows[grid], plain[pair[0]][grid[0]] * plain[pair[1]][grid[1]]
            ),
            column_centroid=mean(columns, plain[mode]),
            inertia=biplot.values**2,
        )

    def project(self, X: Any, variable: Any, sample_weight: Any = None) -> pd.DataFrame:
        """Place new (supplementary) categories of one variable, without refitting.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Counts or observations of the new categories, against the fitted
            categories of the other two variables.
        variable : str or int
            The variable whose categories are new. It cannot be ``ordered``.
        sample_weight : array-like of shape (n_rows,), default=None
            Multiplies each row's count.

        Returns
        -------
        DataFrame
            Their coordinates, scaled as ``coordinates_``. A fitted category's own
            counts give back its coordinates.
        """
        state, table = self._fitted, self._table
        mode = table.mode(variable, "variable")
        if mode in state["ordered"]:
            raise ValueError(
                f"{table.variables[mode]!r} is ordered: its coordinates come from its "
                "order and not from the counts, so nothing can be projected. Fit it "
                "without ordered=."
            )
        rows = add_up(self._read(X, self.count, free=mode, sample_weight=sample_weight))
        column, handling = (
            rows.columns[mode],
            (self.handle_unknown, self.handle_missing),
        )
        codes = np.zeros((3, len(rows)), dtype=np.intp)
        for other in others(mode):
            codes[other] = encode_column(rows, table, other, *handling)
        self._warn_of_unknown(rows, codes, "the projection")
        keep = (codes >= 0).all(axis=0) & (column.codes >= 0) & (rows.mass() > 0)
        if not keep.any():
            raise ValueError(
                "X has no counts in the fitted categories of "
                f"{listing(table.variables[m] for m in others(mode))}."
            )
        column, counts = replace(column, codes=column.codes[keep]), rows.mass()[keep]
        axis = make_axis(table.variables[mode], column, counts, rows.kind)
        codes = codes[:, keep]
        codes[mode] = axis.encode(column.keys)[column.codes]
        if not isinstance(X, ContingencyTable) or unwrap(X).scale is None:
            counts = counts * (table.scale or 1)
        components = transition(
            self._products(codes, counts / table.total, mode),
            self._products(table.codes, table.counts / table.total, mode),
            state["factors"][mode][:, self._constant :],
            self._weights[mode],
            centred=bool(self._constant),
        )
        return axis.frame(self._scaled(components, mode))

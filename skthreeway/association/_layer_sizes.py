"""The intrinsic association of each layer, as a function of the fitted counts.

With psi a layer's log fitted counts less the offset, c the same double-centred, and
``w_i w_j`` the weights of rows and columns, it is ``sqrt(F)``, where::

    F = sum(w_i w_j c_ij^2) / sum(w_i w_j)

The sums are over the cells that have a fitted count. Any further variables cut a layer
into *strata*, whose log counts are psi plus their own effects of rows and columns.
"""

import numpy as np
from scipy import linalg, sparse

from skthreeway._common import Array, Modes, divide
from skthreeway.association._grouping import by_rows
from skthreeway.loglinear import (
    Estimand,
    Specification,
    association_sizes,
    by_layer,
    category_weights,
    double_centred,
    tied_groups,
)

# A size below this is rounding, and has no derivative.
_NONE = 1e-8


def _off_rows_and_columns(cells: Array) -> Array:
    """Return the projection that removes row and column effects from some cells.

    ``cells`` marks them in a stratum, and the matrix has a row for each of its cells.
    """
    n_rows, n_columns = cells.shape
    rows = np.repeat(np.eye(n_rows), n_columns, axis=0)
    columns = np.tile(np.eye(n_columns), (n_rows, 1))
    effects = linalg.orth(np.hstack([rows, columns]) * cells.reshape(-1, 1))
    return np.asarray(np.diag(cells.ravel() * 1.0) - effects @ effects.T)


def _reading_of_pattern(positive: Array) -> sparse.csr_array | None:
    """Return the matrix that takes one layer's log counts to psi.

    Parameters
    ----------
    positive : ndarray of bool, of shape (n_strata, n_rows, n_columns)
        The cells that have a fitted count.

    Returns
    -------
    sparse array of shape (n_rows * n_columns, positive.size), or None
        None if the counts do not determine psi, as the cells of some odds ratio never
        meet in a stratum.
    """
    anywhere = np.asarray(positive.any(axis=0))
    complete = np.flatnonzero((positive == anywhere).all(axis=(1, 2)))
    if len(complete):
        first_cell = complete[0] * anywhere.size
        return sparse.eye_array(
            anywhere.size, positive.size, k=first_cell, format="csr"
        )
    # Least squares, with each stratum's own effects projected out.
    projections = [_off_rows_and_columns(stratum) for stratum in positive]
    inverse, rank = linalg.pinvh(sum(projections), atol=1e-9, return_rank=True)
    if rank < round(np.trace(_off_rows_and_columns(anywhere))):
        return None
    return sparse.csr_array(inverse @ np.hstack(projections))


class LayerPatterns:
    """Reads the pattern psi of each layer from the fitted counts.

    Parameters
    ----------
    spec : Specification
    fitted : ndarray in the table's shape
        The fitted counts, whose zeros stay zeros in all that is asked later.
    layers, pair : tuple of int
        The variables of the layers, and the two of the association.

    Attributes
    ----------
    cells : ndarray of bool, of shape (n_layers, n_rows, n_columns)
        The combinations that have a fitted count. A layer whose pattern is not
        determined has none.
    """

    def __init__(
        self, spec: Specification, fitted: Array, layers: Modes, pair: Modes
    ) -> None:
        self._spec, self._pair, self._positive = spec, pair, fitted > 0
        inner = (*spec.table.others(*layers, *pair), *pair)
        numbers = np.arange(fitted.size).reshape(spec.shape)
        numbers = by_layer(numbers, spec.shape, layers, inner)
        numbers = numbers.reshape(len(numbers), -1, *numbers.shape[-2:])
        positive = self._positive.ravel()[numbers]
        self.cells = np.asarray(positive.any(axis=1))

        order = by_rows(numbers.reshape(-1, 1), np.ones(fitted.size), fitted.size)
        #: Takes the flattened table of log counts to the flattened patterns.
        self._reading = order
        if numbers.shape[1] > 1:
            blocks = []
            for layer, own in enumerate(positive):
                block = _reading_of_pattern(own)
                if block is None:
                    self.cells[layer] = False
                    block = sparse.csr_array((own[0].size, own.size))
                blocks.append(block)
            self._reading = sparse.csr_array(sparse.block_diag(blocks) @ order)

    def logs(self, fitted: Array) -> Array:
        """Return psi, in the shape of ``cells``."""
        logs = np.log(np.where(self._positive, fitted, 1))
        if self._spec.model.offset is not None:
            logs = logs - np.where(self._positive, self._spec.model.offset, 0)
        return np.reshape(self._reading @ logs.ravel(), self.cells.shape)

    @property
    def _weights_vary(self) -> bool:
        """Whether the errors allow for those of the weights, as a design's do."""
        spec = self._spec
        return spec.table.sample is not None and spec.model.weighting == "marginal"

    def _margins(self, fitted: Array) -> list[Array]:
        table = self._spec.table
        return [fitted.sum(axis=table.others(mode)) for mode in table.all_modes]

    def estimand(self, fitted_at_estimate: Array) -> Estimand:
        """Return the layers' intrinsic associations."""
        spec = self._spec
        at_estimate = category_weights(
            self._margins(fitted_at_estimate), "marginal", spec.tied
        )

        def weights(fitted: Array) -> list[Array]:
            if not self._weights_vary:
                return [spec.weights[mode] for mode in self._pair]
            moved = category_weights(self._margins(fitted), "marginal", spec.tied)
            return [spec.weights[m] * moved[m] / at_estimate[m] for m in self._pair]

        def values(fitted: Array) -> Array:
            sizes = association_sizes(self.logs(fitted), self.cells, weights(fitted))
            return np.where(self.cells.any(axis=(1, 2)), sizes, np.nan)

        def slopes(fitted: Array) -> list[sparse.csr_array]:
            # As c is a projection of psi, dF / dpsi_ij = 2 w_i w_j c_ij / sum(w_i w_j).
            own, sizes = weights(fitted), values(fitted)[:, None, None]
            centred = double_centred(self.logs(fitted), self.cells, own)
            mass = self.cells * np.outer(*own)
            mass = divide(mass, mass.sum(axis=(1, 2), keepdims=True))
            mass = np.where(sizes > _NONE, divide(mass, sizes), 0)
            columns = np.arange(mass.size).reshape(len(mass), -1)
            outer, inner = (
                [by_rows(columns, mass * centred, mass.size)],
                [self._reading],
            )
            if self._weights_vary:
                by_log_weight = mass * (centred**2 - np.nan_to_num(sizes) ** 2) / 2
                for axis, mode in zip((2, 1), self._pair, strict=True):
                    outer.append(sparse.csr_array(by_log_weight.sum(axis=axis)))
                    inner.append(self._log_weight_slopes(fitted, mode))
            return [
                sparse.hstack(outer, format="csr"),
                sparse.vstack(inner, format="csr"),
            ]

        return Estimand(values, slopes)

    def _log_weight_slopes(self, fitted: Array, mode: int) -> sparse.csr_array:
        """Return the derivatives of a variable's log weights in the log fitted counts.

        The weights are the mean margin of the variables that are tied to it, over the
        total. The total is left out, as F does not depend on the weights' sum.
        """
        groups = [group for group in tied_groups(self._spec.tied) if mode in group]
        tied = groups[0] if groups else {mode}
        shape = (fitted.shape[mode], fitted.size)
        slopes = sparse.csr_array(shape)
        for own in tied:
            rows = np.unravel_index(np.arange(fitted.size), fitted.shape)[own]
            slopes += sparse.csr_array(
                (fitted.ravel(), (rows, np.arange(fitted.size))), shape
            )
        return sparse.csr_array(slopes / slopes.sum(axis=1)[:, None])

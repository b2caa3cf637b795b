"""One category's own parameters, by Fisher scoring on the distribution of its rows.

Given the category, a row falls in a cell with the probability::

    p = exp(base + design @ z) / sum(exp(base + design @ z))

A row that lacks some labels has the sum of p over those variables. Its derivatives are
those of a multinomial model whose design is the mean design over what is summed.
"""

from dataclasses import dataclass

import numpy as np

from skthreeway._common import Array, Modes, divide

_MOST_STEPS, _MOST_HALVINGS = 200, 40
# Stop when a step is expected to raise the log likelihood by less.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class CategoryRows:
    """One category's counts, and the model of them."""

    #: For the variables that some rows lack: their counts, summed over those.
    counts: dict[Modes, Array]
    #: The grid of the log probabilities at z = 0, but for a constant.
    base: Array
    #: The same grid, with the parameters on a last axis.
    design: Array

    def _probabilities(self, z: Array) -> Array:
        logs = self.base + (self.design.reshape(-1, len(z)) @ z).reshape(
            self.base.shape
        )
        odds = np.exp(np.maximum(logs - logs.max(), -600))  # no possible cell is 0
        odds[np.isneginf(self.base)] = 0
        return np.asarray(odds / odds.sum())

    def loss(self, z: Array) -> float:
        """Return minus the log likelihood."""
        p, loss = self._probabilities(z), 0.0
        for lacking, counts in self.counts.items():
            margin = p.sum(axis=lacking, keepdims=True)
            loss -= counts[counts > 0] @ np.log(margin[counts > 0])
        return float(loss)

    def derivatives(self, z: Array) -> tuple[Array, Array]:
        """Return the gradient of the loss, and the expected information."""
        p = self._probabilities(z)
        gradient, information = np.zeros(len(z)), np.zeros((len(z), len(z)))
        for lacking, counts in self.counts.items():
            margin, design = p.sum(axis=lacking, keepdims=True), self.design
            if lacking:
                sums = (p[..., None] * design).sum(axis=lacking, keepdims=True)
                design = divide(sums, margin[..., None])
            design, margin = design.reshape(-1, len(z)), margin.ravel()
            centred = design - margin @ design
            gradient -= counts.ravel() @ centred
            centred *= np.sqrt(margin)[:, None]
            information += counts.sum() * (centred.T @ centred)
        return gradient, information


def maximise_posterior(
    rows: CategoryRows, precision: Array, pull: Array, start: Array
) -> Array:
    """Minimise ``rows.loss(z) + z' precision z / 2 + pull' z``.

    Parameters
    ----------
    rows : CategoryRows
    precision : ndarray of shape (n_parameters, n_parameters)
        Positive definite.
    pull, start : ndarray of shape (n_parameters,)
    """

    def objective(z: Array) -> float:
        return rows.loss(z) + float(z @ precision @ z / 2 + pull @ z)

    z, value = start, objective(start)
    for _ in range(_MOST_STEPS):
        gradient, information = rows.derivatives(z)
        gradient += precision @ z + pull
        step = -np.linalg.solve(information + precision, gradient)
        if -gradient @ step < _TOLERANCE:
            break
        for _ in range(_MOST_HALVINGS):
            lower = objective(z + step)
            if lower < value:
                break
            step /= 2
        else:  # only rounding error is left
            break
        z, value = z + step, lower
    return z

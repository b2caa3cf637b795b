"""A table as a weighted least-squares problem."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from skthreeway._common import TRIPLE, Array
from skthreeway.correspondence._models import CorrespondenceModel
from skthreeway.stats import statistic_scale, variable_weights
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import (
    Decomposition,
    Residuals,
    Settings,
    is_sparse,
    standardised_residuals,
)


class WeightedTable:
    """Minimise ``sum w (D - (p - q) / w)**2`` over the dependences D of one model.

    Here p holds the proportions, ``q = a b c`` the product of their margins, and
    ``w = (a + alpha / N) (b + alpha / N) (c + alpha / N)``; a response weighs 1.
    With ``alpha = 0`` this is Carlier and Kroonenberg's fit of eqs. 14 and 15. The
    solvers fit ``(p - q) / sqrt(w)`` without weights, so their factors, of unit
    length, are the components times the roots of the weights.
    """

    def __init__(
        self,
        table: CodedTable,
        model: CorrespondenceModel,
        response: int | None,
        alpha: float,
    ) -> None:
        self.table, self.model, self.response = table, model, response
        self.alpha, self.shares = alpha, table.counts / table.total
        self.scales = {mode: table.ordinal_values(mode) for mode in model.ordered}
        self.margins = [table.margin(mode) for mode in TRIPLE]
        if response is not None:  # refuses a total that is no sample size
            statistic_scale(table.total, self.margins[response])
        self.plain_weights = variable_weights(self.margins, response)
        self.weights = variable_weights(self.margins, response, alpha / table.total)

    @cached_property
    def residuals(self) -> Residuals:
        """The array that is decomposed, on the backend that is current."""
        return self._standardised(self.weights)

    @cached_property
    def plain_residuals(self) -> Residuals:
        """The same without pseudo-counts."""
        return self._standardised(self.plain_weights) if self.alpha else self.residuals

    def _standardised(self, weights: Sequence[Array]) -> Residuals:
        codes = self.table.codes
        return standardised_residuals(codes, self.shares, self.margins, weights)

    def to_unit(self, components: Sequence[Array]) -> list[Array]:
        """Turn components into the solvers' factors."""
        pairs = zip(components, self.weights, strict=True)
        return [x * np.sqrt(weight)[:, None] for x, weight in pairs]

    def from_unit(self, factors: Sequence[Array]) -> list[Array]:
        """Turn the solvers' factors into components."""
        pairs = zip(factors, self.weights, strict=True)
        return [x / np.sqrt(weight)[:, None] for x, weight in pairs]

    def decompose(
        self,
        ranks: Sequence[int],
        settings: Settings,
        guesses: Sequence[Sequence[Array]] = (),
    ) -> Decomposition:
        """Fit the model at these ranks; ``guesses`` are the first starts."""
        self._check_cost(ranks, settings)
        return self.model.fit(
            self.residuals, ranks, self.weights, self.scales, settings, guesses
        )

    def _check_cost(self, ranks: Sequence[int], settings: Settings) -> None:
        """Refuse a fit whose sweeps are estimated to need too much."""
        seconds, memory = sweep_cost(self.table, self.model, ranks)
        sweeps = min(settings.max_iter, 60) + min(settings.max_iter, 8) * (
            settings.n_init or 9
        )
        self.table.check_cost(
            "the analysis", "Lower the ranks or n_init", memory, seconds * sweeps
        )


def sweep_cost(
    table: CodedTable, model: CorrespondenceModel, ranks: Sequence[int]
) -> tuple[float, float]:
    """Estimate one sweep's seconds and bytes, from its products and decompositions."""
    shape, cells = table.shape, len(table.counts)
    matched = model.name == "parafac"
    widths = [ranks[0] if matched else ranks[m - 1] * ranks[m - 2] for m in TRIPLE]
    slices = list(zip(shape, widths, strict=True))
    work: float
    if is_sparse(shape, cells):
        pairs = min(cells, math.prod(sorted(shape)[:2]))
        work = cells * widths[int(np.argmax(shape))] + 3 * pairs * max(widths)
        numbers = 8 * cells + 4 * pairs * max(ranks)
    else:
        work = math.prod(shape) * (1 + max(ranks) / 4)
        numbers = 3 * math.prod(shape)
    work += sum(n * width * min(n, width) for n, width in slices) / 5
    numbers += 6 * max(n * width for n, width in slices)
    return 1e-9 * work, 8 * numbers

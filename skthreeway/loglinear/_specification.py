"""A model compiled for one table: sets of parameters, and the parts that use them.

``log m = offset + linear parts + products``. Values travel in a dict by each set's
``name``. These names, and the numbering of the entries, are stored in pickles.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from skthreeway._common import PAIRS, TRIPLE, Array, Modes
from skthreeway.loglinear._entries import Entries
from skthreeway.loglinear._model import Model
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Diagonal

Values: TypeAlias = dict[str, Array]


def on_grid(values: Array, entry: Array) -> Array:
    """Give each cell its entry's values, and zeros if it has none."""
    return np.concatenate([values, np.zeros((1, *values.shape[1:]))])[entry]


def entry_sums(entry: Array, values: Array, size: int) -> Array:
    """Sum a grid of values over each entry's cells."""
    entry, values = np.broadcast_arrays(entry, values)
    return np.bincount(entry.ravel() + 1, values.ravel(), size + 1)[1:]


def determines(first: Array, second: Array) -> bool:
    """Tell whether the cells of one entry of a grid all have one value of another."""
    first, second = np.broadcast_arrays(first, second)
    first, second = first[first >= 0], second[first >= 0]
    value = np.zeros(first.max(initial=0) + 1, dtype=second.dtype)
    value[first] = second
    return bool((value[first] == second).all())


@dataclass(eq=False)
class Linear:
    """A part with a free parameter for each entry, such as a main effect."""

    name: str
    #: The term that it stands for.
    source: Any
    entries: Entries
    #: The entries that some cell in the model has.
    identified: Array = field(default_factory=lambda: np.empty(0, dtype=bool))

    @property
    def entry(self) -> Array:
        """The grid of each cell's entry."""
        return self.entries.entry

    @property
    def modes(self) -> Modes:
        """The variables of the interaction that it is part of; none for a diagonal."""
        return () if isinstance(self.source, Diagonal) else self.entries.modes

    def at(self, values: Values) -> Array:
        """Return the grid of its values."""
        return on_grid(values[self.name], self.entry)


@dataclass(eq=False)
class Scores:
    """A matrix of scores, with a row per entry and a column per dimension."""

    name: str
    rank: int
    #: Per entry; 0 for one that no cell in the model has.
    weights: Array
    #: Orthonormal rows to which each column is orthogonal: its centring, and
    #: whatever lies outside the span of its covariates.
    constraints: Array
    orthogonal: bool = False
    #: The values, if they are known.
    fixed: Array | None = None
    #: Whether the product takes their exponentials.
    log: bool = False
    #: The vectors, a column each, of which they are a combination.
    covariates: Array | None = None
    #: Further means that could be held at 0, each as rows like ``constraints``.
    centrings: dict[tuple[str, int], Array] = field(default_factory=dict)
    #: Each entry's label, in the order to show.
    labels: dict[int, Any] = field(default_factory=dict)

    @property
    def scalable(self) -> bool:
        """Whether a multiple of a column is another column that the model allows."""
        return self.fixed is None and not self.log

    @property
    def freedom(self) -> int:
        """The number of directions that a column can take."""
        return int(np.count_nonzero(self.weights)) - len(self.constraints)

    @property
    def proportional(self) -> bool:
        """Whether all columns are multiples of one, as a centred binary variable's."""
        if self.fixed is not None:
            return bool((self.fixed == self.fixed[:, :1]).all())
        return not self.log and self.freedom == 1


@dataclass(eq=False)
class Factor:
    """One use of a set of scores."""

    scores: Scores
    #: The term that it stands for.
    source: Any
    entries: Entries
    #: The grid of each cell's row of the scores.
    entry: Array

    @property
    def modes(self) -> Modes:
        """The variables that it depends on."""
        return self.entries.modes

    def at(self, values: Values) -> Array:
        """Return the grid of its values, with the dimensions on a last axis."""
        grid = on_grid(values[self.scores.name], self.entry)
        grid = np.exp(grid) if self.scores.log else grid
        return (
            grid if self.entries.sign is None else grid * self.entries.sign[..., None]
        )


@dataclass(eq=False)
class Multiplicative:
    """A sum of products of scores, weighted by lambdas or by a Tucker core.

    These are Mooijaart and van der Heijden's eqs. 2 and 4, and eq. 3, for any
    factors. Scores of rank 1 serve in every dimension.
    """

    name: str
    source: Any
    factors: list[Factor]
    #: The shape of the lambdas.
    shape: tuple[int, ...]
    multiple: float = 1.0
    #: If not, the lambdas are 1 in the fit, and only report the scores' sizes.
    free_lambdas: bool = True
    #: Two factors of which only the summed product is identified. They are
    #: reported on their principal axes.
    rotatable: tuple[Factor, ...] = ()
    #: Where all factors of a term vary by layer, each layer is a product of its
    #: own. This is then the term's name, and the layer's label.
    layer: tuple[str, Any] | None = None

    @property
    def tucker(self) -> bool:
        """Whether the lambdas are a three-way core."""
        return len(self.shape) > 1

    @property
    def mirrored(self) -> tuple[int, ...]:
        """The two axes in which its core is symmetric, if it is."""
        if not (self.tucker and self.source.symmetric):
            return ()
        scores = [factor.scores for factor in self.factors]
        return next((a, b) for a, b in PAIRS if scores[a] is scores[b])

    @property
    def modes(self) -> Modes:
        """The variables of the interaction that it is part of."""
        return tuple(sorted({mode for factor in self.factors for mode in factor.modes}))

    @property
    def free_scores(self) -> list[Scores]:
        """The scores of the factors that are not known."""
        return [factor.scores for factor in self.factors if factor.scores.fixed is None]

    def at(self, values: Values) -> Array:
        """Return the grid of its values."""
        columns, lambdas = [f.at(values) for f in self.factors], values[self.name]
        if self.tucker:
            return np.einsum("pqr,...p,...q,...r", lambdas, *columns, optimize=True)
        ones = np.ones((1, 1, 1, len(lambdas)))
        return np.asarray(math.prod(columns, start=ones) @ lambdas * self.multiple)


@dataclass(eq=False)
class PrincipalAxes:
    """A free two-way term or pattern as a product: reported, but not fitted as such."""

    product: Multiplicative
    #: The term; or the product that first uses the pattern, with that factor.
    origin: Linear | Multiplicative
    pattern: Factor | None = None


class Specification:
    """The parts of one model for one table. ``compile_model`` fills it in."""

    def __init__(
        self,
        model: Model,
        table: CodedTable,
        counts: Array | None,
        weights: list[Array],
    ) -> None:
        self.model, self.table, self.shape = model, table, table.shape
        self._given, self.weights = counts, weights
        #: The observed cells that no empty margin forces to zero.
        self.included: Array = np.ones((1, 1, 1), dtype=bool)
        #: The three main effects, and then the linear terms.
        self.linear: list[Linear] = []
        self.products: list[Multiplicative] = []
        self.axes: list[PrincipalAxes] = []
        self.scores: dict[str, Scores] = {}
        #: How the linear terms are centred; ``normalise`` works it out once.
        self.centring_plan: Any = None

    @cached_property
    def counts(self) -> Array:
        """All counts, with 0 in the excluded cells."""
        if self._given is not None:
            return self._given
        counts = self.table.dense("The table", "Use fewer categories")
        counts[tuple(self.model.excluded)] = 0
        return counts

    @cached_property
    def observed(self) -> Array:
        """The cells that the user left in."""
        observed = np.ones(self.shape, dtype=bool)
        observed[tuple(self.model.excluded)] = False
        return observed

    @property
    def parts(self) -> list[Linear | Multiplicative]:
        """All that adds to the log of the expected counts, but the offset."""
        return [*self.linear, *self.products]

    def grid_weights(self, modes: Modes) -> Array:
        """Return the grid of the product of some variables' weights."""
        grids = (
            self.weights[m].reshape([-1 if i == m else 1 for i in TRIPLE])
            for m in modes
        )
        return np.asarray(math.prod(grids, start=np.ones((1, 1, 1))))

    def interaction(self, values: Values, modes: Modes) -> Array:
        """Return the grid of the sum of the parts with just these variables."""
        parts = [p.at(values) for p in self.parts if p.modes == modes]
        return np.asarray(sum(parts, 0 * self.grid_weights(modes)))

    def reported(self, modes: Modes) -> list[Multiplicative]:
        """Return the products that make up an interaction's scores and lambdas."""
        axes = [axes for axes in self.axes if axes.product.modes == modes]
        replaced = [axes.origin for axes in axes]
        rest = [p for p in self.products if p.modes == modes and p not in replaced]
        return [axes.product for axes in axes] + rest

"""A model compiled for one table: sets of parameters, and the parts that use them.

``log m = offset + linear parts + products``. Values travel in a dict by each set's
``name``. These names, and the numbering of the entries, are stored in pickles.

An *entry* is one row of a set of parameters, such as a category. A *grid* is an array
that broadcasts to the table's shape. In a grid of entries, -1 marks a cell with none.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway.loglinear._entries import Entries, along
from skthreeway.loglinear._model import Model, dense_counts, observed_cells
from skthreeway.table.interface import CodedTable
from skthreeway.terms.interface import Traits, traits_of

#: The value of each linear part, set of scores and product's lambdas, by its name.
Values: TypeAlias = dict[str, Array]

#: The name of the constant, in a model without any main effect.
CONSTANT = "constant"


def main_name(mode: int) -> str:
    """Return the name of a variable's main effect."""
    return f"main {mode}"


def _in_one_shape(first: Array, second: Array) -> tuple[Array, Array]:
    """Broadcast two grids. Small ones are copied faster than numpy makes its views."""
    if first.shape == second.shape:
        return first, second
    shape = np.broadcast(first, second).shape
    wide_first = np.empty(shape, first.dtype)
    wide_second = np.empty(shape, second.dtype)
    wide_first[...], wide_second[...] = first, second
    return wide_first, wide_second


def on_grid(values: Array, entry: Array) -> Array:
    """Give each cell its entry's values, and zeros if it has none.

    Parameters
    ----------
    values : ndarray of shape (n_entries, ...)
    entry : ndarray
        The grid of each cell's entry.

    Returns
    -------
    ndarray of shape (*entry.shape, ...)
    """
    zeros = np.zeros((1, *values.shape[1:]))
    return np.concatenate([values, zeros])[entry]


def entry_sums(entry: Array, values: Array, size: int) -> Array:
    """Sum a grid of values over each entry's cells.

    Parameters
    ----------
    entry : ndarray
        The grid of each cell's entry.
    values : ndarray
        A grid of numbers.
    size : int
        The number of entries.

    Returns
    -------
    ndarray of shape (size,)
    """
    entry, values = _in_one_shape(entry, values)
    return np.bincount(entry.ravel() + 1, values.ravel(), size + 1)[1:]


def cells_of(marked: Array, entry: Array) -> Array:
    """Return the grid that marks the cells of some entries.

    Parameters
    ----------
    marked : ndarray of bool, of shape (n_entries,)
    entry : ndarray
        The grid of each cell's entry.
    """
    return np.asarray(np.append(marked, False)[entry])


def determines(first: Array, second: Array) -> bool:
    """Tell whether the cells of one entry of a grid all have one value of another."""
    first, second = _in_one_shape(first, second)
    first, second = first[first >= 0], second[first >= 0]
    value = np.zeros(first.max(initial=0) + 1, dtype=second.dtype)
    value[first] = second
    return bool((value[first] == second).all())


def entry_values(entry: Array, grid: Array, size: int) -> Array:
    """Read each entry's value from a grid that is constant within the entries.

    Returns an array of shape (size,), with 0 for an entry that no cell has.
    """
    entry, places = _in_one_shape(entry, np.arange(grid.size).reshape(grid.shape))
    place = np.full(size, -1)
    place[entry[entry >= 0]] = places[entry >= 0]
    return on_grid(grid.ravel(), place)


@dataclass(frozen=True, eq=False)
class Linear:
    """A part with a free parameter for each entry, such as a main effect."""

    name: str
    #: The term that it stands for.
    source: Any
    entries: Entries
    #: Shape (n_entries,): whether some cell in the model has the entry.
    identified: Array

    @cached_property
    def traits(self) -> Traits:
        """What its term says of its parameters."""
        return traits_of(self.source)

    @property
    def entry(self) -> Array:
        """The grid of each cell's entry."""
        return self.entries.entry

    @property
    def modes(self) -> Modes:
        """The variables of the interaction that it is part of; none for a diagonal."""
        return () if self.traits.diagonal else self.entries.modes

    @cached_property
    def is_margin(self) -> bool:
        """Whether it has an entry for each cell of the margin of its variables."""
        return np.array_equal(np.sort(self.entry, None), np.arange(self.entry.size))

    def at(self, values: Values) -> Array:
        """Return the grid of its values."""
        return on_grid(values[self.name], self.entry)


@dataclass(frozen=True, eq=False)
class Scores:
    """A matrix of scores, with a row per entry and a column per dimension."""

    name: str
    rank: int
    #: Shape (n_entries,); 0 for an entry that no cell in the model has.
    weights: Array
    #: Shape (n_constraints, n_entries): orthonormal rows to which each column is
    #: orthogonal. They are its centring, and all outside the span of its covariates.
    constraints: Array
    orthogonal: bool = False
    #: Shape (n_entries, rank): the values, if they are known, as the solver sees them.
    fixed: Array | None = None
    #: Whether the product takes their exponentials.
    log: bool = False
    #: Shape (n_entries, n_covariates): the vectors of which they are a combination.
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


@dataclass(frozen=True, eq=False)
class Factor:
    """One use of a set of scores."""

    scores: Scores
    #: The term that it stands for.
    source: Any
    entries: Entries
    #: The grid of each cell's row of the scores.
    entry: Array

    @cached_property
    def traits(self) -> Traits:
        """What its term says of its parameters."""
        return traits_of(self.source)

    @property
    def modes(self) -> Modes:
        """The variables that it depends on."""
        return self.entries.modes

    def at(self, values: Values) -> Array:
        """Return the grid of its values, with the dimensions on a last axis."""
        return self.spread(values[self.scores.name])

    def spread(self, scores: Array) -> Array:
        """Return the grid of its values for scores of shape (n_entries, rank)."""
        grid = on_grid(scores, self.entry)
        if self.scores.log:
            grid = np.exp(grid)
        if self.entries.sign is not None:
            grid = grid * self.entries.sign[..., None]
        return grid


@dataclass(frozen=True, eq=False)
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
        pairs = combinations(range(len(scores)), 2)
        return next((a, b) for a, b in pairs if scores[a] is scores[b])

    @cached_property
    def modes(self) -> Modes:
        """The variables of the interaction that it is part of."""
        return tuple(sorted({mode for factor in self.factors for mode in factor.modes}))

    @property
    def free_scores(self) -> list[Scores]:
        """The scores of the factors that are not known."""
        return [factor.scores for factor in self.factors if factor.scores.fixed is None]

    def at(self, values: Values) -> Array:
        """Return the grid of its values."""
        grids = [factor.at(values) for factor in self.factors]
        return self.combine(values[self.name], grids)

    def combine(self, lambdas: Array, grids: list[Array]) -> Array:
        """Multiply a grid for each factor, and sum over the dimensions.

        Parameters
        ----------
        lambdas : ndarray of shape ``self.shape``
        grids : list of ndarray
            Each has its factor's dimensions on a last axis.
        """
        if self.tucker:
            return np.einsum("pqr,...p,...q,...r->...", lambdas, *grids, optimize=True)
        products = math.prod(grids, start=np.ones(len(lambdas)))
        total: Array = products @ lambdas * self.multiple
        return total


@dataclass(frozen=True, eq=False)
class PrincipalAxes:
    """A free two-way term or pattern as a product: reported, but not fitted as such."""

    product: Multiplicative
    #: The term; or the product that first uses the pattern, with that factor.
    origin: Linear | Multiplicative
    pattern: Factor | None = None


@dataclass(frozen=True, eq=False)
class Origin:
    """How some stated scores follow from the solver's: ``level + unit * solver's``."""

    #: Shape (rank,) for known values. For a combination of covariates it has shape
    #: (n_entries,), and gives the level when it multiplies the solver's scores.
    level: Array
    unit: float = 1.0
    #: Shape (n_entries, rank): the values as the user gave them, if they are known.
    stated: Array | None = None


@dataclass(frozen=True, eq=False)
class Piece:
    """A product with some factors at their levels, which the solver fits elsewhere."""

    #: The product's name, and the positions of those factors.
    product: str
    at: tuple[int, ...]
    #: The linear terms that hold it; or else the name of the product that does,
    #: which has just the other factors.
    hosts: list[Linear] = field(default_factory=list)
    twin: str | None = None


@dataclass(frozen=True, eq=False)
class Specification:
    """The parts of one model for one table, as ``compile_model`` lays them out.

    A variable has a main effect unless the terms hold its ``NoMainEffect``. So never
    find one by its position in ``linear``: ``main_effect(mode)`` gives it or None, and
    ``main_effects`` lists those that there are.

    Every model has a constant, and ``constant(values)`` gives it. The main effects hold
    it between them, as their weighted means. A model with none has a linear part named
    ``CONSTANT`` in their place, with one entry and no variable. ``unlisted`` gives
    whichever it is, and these parts lead ``linear``.
    """

    model: Model
    table: CodedTable
    #: Per variable, the weights that centre and scale its scores. They sum to 1.
    weights: list[Array]
    #: The grid of the cells in the model: those that are neither excluded nor forced
    #: to zero by an empty combination of categories.
    included: Array
    #: The ``unlisted`` parts, and then the linear terms.
    linear: list[Linear]
    products: list[Multiplicative] = field(default_factory=list)
    #: The products' sets of scores, by name.
    scores: dict[str, Scores] = field(default_factory=dict)
    axes: list[PrincipalAxes] = field(default_factory=list)
    #: The scores that the solver sees from another origin or in another unit, by name,
    #: and what that moves to other terms. See ``_origins``.
    origins: dict[str, Origin] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    #: The counts in the table's shape, if they are at hand or are not the table's.
    given_counts: Array | None = None
    #: The pairs of variables that have the same scores, and so the same weights.
    tied: tuple[Modes, ...] = ()

    @cached_property
    def shape(self) -> Modes:
        """The number of categories of each variable."""
        return self.table.shape

    @cached_property
    def counts(self) -> Array:
        """All counts, with 0 in the excluded cells."""
        if self.given_counts is not None:
            return self.given_counts
        return dense_counts(self.table, self.model.excluded)

    @cached_property
    def observed(self) -> Array:
        """The cells that the user left in."""
        return observed_cells(self.shape, self.model.excluded)

    @cached_property
    def main_effects(self) -> list[Linear]:
        """The main effects that the model has, in the order of their variables."""
        names = {main_name(mode) for mode in range(len(self.shape))}
        return [part for part in self.linear if part.name in names]

    def main_effect(self, mode: int) -> Linear | None:
        """Return a variable's main effect; None if the model leaves it out."""
        return next((p for p in self.main_effects if p.modes == (mode,)), None)

    @property
    def unlisted(self) -> list[Linear]:
        """The parts that no term states: the main effects, or else the constant."""
        return self.main_effects or self.linear[:1]

    def constant(self, values: Values) -> Array:
        """Return the constant that goes with centred main effects, in shape (1,)."""
        constant: Any = 0.0 if self.main_effects else values[CONSTANT][0]
        for part in self.main_effects:
            constant = constant + self.weights[part.modes[0]] @ values[part.name]
        return np.ravel(constant)

    @property
    def factors(self) -> list[Factor]:
        """Every use of a set of scores."""
        return [factor for product in self.products for factor in product.factors]

    @property
    def parts(self) -> list[Linear | Multiplicative]:
        """All that adds to the log of the expected counts, but the offset."""
        return [*self.linear, *self.products]

    def with_scores(self, changed: list[Scores]) -> "Specification":
        """Return the same parts, with these scores in place of those of their names."""
        scores = self.scores | {one.name: one for one in changed}
        new = {f: replace(f, scores=scores[f.scores.name]) for f in self.factors}
        products = [
            replace(
                product,
                factors=[new[factor] for factor in product.factors],
                rotatable=tuple(new[factor] for factor in product.rotatable),
            )
            for product in self.products
        ]
        return replace(self, scores=scores, products=products, axes=[])

    def grid_weights(self, modes: Modes) -> Array:
        """Return the grid of the product of some variables' weights."""
        n_variables = len(self.shape)
        grid = np.ones([1] * n_variables)
        for mode in modes:
            grid = grid * along(self.weights[mode], mode, n_variables)
        return grid

    def interaction(self, values: Values, modes: Modes) -> Array:
        """Return the grid of the sum of the parts with just these variables."""
        total = np.zeros_like(self.grid_weights(modes))
        for part in self._by_variables.get(modes, []):
            total = total + part.at(values)
        return total

    @cached_property
    def _by_variables(self) -> dict[Modes, list[Linear | Multiplicative]]:
        found: dict[Modes, list[Linear | Multiplicative]] = {}
        for part in self.parts:
            found.setdefault(part.modes, []).append(part)
        return found

    def reported(self, modes: Modes) -> list[Multiplicative]:
        """Return the products that make up an interaction's scores and lambdas."""
        axes = [axes for axes in self.axes if axes.product.modes == modes]
        replaced = [axes.origin for axes in axes]
        rest = [p for p in self.products if p.modes == modes and p not in replaced]
        return [axes.product for axes in axes] + rest

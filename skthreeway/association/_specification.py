"""A model as data: sets of parameters, and the terms that add or multiply them.

``log m = offset + linear terms + products``. Every variant is such a list, and
one solver fits them all. Values travel in a dict by the names given here.
"""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from scipy import linalg

from skthreeway._common import PAIRS, TRIPLE, Array, Modes, others
from skthreeway.association._options import FULL, Options
from skthreeway.association._ranks import is_uncentred

Values: TypeAlias = dict[str, Array]


@dataclass
class Linear:
    """A term with a free parameter per entry: a main effect, or a full interaction."""

    name: str
    #: Empty for the diagonal.
    term: Modes
    #: Each cell's entry, or -1 for none; broadcasts to the table.
    entry: Array
    #: The entries that some cell in the model has.
    live: Array = field(default_factory=lambda: np.empty(0, dtype=bool))


@dataclass(eq=False)
class Scores:
    """A matrix of scores, with a row per entry and a column per dimension."""

    name: str
    rank: int
    #: Per entry; 0 for one that no cell in the model has.
    weights: Array
    #: Orthonormal rows to which each column is orthogonal.
    centring: Array
    orthogonal: bool = False
    fixed: Array | None = None


@dataclass
class Factor:
    """One use of a set of scores."""

    scores: Scores
    modes: Modes
    entry: Array


@dataclass
class Product:
    """A sum of products of scores, weighted by lambdas or by a Tucker core."""

    name: str
    term: Modes
    factors: list[Factor]
    tucker: bool = False
    #: Only the sum is identified, so it is reported on its principal axes.
    rotatable: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the lambdas."""
        ranks = tuple(factor.scores.rank for factor in self.factors)
        return ranks if self.tucker else ranks[:1]

    def at(self, values: Values) -> Array:
        """Return the term for every cell; it broadcasts to the table."""
        columns = [on_grid(values[f.scores.name], f.entry) for f in self.factors]
        if self.tucker:
            return np.einsum(
                "pqr,...p,...q,...r", values[self.name], *columns, optimize=True
            )
        return np.asarray(math.prod(columns) @ values[self.name])


def on_grid(values: Array, entry: Array) -> Array:
    """Give each cell its entry's values, and zeros if it has none."""
    return np.concatenate([values, np.zeros((1, *values.shape[1:]))])[entry]


class Specification:
    """The terms of one model for one table."""

    def __init__(self, counts: Array, options: Options) -> None:
        self.counts, self.options, self.shape = counts, options, counts.shape
        #: The cells that the user left in.
        self.observed = np.ones(self.shape, dtype=bool)
        self.observed[tuple(options.excluded)] = False
        self.weights = self._weights()
        self.linear = [Linear(f"main {m}", (m,), self._entry((m,))) for m in TRIPLE]
        self.products: list[Product] = []
        #: Full terms on their principal axes: reported, but not fitted as such.
        self.derived: list[Product] = []
        self.scores: dict[str, Scores] = {}
        self._add_two_way_terms()
        if options.diagonal:
            self.linear.append(Linear("diagonal", (), self._diagonal_entry()))
        saturated = options.three_way == FULL and len(self.linear) == 6
        if saturated:
            self.linear.append(Linear("full 012", TRIPLE, self._entry(TRIPLE)))
        #: Those of them that no empty margin forces to zero.
        self.included = self._without_empty_margins()
        for term in self.linear:
            term.live = self._live(term.entry)
        if self.is_unidiff:
            self._add_unidiff()
        elif not saturated:
            self._add_three_way_term()

    @property
    def is_unidiff(self) -> bool:
        """Whether the layers scale a free pattern."""
        return self.options.model == "unidiff" and self.options.three_way[0] > 0

    @property
    def pair(self) -> Modes:
        """The two variables beside the layer, if there is one."""
        return () if self.options.layer is None else others(self.options.layer)

    def grid_weights(self, modes: Modes) -> Array:
        """Return the product of some variables' weights, to broadcast to the table."""
        return np.asarray(math.prod(self.weights[m][self._entry((m,))] for m in modes))

    def interaction(self, values: Values, term: Modes) -> Array:
        """Return the sum of the parts of one term, to broadcast to the table."""
        parts = [p.at(values) for p in self.products if p.term == term]
        parts += [
            on_grid(values[t.name], t.entry) for t in self.linear if t.term == term
        ]
        return np.asarray(sum(parts, np.zeros(self._entry(term).shape)))

    # Cells and entries.

    def _weights(self) -> list[Array]:
        counts = self.counts * self.observed
        weights = [counts.sum(others(mode)) / counts.sum() for mode in TRIPLE]
        if self.options.weighting == "uniform":
            weights = [np.full(size, 1 / size) for size in self.shape]
        if self.options.symmetric:
            mean = np.mean([weights[mode] for mode in self.pair], axis=0)
            weights = [mean if m in self.pair else w for m, w in enumerate(weights)]
        return weights

    def _entry(self, modes: Modes) -> Array:
        shape = [size if m in modes else 1 for m, size in enumerate(self.shape)]
        return np.arange(math.prod(shape)).reshape(shape)

    def _pair_entry(self, pair: Modes, skip_diagonal: bool) -> Array:
        entry = self._entry(pair)
        if pair == self.pair:
            if self.options.symmetric:
                entry = np.minimum(entry, entry.swapaxes(pair[0], pair[1]))
            if skip_diagonal:  # its own parameters leave nothing to fit there
                np.moveaxis(entry, pair, (0, 1))[
                    tuple(self.options.diagonal_pairs)
                ] = -1
        return entry

    def _diagonal_entry(self) -> Array:
        rows, columns = self.options.diagonal_pairs
        by_layer = self.options.diagonal == "by_layer"
        entry = np.full(self._entry(TRIPLE if by_layer else self.pair).shape, -1)
        view = np.moveaxis(entry, self.pair, (0, 1))
        shape = view[rows, columns].shape
        view[rows, columns] = np.arange(math.prod(shape)).reshape(shape)
        return entry

    def _pattern_entry(self) -> Array:
        return self._pair_entry(self.pair, self.options.diagonal == "by_layer")

    def totals(self, entry: Array, values: Array) -> Array:
        """Sum a value per cell over each entry's cells."""
        entries = np.broadcast_to(entry, self.shape).ravel() + 1
        return np.bincount(entries, values.ravel(), entry.max() + 2)[1:]

    def _live(self, entry: Array) -> Array:
        return self.totals(entry, self.included) > 0

    def _without_empty_margins(self) -> Array:
        """Drop the cells whose free parameter would run to minus infinity."""
        held = self.options.alpha > 0
        entries = [t.entry for t in self.linear if len(t.term) < 2 or not held]
        if self.is_unidiff and not held:
            entries.append(self._pattern_entry())
        included = self.observed.copy()
        for entry in entries:
            totals = self.totals(entry, self.counts * self.observed)
            included &= np.append(totals > 0, True)[entry]
        return included

    # Terms.

    def _factor(
        self,
        owner: str,
        mode: int,
        rank: int,
        *,
        skip: int = 0,
        three_way: bool = False,
    ) -> Factor:
        """Return a variable's scores in ``owner``, making them on first use."""
        options, weights = self.options, self.weights[mode]
        twin = options.symmetric and mode in self.pair and owner not in self._unpaired()
        name = f"{owner} scores {self.pair[0] if twin else mode}"
        if name not in self.scores:
            centred = not (three_way and is_uncentred(options, mode))
            centring = (weights / np.linalg.norm(weights))[None][: int(centred)]
            orthogonal = three_way and mode in options.orthogonal
            orthogonal |= (
                three_way and twin and bool(set(self.pair) & set(options.orthogonal))
            )
            fixed = options.fixed.get(mode)
            if fixed is not None:
                fixed = fixed[:, skip : skip + rank]
                fixed = fixed - centred * (weights @ fixed)
                fixed = fixed / np.sqrt(weights @ fixed**2)
                if orthogonal and not np.allclose(
                    (fixed.T * weights) @ fixed, np.eye(rank)
                ):
                    raise ValueError(
                        "orthogonal= cannot change fixed_scores, which are not "
                        "orthogonal under the weights. Leave that variable out of one."
                    )
            self.scores[name] = Scores(name, rank, weights, centring, orthogonal, fixed)
        return Factor(self.scores[name], (mode,), self._entry((mode,)))

    def _unpaired(self) -> list[str]:
        """Name the terms that hold only one of the two variables of ``pair``."""
        return [_label(pair) for pair in PAIRS if pair != self.pair]

    def _add_two_way_terms(self) -> None:
        options = self.options
        for pair, rank in options.ranks.items():
            label = _label(pair)
            free = not set(pair) & set(options.fixed)
            largest = min(self.shape[mode] for mode in pair) - 1
            tied = set(pair) <= set(options.shared)
            used = options.three_way[0] if tied else 0
            if used:
                factors = [
                    self._factor("shared", m, used, three_way=True) for m in pair
                ]
                self.products.append(Product(f"shared {label}", pair, factors))
            if rank == FULL or (
                rank == largest and free and not tied and options.diagonal is None
            ):
                if not (self.is_unidiff and pair == self.pair):
                    entry = self._pair_entry(pair, options.diagonal is not None)
                    self.linear.append(Linear(f"full {label}", pair, entry))
                self._add_derived(pair, largest)
            elif rank > used:
                owner = "rest" if options.shared == TRIPLE else label
                factors = [self._factor(owner, m, rank - used, skip=used) for m in pair]
                alone = free and owner == label
                self.products.append(
                    Product(f"lambda {label}", pair, factors, rotatable=alone)
                )

    def _add_derived(self, pair: Modes, rank: int) -> None:
        label, twin = _label(pair), self.options.symmetric and pair == self.pair
        sets = [
            Scores(
                f"{label} scores {m}",
                rank,
                self.weights[m],
                np.empty((0, self.shape[m])),
            )
            for m in pair
        ]
        factors = [
            Factor(sets[0] if twin else scores, (m,), self._entry((m,)))
            for scores, m in zip(sets, pair, strict=True)
        ]
        self.derived.append(Product(f"lambda {label}", pair, factors, rotatable=True))

    def _add_three_way_term(self) -> None:
        options, ranks = self.options, self.options.three_way
        tucker = options.model == "tucker" or ranks == FULL
        if ranks == FULL:  # beside a reduced two-way term: a complete centred core
            ranks = [
                size - 1 + is_uncentred(options, m) for m, size in enumerate(self.shape)
            ]
        if not all(ranks):
            return
        factors = [
            self._factor(
                "shared" if m in options.shared else "012", m, ranks[m], three_way=True
            )
            for m in TRIPLE
        ]
        # Centred scores of a binary variable are all alike, and leave a matrix.
        binary = [
            m for m in TRIPLE if self.shape[m] == 2 and len(factors[m].scores.centring)
        ]
        plain = not (options.shared or options.fixed or options.symmetric)
        rotatable = tucker or bool(plain and binary and ranks[0] > 1)
        self.products.append(Product("lambda 012", TRIPLE, factors, tucker, rotatable))

    def _add_unidiff(self) -> None:
        """Write ``phi_k psi_ij`` as ``(lambda + lambda' x_k) psi_ij``, x centred."""
        assert self.options.layer is not None
        entry = self._pattern_entry()
        mass = self.grid_weights(self.pair) * on_grid(self._live(entry), entry)
        size, used = entry.max() + 1, entry >= 0
        sums = []
        for mode in self.pair:
            category = np.broadcast_to(self._entry((mode,)), entry.shape)
            rows = np.zeros((self.shape[mode], size))
            np.add.at(rows, (category[used], entry[used]), mass[used])
            sums.append(rows / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300))
        weights = np.bincount(entry[used], mass[used], size)
        centring = linalg.orth(np.vstack(sums).T, rcond=1e-10).T
        if len(centring) >= np.count_nonzero(weights):
            raise ValueError(
                "The pairs of categories in the model leave no association for "
                "model='unidiff' to scale. Set alpha above 0, or exclude fewer cells."
            )
        self.scores["pattern"] = Scores("pattern", 1, weights, centring)
        pattern = Factor(self.scores["pattern"], self.pair, entry)
        layers = self._factor("012", self.options.layer, 1)
        self.products.append(
            Product(f"shared {_label(self.pair)}", self.pair, [pattern])
        )
        self.products.append(Product("lambda 012", TRIPLE, [layers, pattern]))


def _label(modes: Modes) -> str:
    return "".join(map(str, modes))

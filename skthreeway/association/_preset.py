"""The options of ``LogTrilinearAssociation``, written as terms.

This is Mooijaart and van der Heijden's eq. 1, with each two-way term free or of low
rank (eq. 2), and a PARAFAC (eq. 4) or Tucker3 (eq. 3) three-way term. The order of the
terms and the names of their scores are those that stored estimates refer to.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes, others
from skthreeway.association._options import FULL, Options
from skthreeway.association._ranks import is_uncentred, three_way_room
from skthreeway.loglinear import category_weights
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Diagonal, Effect, Known, Product, Symmetric, Term, Tucker


class _Scores(NamedTuple):
    """One variable's scores in one term."""

    mode: int
    rank: int
    #: Equal for all uses of one set of scores.
    name: str
    #: Whether the three-way term has them, so that its constraints apply.
    three_way: bool = False
    #: The columns of ``fixed_scores`` that earlier terms have taken.
    skip: int = 0


class _Product(NamedTuple):
    """A product whose scores do not yet know whether they are shared."""

    factors: list[_Scores | Term]
    tucker: bool = False

    @property
    def scores(self) -> list[_Scores]:
        return [factor for factor in self.factors if isinstance(factor, _Scores)]


def preset_terms(
    options: Options, table: CodedTable, margins: list[Array], weighting: str
) -> list[Term]:
    """Return the model of these options.

    ``margins`` are each variable's totals. With ``weighting`` they give the weights
    that standardise fixed scores.
    """
    tied = [options.pair] if options.symmetric else []
    return _Writer(options, table, category_weights(margins, weighting, tied)).terms()


class _Writer:
    """Writes the terms in two passes: first their scores, and then which are shared."""

    def __init__(
        self, options: Options, table: CodedTable, weights: list[Array]
    ) -> None:
        self.options, self.table, self.weights = options, table, weights
        self.names = table.variables
        self.unidiff = options.model == "unidiff" and options.three_way[0] > 0

    def terms(self) -> list[Term]:
        options = self.options
        parts = [part for pair in options.ranks for part in self._two_way(pair)]
        n_free_pairs = sum(isinstance(part, Term) for part in parts)
        if options.diagonal:
            parts.append(self._diagonal())
        if options.three_way == FULL and n_free_pairs == len(options.ranks):
            parts.append(Effect(*self.names))
        elif self.unidiff:
            parts += self._unidiff()
        else:
            parts += self._three_way()

        products = [part for part in parts if isinstance(part, _Product)]
        uses = Counter(scores.name for p in products for scores in p.scores)
        shared = {name for name, count in uses.items() if count > 1}
        return [
            self._finish(part, shared) if isinstance(part, _Product) else part
            for part in parts
        ]

    # The first pass.

    def _scores(self, owner: str, mode: int, rank: int, **more: Any) -> _Scores:
        """Name a variable's scores after their ``owner``, such as a term.

        ``symmetric`` makes those of the pair one set, except in the terms that have
        only one of the two.
        """
        one_sided = [f"in {self.table.term_name(others(m))}" for m in self.options.pair]
        modes = (mode,) if owner in one_sided else self.options.equal_to(mode)
        variables = " and ".join(self.names[own] for own in modes)
        return _Scores(mode, rank, f"{variables} {owner}", **more)

    def _free_pair(self, pair: Modes, skip_diagonal: bool, **more: Any) -> Term:
        """Write a parameter for each combination of two variables."""
        a, b = (self.names[mode] for mode in pair)
        if pair != self.options.pair:
            return Effect(a, b, **more)
        kind = Symmetric if self.options.symmetric else Effect
        return kind(a, b, skip_diagonal=skip_diagonal, **more)

    def _diagonal(self) -> Term:
        options = self.options
        a, b = (self.names[mode] for mode in options.pair)
        if options.diagonal == "by_layer":
            assert options.layer is not None
            return Diagonal(a, b, by=self.names[options.layer])
        return Diagonal(a, b)

    def _two_way(self, pair: Modes) -> list[_Product | Term]:
        """Write a two-way term: its shared dimensions, and then its own."""
        options, rank = self.options, self.options.ranks[pair]
        parts: list[_Product | Term] = []
        is_shared = set(pair) <= set(options.shared)
        n_shared = options.three_way[0] if is_shared else 0
        if n_shared:
            parts.append(
                _Product(
                    [self._scores("shared", m, n_shared, three_way=True) for m in pair]
                )
            )

        # Unconstrained scores of the highest rank are the same as a free term.
        highest = min(self.table.shape[mode] for mode in pair) - 1
        has_fixed = any(mode in options.fixed for mode in pair)
        is_constrained = is_shared or has_fixed or options.diagonal is not None
        if rank == FULL or (rank == highest and not is_constrained):
            is_pattern = self.unidiff and pair == options.pair
            if not is_pattern:
                parts.append(self._free_pair(pair, options.diagonal is not None))
        elif rank > n_shared:
            if options.shared == TRIPLE:
                owner = "further"
            else:
                owner = f"in {self.table.term_name(pair)}"
            n_own = rank - n_shared
            parts.append(
                _Product([self._scores(owner, m, n_own, skip=n_shared) for m in pair])
            )
        return parts

    def _three_way(self) -> list[_Product]:
        options, ranks = self.options, self.options.three_way
        tucker = options.model == "tucker"
        if ranks == FULL:  # beside a reduced two-way term, it is a complete core
            ranks, tucker = three_way_room(options, self.table), True
        if not all(ranks):
            return []
        factors: list[_Scores | Term] = []
        for mode in TRIPLE:
            owner = "shared" if mode in options.shared else "three-way"
            factors.append(self._scores(owner, mode, ranks[mode], three_way=True))
        return [_Product(factors, tucker)]

    def _unidiff(self) -> list[_Product]:
        """Write ``phi_k psi_ij`` as ``(lambda + lambda' x_k) psi_ij``, x centred.

        So a layer's strength may have either sign.
        """
        options = self.options
        assert options.layer is not None
        by_layer = options.diagonal == "by_layer"
        pattern = self._free_pair(options.pair, by_layer, name="pattern", centered=True)
        layers = self._scores("three-way", options.layer, 1)
        return [_Product([pattern]), _Product([layers, pattern])]

    # The second pass.

    def _finish(self, product: _Product, shared: set[str]) -> Term:
        """Write a product. Only the ``shared`` scores keep their names."""
        factors: list[Term] = []
        for factor in product.factors:
            if isinstance(factor, _Scores):
                name = factor.name if factor.name in shared else None
                factors.append(self._factor(factor, name))
            else:
                factors.append(factor)
        ranks = [scores.rank for scores in product.scores]
        if product.tucker:
            return Tucker(*factors, rank=ranks, symmetric=self.options.symmetric)
        free = [factor for factor in factors if isinstance(factor, Effect | Symmetric)]
        if free and all(factor.name for factor in free):
            factors.insert(0, Effect())  # shared scores cannot carry this term's lambda
        return Product(*factors, rank=max(ranks, default=1))

    def _factor(self, scores: _Scores, name: str | None) -> Term:
        options, mode = self.options, scores.mode
        centered, orthogonal = True, False
        if scores.three_way:
            centered = not is_uncentred(options, mode)
            orthogonal = any(m in options.orthogonal for m in options.equal_to(mode))
        # Only a free three-way term can outrank fixed scores, and it must stay free.
        if mode not in options.fixed or options.fixed[mode].shape[1] < scores.rank:
            return Effect(
                self.names[mode], name=name, centered=centered, orthogonal=orthogonal
            )

        given = options.fixed[mode][:, scores.skip : scores.skip + scores.rank]
        fixed = _standardised(given, self.weights[mode], centered, orthogonal)
        rows = fixed[:, 0] if scores.rank == 1 else fixed
        axis = self.table.axes[mode]
        values = {axis.labels[code]: rows[code] for code in axis.order}
        return Known(self.names[mode], values=values, name=name)


def _standardised(
    scores: Array, weights: Array, centered: bool, orthogonal: bool
) -> Array:
    """Give fixed scores, categories by dimensions, a weighted norm of 1."""
    if centered:
        scores = scores - weights @ scores
    scores = scores / np.sqrt(weights @ scores**2)
    products = (scores.T * weights) @ scores
    if orthogonal and not np.allclose(products, np.eye(len(products))):
        raise ValueError(
            "orthogonal= cannot change fixed_scores, which are not orthogonal "
            "under the weights. Leave that variable out of one."
        )
    return np.asarray(scores)

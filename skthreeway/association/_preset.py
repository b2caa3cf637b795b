"""The options of ``LogTrilinearAssociation``, written as terms.

This is Mooijaart and van der Heijden's eq. 1, with each two-way term free or of low
rank (eq. 2), and a PARAFAC (eq. 4) or Tucker3 (eq. 3) three-way term.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes, others
from skthreeway.association._options import FULL, Options
from skthreeway.association._ranks import is_uncentred
from skthreeway.loglinear import category_weights
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Diagonal, Effect, Known, Product, Symmetric, Term, Tucker


class _Scores(NamedTuple):
    """One variable's scores in one term."""

    mode: int
    rank: int
    #: Equal for all uses of one set of scores.
    name: str
    three_way: bool = False
    #: The columns of ``fixed_scores`` that earlier terms have taken.
    skip: int = 0


class _Product(NamedTuple):
    """A product whose scores do not yet know whether they are shared."""

    factors: list[Any]
    tucker: bool = False


def preset_terms(
    options: Options, table: CodedTable, margins: list[Array], weighting: str
) -> list[Term]:
    """Return the model of these options."""
    return _Writer(options, table, margins, weighting).terms()


class _Writer:
    def __init__(
        self, options: Options, table: CodedTable, margins: list[Array], weighting: str
    ) -> None:
        self.options, self.table, self.names = options, table, table.variables
        #: The two variables beside the layer, if there is one.
        self.pair = () if options.layer is None else others(options.layer)
        self.weights = category_weights(
            margins, weighting, [self.pair] * options.symmetric
        )
        self.unidiff = options.model == "unidiff" and options.three_way[0] > 0

    def terms(self) -> list[Term]:
        options = self.options
        parts = [part for pair in options.ranks for part in self._two_way(pair)]
        saturated = len(parts) == 3 and all(isinstance(part, Term) for part in parts)
        if options.diagonal:
            by = (
                self.names[options.layer or 0]
                if options.diagonal == "by_layer"
                else None
            )
            a, b = (self.names[mode] for mode in self.pair)
            parts.append(Diagonal(a, b, by=by))
        if saturated and options.three_way == FULL:
            parts.append(Effect(*self.names))
        else:
            parts += self._unidiff() if self.unidiff else self._three_way()
        factors = [
            f for part in parts if isinstance(part, _Product) for f in part.factors
        ]
        uses = Counter(f.name for f in factors if isinstance(f, _Scores))
        return [self._finish(p, uses) if isinstance(p, _Product) else p for p in parts]

    def _scores(self, owner: str, mode: int, rank: int, **more: Any) -> _Scores:
        """Name a variable's scores; ``symmetric`` makes those of the pair one set."""
        unpaired = [f"in {self.table.term_name(others(m))}" for m in self.pair]
        twin = self.options.symmetric and mode in self.pair and owner not in unpaired
        variables = " and ".join(self.names[m] for m in (self.pair if twin else [mode]))
        return _Scores(mode, rank, f"{variables} {owner}", **more)

    def _free_pair(self, pair: Modes, skip_diagonal: bool, **more: Any) -> Term:
        square = pair == self.pair
        kind = Symmetric if square and self.options.symmetric else Effect
        a, b = (self.names[mode] for mode in pair)
        return kind(a, b, skip_diagonal=square and skip_diagonal, **more)

    def _two_way(self, pair: Modes) -> list[Any]:
        options, rank = self.options, self.options.ranks[pair]
        tied = set(pair) <= set(options.shared)
        used = options.three_way[0] if tied else 0
        parts: list[Any] = []
        if used:
            shared = [self._scores("shared", m, used, three_way=True) for m in pair]
            parts.append(_Product(shared))
        largest = min(self.table.shape[mode] for mode in pair) - 1
        plain = not (tied or options.diagonal or set(pair) & set(options.fixed))
        if rank == FULL or (rank == largest and plain):
            if not (self.unidiff and pair == self.pair):
                parts.append(self._free_pair(pair, options.diagonal is not None))
        elif rank > used:
            owner = (
                "further"
                if options.shared == TRIPLE
                else f"in {self.table.term_name(pair)}"
            )
            parts.append(
                _Product([self._scores(owner, m, rank - used, skip=used) for m in pair])
            )
        return parts

    def _three_way(self) -> list[_Product]:
        options, ranks = self.options, self.options.three_way
        tucker = options.model == "tucker" or ranks == FULL
        if ranks == FULL:  # beside a reduced two-way term: a complete centred core
            ranks = [
                n - 1 + is_uncentred(options, m) for m, n in enumerate(self.table.shape)
            ]
        factors = [
            self._scores(
                "shared" if m in options.shared else "three-way",
                m,
                ranks[m],
                three_way=True,
            )
            for m in TRIPLE
        ]
        return [_Product(factors, tucker)] if all(ranks) else []

    def _unidiff(self) -> list[_Product]:
        """Write ``phi_k psi_ij`` as ``(lambda + lambda' x_k) psi_ij``, x centred.

        So a layer's strength may have either sign.
        """
        by_layer = self.options.diagonal == "by_layer"
        pattern = self._free_pair(self.pair, by_layer, name="pattern", centered=True)
        layers = self._scores("three-way", self.options.layer or 0, 1)
        return [_Product([pattern]), _Product([layers, pattern])]

    def _finish(self, product: _Product, uses: Counter[str]) -> Term:
        scores = [factor for factor in product.factors if isinstance(factor, _Scores)]
        factors = [
            self._factor(f, f.name if uses[f.name] > 1 else None)
            if isinstance(f, _Scores)
            else f
            for f in product.factors
        ]
        if product.tucker:
            ranks = [one.rank for one in scores]
            return Tucker(*factors, rank=ranks, symmetric=self.options.symmetric)
        free = [factor for factor in factors if isinstance(factor, Effect | Symmetric)]
        if free and all(factor.name for factor in free):
            factors.insert(0, Effect())  # shared scores cannot carry this term's lambda
        return Product(*factors, rank=scores[0].rank if scores else 1)

    def _factor(self, scores: _Scores, name: str | None) -> Term:
        options, mode = self.options, scores.mode
        centered = not (scores.three_way and is_uncentred(options, mode))
        alike = self.pair if options.symmetric and mode in self.pair else (mode,)
        orthogonal = scores.three_way and bool(set(alike) & set(options.orthogonal))
        if mode not in options.fixed:
            return Effect(
                self.names[mode], name=name, centered=centered, orthogonal=orthogonal
            )
        weights, axis = self.weights[mode], self.table.axes[mode]
        fixed = options.fixed[mode][:, scores.skip : scores.skip + scores.rank]
        fixed = fixed - centered * (weights @ fixed)
        fixed = fixed / np.sqrt(weights @ fixed**2)
        if orthogonal and not np.allclose(
            (fixed.T * weights) @ fixed, np.eye(scores.rank)
        ):
            raise ValueError(
                "orthogonal= cannot change fixed_scores, which are not orthogonal "
                "under the weights. Leave that variable out of one."
            )
        rows = fixed[:, 0] if scores.rank == 1 else fixed
        values = {axis.labels[code]: rows[code] for code in axis.order}
        return Known(self.names[mode], values=values, name=name)

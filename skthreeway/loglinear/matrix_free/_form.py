"""Which lists of terms are trilinear, and what a fit of one would cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from skthreeway._common import PAIRS, TERMS, TRIPLE, Modes, others
from skthreeway.loglinear._compile import blaming
from skthreeway.loglinear._entries import entries_of
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Effect, Product, Term


@dataclass(frozen=True)
class Form:
    """Main effects, three two-way terms and a PARAFAC term: eqs. 1, 2 and 4."""

    #: Each term's rank; that of a free term is the length of its shorter variable.
    ranks: dict[Modes, int]
    free: tuple[Modes, ...] = ()
    #: The variables whose three-way scores have weighted mean 0.
    centred: Modes = ()

    def numbers(self, shape: Modes) -> int:
        """Count the numbers in the factor matrices."""
        return sum(shape) + sum(
            rank * shape[m] for t, rank in self.ranks.items() for m in t
        )

    def parameters(self, shape: Modes) -> int:
        """Count the parameters, as in Mooijaart and van der Heijden's table 1."""
        count = sum(shape) - 2
        for pair in PAIRS:
            rows, columns = (shape[mode] - 1 for mode in pair)
            rank = min(self.ranks[pair], rows, columns)
            count += rank * (rows + columns - rank)
        return count + self.ranks[TRIPLE] * (sum(shape) - 2 - len(self.centred))

    def is_countable(self, shape: Modes) -> bool:
        """Tell whether that count is sure to be the rank of the Jacobian.

        Centred three-way scores are apart from the other terms. While S is below the
        length of every variable they are unique, by Kruskal's condition.
        """
        rank = self.ranks[TRIPLE]
        return not rank or (self.centred == TRIPLE and rank < min(shape))

    def work(self, shape: Modes) -> float:
        """Estimate the nanoseconds that one core takes for a pass in 32 bits."""
        short, middle, long = sorted(TRIPLE, key=shape.__getitem__)
        columns = self.ranks[TRIPLE] + sum(
            self.ranks[others(mode)] / shape[mode] for mode in (short, middle, long)
        )
        return math.prod(shape) * (2 + 0.12 * columns)


def _modes(factor: Any, table: CodedTable) -> Modes:
    """Return the variables of a plain effect of whole variables; otherwise none."""
    if not isinstance(factor, Effect) or len(factor.variables) > 2:
        return ()
    if factor != Effect(*factor.variables, centered=factor.centered):
        return ()
    found = [entries_of(Effect(name), table).variables[0] for name in factor.variables]
    whole = all(variable.axis is table.axes[variable.mode] for variable in found)
    return tuple(variable.mode for variable in found) if whole else ()


def form_of(terms: Sequence[Term], table: CodedTable) -> Form | Term:
    """Return the form of a trilinear model; or else the first term that is not."""
    ranks, free, centred = dict.fromkeys(TERMS, 0), [], set()
    for term in terms:
        factors: Any = term.terms if isinstance(term, Product) else [term]
        with blaming(term):
            modes = [_modes(factor, table) for factor in factors]
        key = tuple(sorted(mode for own in modes for mode in own))
        single = {len(own) for own in modes} == {1}
        if ranks.get(key) != 0 or getattr(term, "multiple", 1) != 1:
            return term
        if isinstance(term, Product) and single:
            ranks[key] = term.rank
        elif isinstance(term, Effect) and not term.centered:
            ranks[key] = min(table.shape[mode] for mode in key)
            free.append(key)
        else:
            return term
        if key == TRIPLE:
            centred = {
                own[0] for own, f in zip(modes, factors, strict=True) if f.centered
            }
    if ranks[TRIPLE]:  # a free term absorbs the third variable's mean (eq. 6)
        centred |= {others(*pair)[0] for pair in free}
    return Form(ranks, tuple(free), tuple(sorted(centred)))


def product_terms(ranks: dict[Modes, int], table: CodedTable) -> tuple[Term, ...]:
    """Write each interaction as a product of its rank."""
    return tuple(
        Product(*(Effect(table.variables[mode]) for mode in term), rank=rank)
        for term, rank in ranks.items()
        if rank
    )

"""Which lists of terms are trilinear, and the size of such a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from skthreeway._common import TERMS, Modes
from skthreeway.loglinear._drafts import blaming
from skthreeway.loglinear._entries import find_variables
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Effect, Product, Term
from skthreeway.terms.interface import Traits, is_plain_effect, traits_of


@dataclass(frozen=True)
class Form:
    """Main effects, two-way terms and a PARAFAC term of all variables.

    These are Mooijaart and van der Heijden's eqs. 1, 2 and 4.
    """

    #: Each term's rank; that of a free term is the length of its shorter variable.
    ranks: dict[Modes, int]
    #: The two-way terms that have a parameter for each combination.
    free: tuple[Modes, ...] = ()
    #: The variables whose three-way scores have weighted mean 0.
    centred: Modes = ()

    def numbers(self, shape: Modes) -> int:
        """Count the numbers in the factor matrices.

        Parameters
        ----------
        shape : tuple of int
            The table's shape.
        """
        return sum(shape) + sum(
            rank * shape[mode] for term, rank in self.ranks.items() for mode in term
        )

    def parameters(self, shape: Modes) -> int:
        """Count the parameters, as in Mooijaart and van der Heijden's table 1.

        Parameters
        ----------
        shape : tuple of int
            The shape of the table, in which no cell is excluded.
        """
        # A constant and the main effects; as many as one uncentred dimension has.
        mains = 1 + sum(size - 1 for size in shape)
        count = mains
        for term, rank in self.ranks.items():
            if len(term) == 2:
                rows, columns = (shape[mode] - 1 for mode in term)
                rank = min(rank, rows, columns)
                count += rank * (rows + columns - rank)
            else:
                count += rank * (mains - len(self.centred))
        return count

    def is_countable(self, shape: Modes) -> bool:
        """Tell whether that count is sure to be the rank of the Jacobian.

        Centred three-way scores are apart from the other terms. While S is below the
        length of every variable they are unique, by Kruskal's condition.

        Parameters
        ----------
        shape : tuple of int
            The table's shape.
        """
        every = tuple(range(len(shape)))
        rank = self.ranks[every]
        return rank == 0 or (self.centred == every and rank < min(shape))

    def work(self, shape: Modes) -> float:
        """Estimate the nanoseconds that one core takes for a pass in 32 bits.

        Parameters
        ----------
        shape : tuple of int
            The table's shape.
        """
        products = sum(
            rank * math.prod(shape[mode] for mode in term)
            for term, rank in self.ranks.items()
        )
        return 2 * math.prod(shape) + 0.12 * products


def whole_modes(factor: Effect, table: CodedTable) -> Modes:
    """Return an effect's variables; none if one is only a column of a combined one.

    Parameters
    ----------
    factor : Effect
        The effect.
    table : CodedTable
        The table.
    """
    found = find_variables(factor.variables, table)
    if all(variable.axis is table.axes[variable.mode] for variable in found):
        return tuple(variable.mode for variable in found)
    return ()


def _scores_of(product: Product, table: CodedTable) -> list[tuple[int, bool]]:
    """Return each factor's variable, and whether it is centred.

    The list is empty unless all factors are plain scores of one whole variable each.

    Parameters
    ----------
    product : Product
        The term.
    table : CodedTable
        The table.
    """
    found = []
    for factor in product.terms:
        if not isinstance(factor, Effect):
            return []
        modes = whole_modes(factor, table)
        if len(modes) != 1 or traits_of(factor) != Traits(centered=factor.centered):
            return []
        found.append((modes[0], factor.centered))
    return sorted(found)


def form_of(terms: Sequence[Term], table: CodedTable) -> Form | Term:
    """Return the form of a trilinear model; or else the first term that is not.

    The model may list main effects, and one plain term for each interaction.
    ``plain_terms`` brings other spellings to that.

    Parameters
    ----------
    terms : sequence of Term
        The model.
    table : CodedTable
        The table.
    """
    every = tuple(range(len(table.shape)))
    ranks, free, centred = dict.fromkeys(TERMS, 0), [], set()
    for term in terms:
        if isinstance(term, Effect) and is_plain_effect(term):
            with blaming(term):
                modes = tuple(sorted(whole_modes(term, table)))
            if len(modes) == 1:
                continue  # every model has the main effects
            if len(modes) != 2 or ranks[modes]:
                return term
            ranks[modes] = min(table.shape[mode] for mode in modes)
            free.append(modes)
        elif isinstance(term, Product) and term.multiple == 1:
            with blaming(term):
                scores = _scores_of(term, table)
            modes = tuple(mode for mode, _ in scores)
            if modes not in ranks or ranks[modes]:
                return term
            ranks[modes] = term.rank
            if modes == every:
                centred = {mode for mode, is_centred in scores if is_centred}
        else:
            return term
    if ranks[every]:
        for pair in free:  # it absorbs the remaining variable's mean (eq. 6)
            centred |= set(every) - set(pair)
    return Form(ranks, tuple(free), tuple(sorted(centred)))


def product_terms(ranks: dict[Modes, int], table: CodedTable) -> tuple[Term, ...]:
    """Write each interaction as a product of its rank.

    Parameters
    ----------
    ranks : dict
        Each interaction's rank. Those of 0 are left out.
    table : CodedTable
        Gives the variables' names.
    """
    return tuple(
        Product(*(Effect(table.variables[mode]) for mode in term), rank=rank)
        for term, rank in ranks.items()
        if rank
    )

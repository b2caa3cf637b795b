"""What the other packages may ask of a term. None of it is public."""

from skthreeway.terms._factors import Diagonal, Effect, Known, Symmetric
from skthreeway.terms._formula import (
    Atom,
    Formula,
    Interaction,
    Sum,
    read_formula,
    words_of,
)
from skthreeway.terms._syntax import spell
from skthreeway.terms._term import NoMainEffect, Product, Term, Tucker
from skthreeway.terms._traits import Traits
from skthreeway.terms._wording import Wording

__all__ = [
    "Atom",
    "Formula",
    "Interaction",
    "Sum",
    "Traits",
    "Wording",
    "factors_of",
    "is_plain_effect",
    "read_formula",
    "spell",
    "traits_of",
    "words_of",
]


def traits_of(factor: Effect | Known | Diagonal | Symmetric) -> Traits:
    """Ask a factor what its parameters are, and with whom it shares them."""
    return factor._traits()


def factors_of(term: Term) -> list[Effect | Known | Diagonal | Symmetric]:
    """List the factors of a term, however its products are nested."""
    if isinstance(term, Product):
        return [factor for inner in term.terms for factor in factors_of(inner)]
    if isinstance(term, Tucker):
        return list(term.factors)
    if isinstance(term, NoMainEffect):
        return []
    assert isinstance(term, Effect | Known | Diagonal | Symmetric)
    return [term]


def is_plain_effect(term: Term) -> bool:
    """Tell whether a term is an ``Effect`` with no option."""
    return isinstance(term, Effect) and traits_of(term) == Traits()

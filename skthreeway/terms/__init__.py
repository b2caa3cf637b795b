"""A model as data: a list of terms, which add to the log of the expected counts.

Terms are frozen, and know no table. ``LogMultiplicativeModel`` fits them.
"""

from skthreeway._common import publish
from skthreeway.terms._factors import Diagonal, Effect, Known, Symmetric
from skthreeway.terms._term import NoMainEffect, Product, Term, Tucker

__all__ = [
    "Diagonal",
    "Effect",
    "Known",
    "NoMainEffect",
    "Product",
    "Symmetric",
    "Tucker",
]
publish(globals(), Term)

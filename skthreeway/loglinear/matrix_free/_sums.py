"""What the solver asks of a likelihood. n are the counts, and m the fitted counts."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from skthreeway._common import Array, Modes
from skthreeway.loglinear.matrix_free._factors import Factors

T = TypeVar("T")


class Sums(Protocol):
    """A likelihood's sums over the cells that it visits.

    A *line* is all the cells of one variable, at given categories of the others.
    """

    #: The type in which a pass computes.
    dtype: Any
    shape: Modes
    #: The number of cells in a pass, and the sum of the counts.
    size: int
    total: float
    #: The non-empty cells: their categories, of shape (variables, cells), and counts.
    codes: Array
    counts: Array

    def sums(self, factors: Factors, weights: Factors | None) -> tuple[float, Factors]:
        """Pass over the cells once.

        Parameters
        ----------
        factors : Factors
            The model's parameters.
        weights : Factors or None
            Matrices for the same terms, with any number of columns.

        Returns
        -------
        objective : float
            Minus the log-likelihood, but for a constant. Only without ``weights``.
        sums : Factors
            Without ``weights``, the objective's gradient. With them, for each column
            and category, the sum over its cells of m times the weights of the term's
            other variables.
        """

    def over_lines(
        self, measure: Callable[..., T], add: Callable[[T, T], T], fits: list[Factors]
    ) -> T:
        """Measure each block of lines, and add the results up.

        Both functions may be sent to another process, and so should hold little.

        Parameters
        ----------
        measure : callable
            Takes a block's observed counts, and then its fitted counts under each fit.
            They have the shape (rows, cells of a line, columns), and are 0 in an
            excluded cell.
        add : callable
            Joins the results of earlier and of later blocks.
        fits : list of Factors
            One or more sets of parameters.
        """

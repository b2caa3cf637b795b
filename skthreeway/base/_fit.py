"""What every method's fit can do, and so all that searches and resampling need."""

from typing import Any, Protocol, TypeVar

import pandas as pd

from skthreeway._common import Array
from skthreeway.table.interface import CodedTable

SomeFit = TypeVar("SomeFit", bound="Fit")


class Fit(Protocol):
    """One model fitted to one table. It does not change once it is made.

    Its arrays are in the order of the table's codes. It holds the options that it was
    fitted with, so a later ``set_params`` on an estimator cannot reach it.
    """

    @property
    def table(self) -> CodedTable:
        """The table that was fitted."""

    @property
    def converged(self) -> bool:
        """Whether the fit reached an optimum."""

    @property
    def loss(self) -> float | None:
        """What the fit minimised; None if that has only one minimum."""

    @property
    def null_score(self) -> float:
        """The score to give when no cell can be scored."""

    def coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        """Return one variable's coordinates.

        Returns
        -------
        values : ndarray of shape (n_categories, n_dimensions)
        columns : Index of length n_dimensions
            The names of the dimensions.
        """

    def score_cells(self, codes: Array) -> Array:
        """Score cells by how well the model accounts for them.

        Parameters
        ----------
        codes : ndarray of shape (n_variables, n_cells)
            Each cell's categories.

        Returns
        -------
        ndarray of shape (n_cells,)
            Greater is better. NaN for a cell outside the model.
        """

    def figures(self) -> dict[str, dict[Any, float]]:
        """Return, by result and label, what resampling reports beside coordinates."""

    def refit(self: SomeFit, table: CodedTable, afresh: bool = False) -> SomeFit:
        """Fit the same model to other counts of the same categories.

        The new fit starts from this one, unless ``afresh``. It shows no progress and
        draws no resampled p-values.
        """

    def aligned(self: SomeFit, like: SomeFit, gap: float) -> SomeFit:
        """Return this fit with the signs and the order of another's dimensions.

        Dimensions whose singular values are nearer than ``gap`` are rotated too. A
        ValueError says that the two fits have different dimensions.
        """

    def check_inference(self, what: str) -> None:
        """Raise if tests and intervals, such as ``what``, do not hold for this fit."""


def labelled_coordinates(fit: Fit) -> dict[str, pd.DataFrame]:
    """Return each variable's coordinates, as a frame of categories by dimensions."""
    return {
        axis.name: axis.frame(*fit.coordinates(mode))
        for mode, axis in enumerate(fit.table.axes)
    }

"""A column that is no variable, and has one value for each cell."""

from dataclasses import dataclass, replace

from skthreeway._common import Array
from skthreeway.table._axis import Axis


@dataclass(frozen=True)
class FurtherColumn:
    """Each cell's number, or its group for a text, boolean or categorical column."""

    #: In the table's shape: the numbers, or the groups' codes on ``axis``. It is 0
    #: where the cell has no value.
    values: Array
    #: In the table's shape: whether the cell has a value.
    known: Array
    #: The groups; None for numbers.
    axis: Axis | None

    def take(self, cells: tuple[Array, ...]) -> "FurtherColumn":
        """Return the column for the part of the table that an index picks."""
        return replace(self, values=self.values[cells], known=self.known[cells])

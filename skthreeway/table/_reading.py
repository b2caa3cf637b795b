"""Which columns of the input are read, and as what."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reading:
    """The roles of the input's columns."""

    #: As ``as_table`` takes them.
    variables: Any = None
    count: Any = "auto"
    #: The column of exposures, which are summed within each cell.
    exposure: Any = None
    #: Columns that are no variables, and have one value for each cell.
    further: tuple[Any, ...] = ()

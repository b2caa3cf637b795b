"""The options for reading."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skthreeway._common import (
    check_choice,
    check_integer,
    is_integer,
    is_number,
    is_word,
)
from skthreeway.survey.interface import check_design


@dataclass(frozen=True)
class Cleaning:
    """The options that decide what of the input enters the table."""

    sample_size: Any = None
    min_frequency: Any = None
    max_categories: Any = None
    handle_missing: str = "drop"
    as_given: Any = None
    design: Any = None

    def __post_init__(self) -> None:
        check_choice(
            "handle_missing", self.handle_missing, ("drop", "category", "error")
        )
        if not isinstance(self.as_given, bool | str | int | list | tuple | set | None):
            raise ValueError(
                "as_given must be True, or list names of columns; got "
                f"{self.as_given!r}."
            )
        check_design(self.design)
        if self.design is not None and self.sample_size not in (None, "rows"):
            raise ValueError(
                "With a design the counts add up to the respondents, and the tests "
                "allow for its effect. Leave sample_size out."
            )
        size, least = self.sample_size, self.min_frequency
        positive = is_number(size) and 0 < size < np.inf
        if not (size is None or is_word(size, "rows") or positive):
            raise ValueError(
                f"sample_size must be None, 'rows' or a positive number; got {size!r}."
            )
        share = is_number(least) and 0 < least < 1
        if not (least is None or share or (is_integer(least) and least >= 1)):
            raise ValueError(
                "min_frequency must be None, a count of at least 1 (an integer) or a "
                f"share between 0 and 1; got {least!r}."
            )
        if self.max_categories is not None:
            check_integer("max_categories", self.max_categories, 2)

"""What the rank plot uses of a search. None of it is public."""

from skthreeway.model_selection._rule import model_sizes, paired_errors

__all__ = ["model_sizes", "paired_errors"]

"""What the plots use of a partition. None of it is public."""

from skthreeway.partition._results import has_other_orders, statistic_of

__all__ = ["has_other_orders", "statistic_of"]

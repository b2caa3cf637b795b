"""What the plots use of a partition. None of it is public."""

from skthreeway.partition._all import has_other_orders

__all__ = ["has_other_orders"]

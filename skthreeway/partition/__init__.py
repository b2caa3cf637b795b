"""Ordered partitions of chi-square statistics, after Takane and Zhou."""

from skthreeway._common import publish
from skthreeway.partition._all import all_partitions
from skthreeway.partition._contrasts import simple_effects
from skthreeway.partition._estimator import OrderedChiSquarePartition

__all__ = ["OrderedChiSquarePartition", "all_partitions", "simple_effects"]
publish(globals())

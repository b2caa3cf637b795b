"""What inference and the plots use of a log-linear estimator. None is public."""

from skthreeway.association._estimator import LogTrilinearAssociation
from skthreeway.association._nesting import is_nested, is_regular

__all__ = ["LogTrilinearAssociation", "is_nested", "is_regular"]

"""What the plots use of a correspondence analysis. None of it is public."""

from skthreeway.correspondence._geometry import geometry

__all__ = ["geometry"]

"""What the plots use of a correspondence analysis. None of it is public."""

from skthreeway.base.interface import fit_of as geometry

__all__ = ["geometry"]

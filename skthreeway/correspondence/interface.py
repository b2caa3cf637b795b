"""What the plots use of a correspondence analysis. None of it is public."""

from skthreeway.base.interface import fit_of as geometry
from skthreeway.correspondence._fit import CorrespondenceFit

__all__ = ["CorrespondenceFit", "geometry"]

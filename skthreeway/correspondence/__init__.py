"""Three-way correspondence analysis, after Carlier and Kroonenberg."""

from skthreeway._common import publish
from skthreeway.correspondence._estimator import ThreeWayCorrespondenceAnalysis

__all__ = ["ThreeWayCorrespondenceAnalysis"]
publish(globals())

"""Plots of fitted estimators, as scikit-learn-style Display classes."""

try:
    import adjustText  # noqa: F401
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "skthreeway.plot needs matplotlib and adjustText: pip install skthreeway[plot]"
    ) from error

from skthreeway._common import publish
from skthreeway.plot._category_map import CategoryMapDisplay
from skthreeway.plot._core import CoreDisplay
from skthreeway.plot._interactive import InteractiveBiplotDisplay
from skthreeway.plot._joint import JointBiplotDisplay
from skthreeway.plot._layers import LayerEffectsDisplay
from skthreeway.plot._partition import PartitionDisplay
from skthreeway.plot._profiles import ComponentProfileDisplay
from skthreeway.plot._ranks import RankSelectionDisplay
from skthreeway.plot._residuals import ResidualDisplay
from skthreeway.plot._term_fit import TermFitDisplay

__all__ = [
    "CategoryMapDisplay",
    "ComponentProfileDisplay",
    "CoreDisplay",
    "InteractiveBiplotDisplay",
    "JointBiplotDisplay",
    "LayerEffectsDisplay",
    "PartitionDisplay",
    "RankSelectionDisplay",
    "ResidualDisplay",
    "TermFitDisplay",
]
publish(globals())

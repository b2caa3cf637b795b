"""Plots of fitted estimators, as scikit-learn-style Display classes."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "skthreeway.plot needs matplotlib, which is the extra 'plot': pip install "
        "matplotlib"
    ) from error

from skthreeway._common import publish
from skthreeway.plot._category_map import CategoryMapDisplay
from skthreeway.plot._contributions import ContributionDisplay
from skthreeway.plot._core import CoreDisplay
from skthreeway.plot._interactive import InteractiveBiplotDisplay
from skthreeway.plot._joint import JointBiplotDisplay
from skthreeway.plot._layers import LayerEffectsDisplay
from skthreeway.plot._mosaic import MosaicDisplay
from skthreeway.plot._odds_ratios import OddsRatioDisplay
from skthreeway.plot._partition import PartitionDisplay
from skthreeway.plot._probabilities import ProbabilityDisplay
from skthreeway.plot._profiles import ComponentProfileDisplay
from skthreeway.plot._ranks import RankSelectionDisplay
from skthreeway.plot._residuals import ResidualDisplay
from skthreeway.plot._scree import ScreeDisplay
from skthreeway.plot._term_fit import TermFitDisplay

__all__ = [
    "CategoryMapDisplay",
    "ComponentProfileDisplay",
    "ContributionDisplay",
    "CoreDisplay",
    "InteractiveBiplotDisplay",
    "JointBiplotDisplay",
    "LayerEffectsDisplay",
    "MosaicDisplay",
    "OddsRatioDisplay",
    "PartitionDisplay",
    "ProbabilityDisplay",
    "RankSelectionDisplay",
    "ResidualDisplay",
    "ScreeDisplay",
    "TermFitDisplay",
]
publish(globals())

"""Log-trilinear models, after Mooijaart and van der Heijden, and models as terms."""

from skthreeway._common import publish
from skthreeway.association._classifier import LogTrilinearClassifier
from skthreeway.association._estimator import LogTrilinearAssociation
from skthreeway.association._general import LogMultiplicativeModel

__all__ = [
    "LogMultiplicativeModel",
    "LogTrilinearAssociation",
    "LogTrilinearClassifier",
]
publish(globals())

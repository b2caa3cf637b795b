"""Log-trilinear models, after Mooijaart and van der Heijden, and models as terms."""

from skthreeway._common import publish
from skthreeway.association._estimator import LogTrilinearAssociation
from skthreeway.association._general import LogMultiplicativeModel

# Programs and pickles find the classifier here too.
from skthreeway.supervised import LogTrilinearClassifier

__all__ = [
    "LogMultiplicativeModel",
    "LogTrilinearAssociation",
    "LogTrilinearClassifier",
]
publish(globals())

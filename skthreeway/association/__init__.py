"""Log-trilinear models, after Mooijaart and van der Heijden, and models as terms."""

from skthreeway._common import publish
from skthreeway.association._estimator import LogTrilinearAssociation
from skthreeway.association._general import LogMultiplicativeModel

__all__ = ["LogMultiplicativeModel", "LogTrilinearAssociation"]
publish(globals())

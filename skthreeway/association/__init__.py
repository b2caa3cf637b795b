"""Log-trilinear association models, after Mooijaart and van der Heijden."""

from skthreeway._common import publish
from skthreeway.association._estimator import LogTrilinearAssociation

__all__ = ["LogTrilinearAssociation"]
publish(globals())

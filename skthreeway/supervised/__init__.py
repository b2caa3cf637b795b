"""A target given any number of categorical columns: an encoder, and a classifier."""

from skthreeway._common import publish
from skthreeway.supervised._classifier import LogTrilinearClassifier
from skthreeway.supervised._encoder import InteractionEncoder

__all__ = ["InteractionEncoder", "LogTrilinearClassifier"]
publish(globals())

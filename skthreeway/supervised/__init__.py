"""A target given any number of categorical columns: the model, and the encoder."""

from skthreeway._common import publish
from skthreeway.supervised._encoder import InteractionEncoder

__all__ = ["InteractionEncoder"]
publish(globals())

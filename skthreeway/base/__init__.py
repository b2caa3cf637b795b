"""What the three estimators share."""

from skthreeway._common import publish
from skthreeway.base._report import Summary

__all__ = ["Summary"]
publish(globals())

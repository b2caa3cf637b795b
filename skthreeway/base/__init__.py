"""What the three estimators share."""

from skthreeway._common import blank, publish
from skthreeway._summary import Summary

__all__ = ["Summary"]
publish(globals(), blank)

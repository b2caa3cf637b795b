"""What the three estimators share."""

from skthreeway._common import blank, publish
from skthreeway._summary import Summary
from skthreeway.base._frame import StorableFrame as StorableFrame

__all__ = ["Summary"]
publish(globals(), blank)

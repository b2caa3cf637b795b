"""A frame that skops can store."""

import pandas as pd

from skthreeway._common import PICKLE_FORMAT, check_pickle_format
from skthreeway._portable import Record, decode, encode


class StorableFrame(pd.DataFrame):
    """A ``DataFrame`` that stores itself as a portable record.

    It is for a result that is set on an object of scikit-learn's, such as a search,
    whose record is not ours to write. What is computed from it is a plain frame.
    """

    __module__ = "skthreeway.base"  # stored searches name it by this path

    def __getstate__(self) -> Record:
        return {"format": PICKLE_FORMAT, "frame": encode(pd.DataFrame(self))}

    def __setstate__(self, state: Record) -> None:
        check_pickle_format(state["format"])
        super().__init__(decode(state["frame"]))

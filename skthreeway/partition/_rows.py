"""The rows of a partition, and their frame."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skthreeway._common import divide
from skthreeway.stats import with_tests


class Row(NamedTuple):
    """One term, with the terms that were taken out before it."""

    term: str
    given: Sequence[str]
    statistic: float
    df: int
    pvalue: float

    @classmethod
    def tested(cls, term: str, given: Sequence[str], statistic: Any, df: Any) -> "Row":
        """Add the chi-square p-value; a term that is negative or has no df has none."""
        pvalue = chdtrc(df, statistic) if df > 0 and statistic >= 0 else np.nan
        return cls(term, list(given), float(statistic) + 0.0, int(df), float(pvalue))


def partition_frame(
    rows: Sequence[Any],
    resampled: Sequence[float] | None = None,
    tests: Sequence[Any] | None = None,
) -> pd.DataFrame:
    """Lay out rows, of which the last is the total, and their design-based tests."""
    terms, given, statistic, df, pvalue = zip(*rows, strict=True)
    columns = {
        "given": [", ".join(names) for names in given],
        "statistic": statistic,
        "df": df,
        "pvalue": pvalue,
    }
    if resampled is not None:
        columns["resampled_pvalue"] = np.where(
            np.array(df) > 0, resampled, np.nan
        ).tolist()
    frame = pd.DataFrame(columns, index=pd.Index(terms, name="term"))
    if tests is not None:
        frame = with_tests(frame, tests[: len(rows)])
    return frame.assign(share=divide(np.array(statistic), statistic[-1]))

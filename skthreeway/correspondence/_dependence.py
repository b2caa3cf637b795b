"""The fitted dependence of every cell."""

import math
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Modes, as_list, is_word
from skthreeway.correspondence._fit import CorrespondenceFit
from skthreeway.correspondence._terms import ALL_TERMS, term_factors
from skthreeway.tensor import expand


def dependence(fit: CorrespondenceFit, terms: Any) -> pd.Series:
    """Return the fitted dependence, or the sum of some of its terms (eq. 19)."""
    table = fit.table
    size = 4 * math.prod(table.shape)
    table.check_size(size, "dependence()", "Use factors_ and core_")
    if terms is None:
        return table.series(expand(fit.core, fit.factors), "dependence")
    chosen: set[Modes] = set()
    for term in as_list(terms):
        if is_word(term, "constant"):
            chosen.add(())
        else:
            chosen.add(table.term(term, ALL_TERMS[1:], "terms"))
    values = np.zeros(table.shape)
    for term in sorted(chosen):
        values += expand(fit.core, term_factors(fit.factors, fit.plain_weights, term))
    return table.series(values, "dependence")

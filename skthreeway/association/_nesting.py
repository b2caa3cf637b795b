"""Whether one fitted model lies inside another, and whether their test is regular."""

from typing import Any

import numpy as np

from skthreeway._common import TRIPLE
from skthreeway.association._layout import Layout
from skthreeway.association._options import FULL, Options
from skthreeway.association._search import is_log_linear, search
from skthreeway.association._solver import Problem
from skthreeway.association._specification import Specification


def is_nested(simpler: dict[str, Any], larger: dict[str, Any]) -> bool:
    """Tell whether the larger model can fit the simpler one's expected counts."""
    if simpler["options"]["alpha"] or larger["options"]["alpha"]:
        return False
    problem = Problem(
        Layout(Specification(simpler["expected"], Options(**larger["options"])))
    )
    outcome = search(problem, 5, 100, 1e-8, np.random.default_rng(0))
    return bool(outcome.best.objective < 1e-9 * problem.total)


def is_regular(simpler: Specification, larger: Specification) -> bool:
    """Tell whether the larger model's new scores are identified under the simpler."""
    if is_log_linear(larger):
        return True
    before = {**simpler.options.ranks, TRIPLE: simpler.options.three_way}
    after = {**larger.options.ranks, TRIPLE: larger.options.three_way}
    for product in larger.products:
        old, new = before[product.term], after[product.term]
        if FULL in (old, new) or np.all(np.array(new) <= np.array(old)):
            continue
        # One set of free scores enters linearly, and so does one beside scores that
        # the simpler model has already fixed.
        free = [
            f
            for f in product.factors
            if f.scores.fixed is None and len(f.scores.weights) > 2
        ]
        if product.term == TRIPLE and before.get(larger.pair) == after.get(
            larger.pair
        ) in (1, FULL):
            free = [
                f for f in free if not f.scores.name.startswith(("shared", "pattern"))
            ]
        if len(free) > 1:
            return False
    return True

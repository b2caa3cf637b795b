"""Which variables a model's parts join, and with which an association varies."""

from itertools import combinations

from skthreeway._common import Modes
from skthreeway.loglinear._specification import Linear, Multiplicative, Specification


def depends_on(part: Linear | Multiplicative) -> set[int]:
    """Return the variables on which a part's values depend, a diagonal's too."""
    if isinstance(part, Linear):
        return set(part.entries.modes)
    return set(part.modes)


def _in_order(terms: set[Modes]) -> list[Modes]:
    """Sort interactions by their number of variables, and then as the table does."""
    return sorted(terms, key=lambda modes: (len(modes), modes))


def interactions(spec: Specification) -> list[Modes]:
    """List the interactions that have a part, or scores, of their own."""
    parts = [*spec.parts, *(axes.product for axes in spec.axes)]
    return _in_order({part.modes for part in parts if len(part.modes) > 1})


def implied_interactions(spec: Specification) -> list[Modes]:
    """List the interactions to which some part can add: its own, and all within it."""
    terms: set[Modes] = set()
    for part in spec.parts:
        modes = sorted(depends_on(part))
        for size in range(2, len(modes) + 1):
            terms.update(combinations(modes, size))
    return _in_order(terms)


def modifiers(spec: Specification, between: Modes) -> Modes:
    """Return the variables with which the terms let an association vary."""
    found: set[int] = set()
    for part in spec.parts:
        if set(between) <= depends_on(part):
            found |= depends_on(part)
    return tuple(sorted(found - set(between)))

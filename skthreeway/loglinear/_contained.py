"""Interactions that a larger linear term contains, which the solver need not fit.

``a*b*c*d*e`` has 26 interactions, and the last can fit all that the others can. So the
solver holds those at 0, and centring gives them their share afterwards. What is left of
the model is then mostly one term, whose information is diagonal.
"""

import numpy as np

from skthreeway.loglinear._specification import (
    Linear,
    Specification,
    Values,
    determines,
    entry_values,
)

# Fewer parameters than this cost the solver next to nothing.
_WORTH_ABOVE = 120


def contained_terms(spec: Specification) -> dict[Linear, Linear]:
    """Map each linear part that the solver leaves out to the term that contains it.

    Under a ridge there are none, as each term has its own penalty.
    """
    interactions = [part for part in spec.linear if len(part.entries.variables) > 1]
    interactions.sort(key=lambda part: -len(part.entries))
    if spec.model.alpha or _size(interactions[1:]) <= _WORTH_ABOVE:
        return {}
    hosts: list[Linear] = []
    contained = {}
    for part in interactions:
        host = next((host for host in hosts if _contains(host, part)), None)
        if host is not None:
            contained[part] = host
        elif (part.entry >= 0).all():
            hosts.append(part)
    if _size(list(contained)) <= _WORTH_ABOVE:
        return {}
    for main in spec.main_effects:
        host = next((host for host in hosts if _contains(host, main)), None)
        if host is not None:
            contained[main] = host
    return contained


def _size(parts: list[Linear]) -> int:
    return sum(len(part.entries) for part in parts)


def _contains(host: Linear, part: Linear) -> bool:
    if not set(part.entries.modes) <= set(host.entries.modes):
        return False
    return determines(host.entry, part.entry)


def moved_to_hosts(contained: dict[Linear, Linear], values: Values) -> Values:
    """Add the contained terms to their hosts, and leave them out. No cell changes."""
    values = dict(values)
    for part, host in contained.items():
        if part.name in values:
            moved = entry_values(host.entry, part.at(values), len(host.entries))
            values[host.name] = values[host.name] + moved
            del values[part.name]
    return values


def random_exchange(
    contained: dict[Linear, Linear], rng: np.random.Generator
) -> Values:
    """Draw a change of the contained terms, and that of their hosts which undoes it."""
    drawn = {}
    for part in contained:
        drawn[part.name] = rng.uniform(-1, 1, len(part.entries)) * part.identified
    zeros = {host.name: np.zeros(len(host.entries)) for host in contained.values()}
    moved = moved_to_hosts(contained, drawn | zeros)
    return drawn | {name: -moved[name] for name in zeros}

"""Whether a design selects all the columns of its replicates, and no others."""

import re
from collections import Counter
from typing import Any

import numpy as np

from skthreeway._common import Array, listing
from skthreeway.survey._design import SurveyDesign

# A name up to its last number, that number, and the rest.
_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})([^0-9]*)", re.DOTALL)
_REMEDY = "Correct replicate_weights, which must select every replicate and no more."


def _split(name: Any) -> tuple[str, int] | None:
    """Return a name with ``#`` for its last number, and that number; or None."""
    found = _NUMBERED.fullmatch(name) if isinstance(name, str) else None
    if found is None or not (found[1] or found[3]):
        return None
    return f"{found[1]}#{found[3]}", int(found[2])


def doubts_of_names(
    design: SurveyDesign, chosen: list[Any], others: list[Any]
) -> list[str]:
    """Look for holes in a numbered series of columns, and for strangers in it.

    Parameters
    ----------
    design : SurveyDesign
        Selects the replicates, by a pattern or a list.
    chosen : list
        The names of the columns that it selects.
    others : list
        The names of the columns that have no role in the design or the table.
    """
    is_pattern = isinstance(design.replicate_weights, str)
    numbered = [parts for parts in map(_split, chosen) if parts is not None]
    # Some of a bootstrap's replicates are a bootstrap too, so a list of them is meant.
    if 2 * len(numbered) <= len(chosen) or (
        design.replicate_type == "bootstrap" and not is_pattern
    ):
        return []
    stems = {stem for stem, _ in numbered}
    numbers = {number for _, number in numbered}

    # The number 0 is often the full-sample weight.
    missed = [x for x in others if (p := _split(x)) and p[0] in stems and p[1] > 0]
    if missed:
        return [
            f"replicate_weights selects {len(chosen)} columns, but not "
            f"{listing(missed, 3)}, which are named like them. {_REMEDY}"
        ]

    # Numbers with many holes are codes, such as a stratum's and a cluster's.
    if len(stems) == 1 and max(numbers) <= 1.25 * len(numbers):
        absent = sorted(set(range(1, max(numbers))) - numbers)
        if absent:
            return [
                f"The columns of replicate_weights are numbered up to {max(numbers)}, "
                f"but X lacks the number(s) {listing(absent, 5)}. Add them to X."
            ]

    if is_pattern:
        shapes = [re.sub("[0-9]+", "#", str(name)).lower() for name in chosen]
        usual = Counter(shapes).most_common(1)[0][0]
        odd = [x for x, shape in zip(chosen, shapes, strict=True) if shape != usual]
        if odd:
            return [
                f"replicate_weights also selects {listing(odd, 3)}, named unlike its "
                f"other columns, such as {chosen[shapes.index(usual)]!r}. {_REMEDY}"
            ]
    return []


def doubts_of_values(
    names: list[Any], factors: Array, full_weights: Array
) -> list[str]:
    """Look for columns that are no replicates of these weights.

    Parameters
    ----------
    names : list of length n_replicates
        The columns' names.
    factors : ndarray of shape (n_rows, n_replicates)
        The replicate weights over the full-sample weights.
    full_weights : ndarray of shape (n_rows,)
        The full-sample weights, all above 0.
    """
    # Each replicate estimates the size of the population, so their sums are alike.
    sums = full_weights @ factors / full_weights.sum()
    gaps = np.abs(sums - np.median(sums))
    far = (sums < 0.2) | (sums > 5)
    strange = far & (gaps > 10 * np.quantile(gaps, 0.75, method="lower"))
    if strange.any():
        found = [name for name, odd in zip(names, strange, strict=True) if odd]
        return [
            f"replicate_weights selects {listing(found, 3)}, which cannot be weights: "
            f"the sum is {sums[strange][0]:.2g} times the full sample's. {_REMEDY}"
        ]

    # A balanced set has a multiple of 4 replicates, and one of them may change nothing.
    for name, own in zip(names, factors.T, strict=True):
        parts = _split(name)
        if parts and parts[1] == 0 and len(names) % 4 and np.allclose(own, 1):
            return [
                f"replicate_weights selects {name!r}, which is the full-sample "
                f"weight. {_REMEDY}"
            ]
    return []

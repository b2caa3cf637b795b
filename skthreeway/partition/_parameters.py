"""From the estimator's parameters to a fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from skthreeway._common import (
    TERMS,
    as_list,
    check_choice,
    check_integer,
    listing,
    make_generator,
    others,
    warn,
)
from skthreeway.partition._constrained import most_components
from skthreeway.partition._contrasts import read_contrasts
from skthreeway.partition._fit import PartitionFit, fit_partition
from skthreeway.partition._layout import Layout, Order
from skthreeway.partition._statistics import PROJECTED, STATISTICS, Partitioner
from skthreeway.table.interface import CodedTable

#: The parameters that are read here. The others say how to read the input.
PARAMETERS = (
    "response",
    "first",
    "statistic",
    "contrasts",
    "terms",
    "complement",
    "n_components",
    "n_resamples",
    "random_state",
)
# The default is reduced in silence, as the user has not asked for it.
_DEFAULT_COMPONENTS = 2


def fit_with(params: Mapping[str, Any], table: CodedTable) -> PartitionFit:
    """Check the parameters, and fit the partition that they describe."""
    order = read_order(params, table)
    partitioner = Partitioner(table, params["statistic"])
    layout = partitioner.layout(order)
    kept = read_terms(params, layout)
    asked = params["n_components"]
    n_components = components_used(asked, most_components(layout, kept))
    if asked not in (None, _DEFAULT_COMPONENTS, n_components):
        warn(
            f"Reduced n_components={asked} to {n_components}: the most that "
            "the kept terms have. See n_components_."
        )
    names = [layout.names[i] for i in kept]
    fit = fit_partition(partitioner, order, names, n_components)
    if not params["n_resamples"]:
        return fit
    rng = make_generator(params["random_state"])
    pvalues = partitioner.resampled(order, params["n_resamples"], rng)
    return replace(fit, resampled_pvalues=tuple(pvalues))


def components_used(asked: int | None, most: int) -> int:
    """Return the number of dimensions for ``n_components``, where None takes all."""
    if asked is None:
        return most
    return min(asked, most)


def read_order(params: Mapping[str, Any], table: CodedTable) -> Order:
    """Check the parameters, and return the order of the terms."""
    check_choice("statistic", params["statistic"], STATISTICS)
    check_choice("complement", params["complement"], (True, False))
    check_integer("n_resamples", params["n_resamples"], 0)
    if params["n_components"] is not None:
        check_integer("n_components", params["n_components"], 1)
    response = table.mode(params["response"], "response")
    predictors = others(response)
    first = predictors[0]
    if params["first"] is not None:
        first = table.mode(params["first"], "first")
    if first == response:
        raise ValueError(
            f"first={params['first']!r} is the response. It must be one of the "
            f"predictors, {listing(table.variables[m] for m in predictors)}."
        )
    if params["contrasts"] is None:
        return Order(response, first)
    if params["statistic"] not in PROJECTED or params["first"] is not None:
        raise ValueError(
            "contrasts= sets the order itself, and splits a sum of squares: leave "
            f"first= out, and use statistic={listing(PROJECTED)}."
        )
    contrasts = read_contrasts(params["contrasts"], table, predictors)
    return Order(response, first, contrasts)


def read_terms(params: Mapping[str, Any], layout: Layout) -> list[int]:
    """Return the positions, among the layout's terms, of those to analyse."""
    terms, complement = params["terms"], params["complement"]
    everything = set(range(len(layout.names)))
    if terms is None:
        kept = everything
    else:
        kept = {_position(term, layout) for term in as_list(terms)}
    if complement:
        kept = everything - kept
    if not kept:
        raise ValueError(
            f"terms={terms!r} with complement={complement} leaves none "
            f"of {listing(layout.names)} to analyse."
        )
    return sorted(kept)


def _position(term: Any, layout: Layout) -> int:
    """Find a term by its name or, if it is factorial, by its variables in any order."""
    table, names = layout.table, layout.names
    if isinstance(term, str) and term in names:
        return names.index(term)
    if layout.order.contrasts is None:
        name = table.term_name(table.term(term, TERMS, "terms"))
        if name in names:
            return names.index(name)
    raise ValueError(
        f"terms takes the terms with the response, {listing(names)}; got {term!r}."
    )

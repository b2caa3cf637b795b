"""From a list of terms to the specification of one table."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from skthreeway._common import Array
from skthreeway.loglinear._axes import principal_axes
from skthreeway.loglinear._drafts import (
    ProductDraft,
    Use,
    blaming,
    draft_terms,
    tied_variables,
)
from skthreeway.loglinear._empty_cells import empty_cells
from skthreeway.loglinear._model import (
    Model,
    category_weights,
    dense_counts,
    model_margins,
    observed_cells,
)
from skthreeway.loglinear._origins import with_working_origins
from skthreeway.loglinear._scores import make_scores
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    Specification,
    entry_sums,
)
from skthreeway.table.interface import CodedTable


def compile_model(
    model: Model,
    table: CodedTable,
    counts: Array | None = None,
    included: Array | None = None,
) -> Specification:
    """Lay a model's terms over a table.

    Parameters
    ----------
    model : Model
    table : CodedTable
    counts : ndarray of the table's shape, default=None
        Replaces the table's own counts.
    included : ndarray of bool, default=None
        The grid of the cells in the model. None takes those that are neither
        excluded nor in an empty combination of a term.
    """
    return with_axes(compile_parts(model, table, counts, included))


def with_axes(spec: Specification) -> Specification:
    """Add the principal axes, which are only for reports."""
    return replace(spec, axes=principal_axes(spec))


def compile_parts(
    model: Model, table: CodedTable, counts: Array | None, included: Array | None
) -> Specification:
    """Do ``compile_model`` without the principal axes."""
    return outline_model(model, table, counts, included).finish(model.centred)


class Outline(NamedTuple):
    """All of a compiled model that is the same whichever scores are centred."""

    #: It has the weights, the cells and the linear parts, and no products yet.
    linear: Specification
    drafts: list[ProductDraft]

    def finish(self, centred: tuple[tuple[str, int], ...] | None) -> Specification:
        """Add the products, with the means in ``centred`` held at 0."""
        model = replace(self.linear.model, centred=centred)
        spec = _with_products(replace(self.linear, model=model), self.drafts)
        if model.working_origins:
            spec = with_working_origins(spec)
        return spec


def outline_model(
    model: Model, table: CodedTable, counts: Array | None, included: Array | None
) -> Outline:
    """Take the first step of ``compile_model``, with the same arguments."""
    if counts is None:
        margins = model_margins(table, model.excluded)
    else:
        modes = range(counts.ndim)
        margins = [counts.sum(tuple(m for m in modes if m != kept)) for kept in modes]
    linear, drafts = draft_terms(model.terms, table)
    tied = tied_variables(linear, drafts, table)
    weights = category_weights(margins, model.weighting, tied)
    if included is None:
        if counts is None:
            counts = dense_counts(table, model.excluded)
        included = observed_cells(table.shape, model.excluded)
        included &= ~empty_cells(counts, linear, drafts, ridge=model.alpha > 0)

    parts = [_linear_part(use, included) for use in linear]
    spec = Specification(
        model, table, weights, included, parts, given_counts=counts, tied=tuple(tied)
    )
    return Outline(spec, drafts)


def _linear_part(use: Use, included: Array) -> Linear:
    n_cells = entry_sums(use.entries.entry, included, len(use.entries))
    return Linear(use.name, use.source, use.entries, identified=n_cells > 0)


def _with_products(spec: Specification, drafts: list[ProductDraft]) -> Specification:
    """Give the drafts' factors their scores, one set for all that share a name."""
    uses: dict[str, list[Use]] = defaultdict(list)
    last_term = {}
    for draft in drafts:
        for use in draft.uses:
            uses[use.name].append(use)
            last_term[use.name] = draft.source

    scores, factors = {}, {}
    for name, sharing in uses.items():
        with blaming(last_term[name]):
            scores[name], grids = make_scores(spec, sharing)
        for use, grid in zip(sharing, grids, strict=True):
            factors[use] = Factor(scores[name], use.source, use.entries, grid)

    products = []
    for draft in drafts:
        own = [factors[use] for use in draft.uses]
        times = Counter(use.name for use in draft.uses)
        unshared = [f for f in own if len(uses[f.scores.name]) == times[f.scores.name]]
        with blaming(draft.source):
            products.append(_product(draft, own, unshared))
    return replace(spec, scores=scores, products=products)


def _product(
    draft: ProductDraft, factors: list[Factor], unshared: list[Factor]
) -> Multiplicative:
    """Finish a product. No other term uses the scores of its ``unshared`` factors."""
    is_tucker = len(draft.shape) > 1
    free = [factor for factor in factors if factor.scores.fixed is None]
    if is_tucker and any(f not in unshared or f.scores.log for f in free):
        raise ValueError("no factor can have log=True, or be used in another term")

    # Scores that appear once in the whole model can take any size and sign, and so
    # they amount to a free lambda for each of their dimensions.
    times = Counter(factor.scores for factor in factors)
    implies_lambdas = any(
        f.scores.scalable and times[f.scores] == 1 and (f.scores.rank,) == draft.shape
        for f in unshared
    )
    rotatable: tuple[Factor, ...] = ()
    if not is_tucker and draft.shape[0] > 1:
        rotatable = _rotatable(factors, unshared)
    return Multiplicative(
        draft.name,
        draft.source,
        factors,
        draft.shape,
        draft.multiple,
        free_lambdas=draft.has_lambda or not free or implies_lambdas,
        rotatable=rotatable,
        layer=draft.layer,
    )


def _rotatable(factors: list[Factor], unshared: list[Factor]) -> tuple[Factor, ...]:
    """Find the two factors of a product that is a matrix product, ``A B'``.

    Any rotation of A can be undone in B, so only their product is identified. A
    factor whose columns are proportional only scales that matrix.
    """
    varying = [factor for factor in factors if factor.scores.rank > 1]
    if any(f.scores.fixed is None and f not in unshared for f in varying):
        return ()
    pair = [factor for factor in varying if not factor.scores.proportional]
    for factor in varying:
        if len(pair) < 2 and factor.scores.proportional and factor.scores.scalable:
            pair.append(factor)
    if len(pair) == 2 and all(factor.scores.scalable for factor in pair):
        return tuple(pair)
    return ()

"""The first step of compiling: each term's entries in one table.

A draft knows which cells share a parameter. It does not depend on the counts.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from skthreeway._common import Array, Modes, listing
from skthreeway.loglinear._entries import (
    Entries,
    entries_of,
    find_variables,
    plain_entries,
    table_variable,
)
from skthreeway.loglinear._specification import (
    CONSTANT,
    cells_of,
    determines,
    entry_sums,
    main_name,
)
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Effect, NoMainEffect, Product, Term, Tucker
from skthreeway.terms.interface import Traits, factors_of, is_plain_effect, traits_of


@dataclass(frozen=True, eq=False)
class Use:
    """A linear term or a factor of a product, before it has its parameters."""

    #: The name of its parameters. Factors that share them have the same.
    name: str
    source: Any
    entries: Entries
    rank: int = 1
    #: If the parameters are one layer's: the name that all layers' have in common,
    #: and the variables that pick the layer.
    layers_name: str | None = None
    layer: Sequence[str] = ()

    @cached_property
    def traits(self) -> Traits:
        """What its term says of its parameters."""
        return traits_of(self.source)

    @property
    def family(self) -> str:
        """The name of its parameters, whatever their layer."""
        return self.layers_name or self.name


@dataclass(frozen=True, eq=False)
class ProductDraft:
    """A product, before its factors have their scores."""

    name: str
    source: Any
    uses: list[Use]
    #: The shape of the lambdas.
    shape: tuple[int, ...]
    multiple: float = 1.0
    #: Whether the term states its lambda, as a core or as a plain ``Effect()``.
    has_lambda: bool = False
    #: The term's name and the layer's label, if the product is one layer's.
    layer: tuple[str, Any] | None = None


@contextmanager
def blaming(term: Any) -> Iterator[None]:
    """Show the term in any error that it causes."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In the term {term!r}, {str(error).rstrip('.')}.") from None


def draft_terms(
    terms: Sequence[Term], table: CodedTable
) -> tuple[list[Use], list[ProductDraft]]:
    """Lay terms over a table.

    Returns
    -------
    linear : list of Use
        The main effects or else the constant, and then the terms whose free parameters
        are simply added.
    products : list of ProductDraft
        All other terms. One that stands alone is a product of one factor.
    """
    linear: list[Use] = []
    products: list[ProductDraft] = []
    for name, term in _named_terms(terms):
        with blaming(term):
            if isinstance(term, Product | Tucker) or not traits_of(term).is_free:
                products += _by_layer(_draft_product(name, term, table))
            else:
                linear.append(Use(name, term, entries_of(term, table)))
    for diagonal in [use.entries.entry for use in linear if use.traits.diagonal]:
        linear, products = _leave_to_diagonal(diagonal, linear, products, table.shape)
    return _unlisted(terms, table) + linear, products


def _unlisted(terms: Sequence[Term], table: CodedTable) -> list[Use]:
    """Return the main effects that a model has; the constant, if it has none."""
    left_out = set()
    for term in terms:
        if isinstance(term, NoMainEffect):
            with blaming(term):
                left_out.add(_whole_variable(term.variable, table))
    n_variables, uses = len(table.axes), []
    for mode, name in enumerate(table.variables):
        if mode not in left_out:
            entries = plain_entries([table_variable(table, mode)], n_variables)
            uses.append(Use(main_name(mode), Effect(name), entries))
    return uses or [Use(CONSTANT, Effect(), plain_entries([], n_variables))]


def _whole_variable(name: Any, table: CodedTable) -> int:
    """Return the position of a variable that is not just a part of a combined one."""
    first, *rest = find_variables([name], table)
    if rest or first.axis is not table.axes[first.mode]:
        raise ValueError(
            f"it needs one whole variable of the table: {listing(table.variables)}"
        )
    return first.mode


def _can_repeat(term: Term) -> bool:
    """Tell whether a second copy of a term would be a further dimension of it."""
    if not isinstance(term, Product) or len(term.terms) < 2:
        return False
    return all(isinstance(f, Effect) and f.name is None for f in term.terms)


def _named_terms(terms: Sequence[Any]) -> list[tuple[str, Any]]:
    """Name the terms by position. A product that is listed twice has twice the rank."""
    named: list[tuple[str, Any]] = []
    for number, term in enumerate(terms):
        if isinstance(term, NoMainEffect):
            continue
        if _can_repeat(term) and terms.count(term) > 1:
            if terms.index(term) < number:
                continue
            term = Product(*term.factors, rank=term.rank * terms.count(term))
        named.append((f"term {number}", term))
    return named


def _is_one_number(factor: Term) -> bool:
    """Tell whether a factor is one free number for all cells."""
    if not isinstance(factor, Effect):
        return False
    if factor.variables and factor.covariates is None:
        return False
    return factor in (Effect(), Effect(*factor.variables, covariates=["constant"]))


def _draft_product(name: str, term: Term, table: CodedTable) -> ProductDraft:
    """List the factors of a term, each with its rank."""
    if isinstance(term, Tucker):
        ranked = list(zip(term.factors, term.rank, strict=True))
        shape, multiple = term.rank, 1.0
    else:
        product, ranked = Product(term), []
        shape, multiple = (product.rank,), product.multiple
        for factor in product.terms:
            if isinstance(factor, Product):
                ranked += [(inner, factor.rank) for inner in factors_of(factor)]
                shape, multiple = (factor.rank,), multiple * factor.multiple
            else:
                ranked.append((factor, product.rank))

    uses, has_lambda = [], isinstance(term, Tucker)
    for number, (factor, rank) in enumerate(ranked):
        entries = entries_of(factor, table)
        shared = traits_of(factor).name
        if _is_one_number(factor) and (rank,) == shape:
            has_lambda = True
        elif shared:
            uses.append(Use(f"name {shared}", factor, entries, rank))
        else:
            uses.append(Use(f"{name}, factor {number}", factor, entries, rank))
    return ProductDraft(name, term, uses, shape, multiple, has_lambda)


def _by_layer(draft: ProductDraft) -> list[ProductDraft]:
    """Split a product whose factors all vary by layer: each layer's stands alone.

    Its scores are then centred, scaled and rotated within the layer.
    """
    uses = draft.uses
    plain = all(is_plain_effect(u.source) and (u.rank,) == draft.shape for u in uses)
    if len(uses) < 2 or not plain:
        return [draft]
    names = [[variable.axis.name for variable in use.entries.variables] for use in uses]
    common = [
        variable
        for variable in uses[0].entries.variables
        if all(variable.axis.name in own for own in names)
    ]
    if not common or min(map(len, names)) == len(common):
        return [draft]

    layers = plain_entries(common, uses[0].entries.entry.ndim)
    labels, drafts = layers.labels(), []
    for layer in layers.shown_order():
        own_uses = [
            replace(
                use,
                name=f"{use.name}, layer {layer}",
                entries=use.entries.within(layers.entry == layer),
                layers_name=use.name,
                layer=[variable.axis.name for variable in common],
            )
            for use in uses
        ]
        drafts.append(
            replace(
                draft,
                name=f"{draft.name}, layer {layer}",
                uses=own_uses,
                has_lambda=False,
                layer=(draft.name, labels[layer]),
            )
        )
    return drafts


def _off_diagonal(use: Use, diagonal: Array) -> Use:
    """Drop the entries that lie wholly in a diagonal term's cells, unless all do."""
    entries = use.entries
    inside = entry_sums(entries.entry, diagonal < 0, len(entries)) == 0
    dropped = cells_of(inside, entries.entry)
    if inside.all() or not dropped.any():
        return use
    return replace(use, entries=entries.without(dropped))


def _leave_to_diagonal(
    diagonal: Array, linear: list[Use], products: list[ProductDraft], shape: Modes
) -> tuple[list[Use], list[ProductDraft]]:
    """Take from other terms the entries that a diagonal term leaves nothing to fit.

    ``diagonal`` is the grid of that term's entries.
    """
    new_linear = []
    for use in linear:
        if not use.traits.diagonal and determines(diagonal, use.entries.entry):
            use = _off_diagonal(use, diagonal)
        new_linear.append(use)

    # A product is idle on the diagonal only if each cell there has its own parameter.
    if not determines(diagonal, np.arange(math.prod(shape)).reshape(shape)):
        return new_linear, products
    new_products = []
    for draft in products:
        uses = []
        for use in draft.uses:
            if use.traits.known is None and not use.traits.log:
                use = _off_diagonal(use, diagonal)
            uses.append(use)
        new_products.append(replace(draft, uses=uses))
    return new_linear, new_products


def tied_variables(
    linear: list[Use], products: list[ProductDraft], table: CodedTable
) -> list[Modes]:
    """List the pairs of like variables that a symmetric term or a shared name ties."""
    factors = [use for draft in products for use in draft.uses]
    pairs = [u.entries.variables[:2] for u in linear + factors if u.entries.mirrored]
    single = [u for u in factors if not u.layer and len(u.entries.variables) == 1]
    for first, second in combinations(single, 2):
        if first.name == second.name:
            pairs.append([*first.entries.variables, *second.entries.variables])
    return [
        (a.mode, b.mode)
        for a, b in pairs
        if a.mode != b.mode and table.axes[a.mode].keys == table.axes[b.mode].keys
    ]

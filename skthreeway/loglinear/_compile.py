"""From a list of terms to the specification of one table."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes, others
from skthreeway.loglinear._entries import (
    Entries,
    entries_of,
    plain_entries,
    table_variable,
)
from skthreeway.loglinear._model import Model, category_weights, model_margins
from skthreeway.loglinear._scores import Use, make_scores
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    PrincipalAxes,
    Scores,
    Specification,
    determines,
    entry_sums,
)
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Diagonal, Effect, Known, Product, Symmetric, Tucker


@dataclass
class _Draft:
    """A product, before its factors have their scores."""

    name: str
    source: Any
    uses: list[Use]
    shape: tuple[int, ...]
    multiple: float = 1.0
    #: Whether the term has a plain ``Effect()``, which is its lambda.
    has_lambda: bool = False
    layer: tuple[str, Any] | None = None


@contextmanager
def blaming(term: Any) -> Iterator[None]:
    """Show the term in any error that it causes."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In the term {term!r}, {str(error).rstrip('.')}.") from None


def compile_model(
    model: Model, table: CodedTable, counts: Array | None = None, included: Any = None
) -> Specification:
    """Lay a model's terms over a table.

    ``counts`` replaces the table's own. ``included`` marks the cells in the model,
    which otherwise are those that are neither excluded nor in an empty margin.
    """
    if counts is None:
        margins = model_margins(table, model.excluded)
    else:
        margins = [counts.sum(others(mode)) for mode in TRIPLE]
    linear = [
        Linear(
            f"main {m}",
            Effect(table.variables[m]),
            plain_entries([table_variable(table, m)]),
        )
        for m in TRIPLE
    ]
    drafts: list[_Draft] = []
    for name, term in _named_terms(model.terms):
        with blaming(term):
            if _is_linear(term):
                linear.append(Linear(name, term, entries_of(term, table)))
            else:
                drafts += _by_layer(_draft(name, term, table))
    _leave_to_diagonals(linear, drafts, table.shape)
    weights = category_weights(margins, model.weighting, _tied(linear, drafts, table))
    spec = Specification(model, table, counts, weights)
    spec.linear = linear
    spec.included = (
        _without_empty_margins(spec, drafts) if included is None else included
    )
    for part in linear:
        part.identified = entry_sums(part.entry, spec.included, len(part.entries)) > 0
    _add_products(spec, drafts)
    _add_principal_axes(spec)
    return spec


def _named_terms(terms: Sequence[Any]) -> list[tuple[str, Any]]:
    """Name the terms by position. A product that is listed twice has twice the rank."""
    named: list[tuple[str, Any]] = []
    for number, term in enumerate(terms):
        factors = term.terms if isinstance(term, Product) else ()
        own = [f for f in factors if isinstance(f, Effect) and f.name is None]
        if len(own) > 1 and len(own) == len(factors) and terms.count(term) > 1:
            if terms.index(term) < number:
                continue
            term = Product(*term.factors, rank=term.rank * terms.count(term))
        named.append((f"term {number}", term))
    return named


def _is_linear(term: Any) -> bool:
    """Tell whether a term's parameters are free, and simply added to their cells."""
    options = ("covariates", "log", "name", "centered", "orthogonal", "skew")
    plain = not any(getattr(term, option, None) for option in options)
    return isinstance(term, Effect | Diagonal | Symmetric) and plain


def _draft(name: str, term: Any, table: CodedTable) -> _Draft:
    if isinstance(term, Tucker):
        ranked = list(zip(term.factors, term.rank, strict=True))
        draft = _Draft(name, term, [], term.rank, has_lambda=True)
    else:
        product, ranked = Product(term), []
        draft = _Draft(name, term, [], (product.rank,), product.multiple)
        for factor in product.terms:
            if isinstance(factor, Product):
                ranked += [(inner, factor.rank) for inner in factor.terms]
                draft.shape = (factor.rank,)
                draft.multiple *= factor.multiple
            else:
                ranked.append((factor, product.rank))
    for number, (factor, rank) in enumerate(ranked):
        entries = entries_of(factor, table)
        number_alone = isinstance(factor, Effect) and factor in (
            Effect(),
            Effect(*factor.variables, covariates=["constant"]),
        )
        if number_alone and (rank,) == draft.shape:
            draft.has_lambda = True
            continue
        shared = getattr(factor, "name", None)
        key = f"name {shared}" if shared else f"{name}, factor {number}"
        draft.uses.append(Use(key, key, factor, entries, rank))
    return draft


def _by_layer(draft: _Draft) -> list[_Draft]:
    """Split a product whose factors all vary by layer: each layer's stands alone.

    Its scores are then centred, scaled and rotated within the layer.
    """
    uses = draft.uses
    plain = all(
        isinstance(u.source, Effect)
        and u.source == Effect(*u.source.variables)
        and (u.rank,) == draft.shape
        for u in uses
    )
    if len(uses) < 2 or not plain:
        return [draft]
    names = [[variable.axis.name for variable in use.entries.variables] for use in uses]
    common = [
        v for v in uses[0].entries.variables if all(v.axis.name in n for n in names)
    ]
    if not common or min(map(len, names)) == len(common):
        return [draft]
    layers, within = plain_entries(common), [variable.axis.name for variable in common]
    drafts = []
    for layer, label in enumerate(layers.labels()):
        parts = [
            use._replace(
                name=f"{use.name}, layer {layer}",
                entries=use.entries.within(layers.entry == layer),
                layer=within,
            )
            for use in uses
        ]
        name, place = f"{draft.name}, layer {layer}", (draft.name, label)
        drafts.append(
            _Draft(name, draft.source, parts, draft.shape, draft.multiple, layer=place)
        )
    return [drafts[layer] for layer in layers.shown_order()]


def _leave_to_diagonals(
    linear: list[Linear], drafts: list[_Draft], shape: Modes
) -> None:
    """Take from other terms the entries that a diagonal term leaves nothing to fit."""

    def off(entries: Entries, diagonal: Array) -> Entries:
        elsewhere = entry_sums(entries.entry, diagonal < 0, len(entries)) > 0
        kept = np.append(elsewhere, True)[entries.entry]
        return entries if kept.all() or not elsewhere.any() else entries.without(~kept)

    for diagonal in [
        part.entry for part in linear if isinstance(part.source, Diagonal)
    ]:
        for part in linear[3:]:
            if not isinstance(part.source, Diagonal) and determines(
                diagonal, part.entry
            ):
                part.entries = off(part.entries, diagonal)
        if determines(diagonal, np.arange(np.prod(shape)).reshape(shape)):
            for draft in drafts:
                draft.uses = [
                    use
                    if isinstance(use.source, Known)
                    or getattr(use.source, "log", False)
                    else use._replace(entries=off(use.entries, diagonal))
                    for use in draft.uses
                ]


def _tied(linear: list[Linear], drafts: list[_Draft], table: CodedTable) -> list[Modes]:
    """List the pairs of like variables that a symmetric term or a shared name ties."""
    uses = [use for draft in drafts for use in draft.uses]
    every = [part.entries for part in linear] + [use.entries for use in uses]
    pairs = [e.variables[:2] for e in every if e.mirrored]
    pairs += [
        [*first.entries.variables, *second.entries.variables]
        for first, second in combinations([use for use in uses if not use.layer], 2)
        if first.name == second.name
        and len(first.entries.variables) == len(second.entries.variables) == 1
    ]
    return [
        (a.mode, b.mode)
        for a, b in pairs
        if a.mode != b.mode and table.axes[a.mode].keys == table.axes[b.mode].keys
    ]


def _without_empty_margins(spec: Specification, drafts: list[_Draft]) -> Array:
    """Drop the cells whose free parameter would run to minus infinity.

    That is a linear term's, or that of a pattern which the layers scale. The ridge
    keeps those of interactions finite.
    """
    held = spec.model.alpha > 0
    free = [part.entries for part in spec.linear if len(part.modes) < 2 or not held]
    for draft in () if held else drafts:
        rest = [use for use in draft.uses if not getattr(use.source, "log", False)]
        if len(rest) == 1 and draft.shape == (1,):
            source, entries = rest[0].source, rest[0].entries
            bound = isinstance(source, Known) or getattr(source, "covariates", None)
            if not bound and entries.sign is None and len(entries.modes) > 1:
                free.append(entries)
    included = spec.observed.copy()
    for entries in free:
        totals = entry_sums(entries.entry, spec.counts, len(entries))
        included &= np.append(totals > 0, True)[entries.entry]
    return included


def _add_products(spec: Specification, drafts: list[_Draft]) -> None:
    users: dict[str, list[tuple[_Draft, Use]]] = defaultdict(list)
    for draft in drafts:
        for use in draft.uses:
            users[use.name].append((draft, use))
    factors: dict[int, Factor] = {}
    for name, pairs in users.items():
        with blaming(pairs[-1][0].source):
            spec.scores[name], grids = make_scores(spec, [use for _, use in pairs])
        for (_, use), grid in zip(pairs, grids, strict=True):
            factors[id(use)] = Factor(spec.scores[name], use.source, use.entries, grid)
    for draft in drafts:
        own = [factors[id(use)] for use in draft.uses]
        times = Counter(factor.scores.name for factor in own)
        alone = [f for f in own if len(users[f.scores.name]) == times[f.scores.name]]
        product = Multiplicative(
            draft.name,
            draft.source,
            own,
            draft.shape,
            draft.multiple,
            layer=draft.layer,
        )
        free = [factor for factor in own if factor.scores.fixed is None]
        if product.tucker and any(f not in alone or f.scores.log for f in free):
            with blaming(draft.source):
                raise ValueError(
                    "no factor can have log=True, or be used in another term"
                )
        product.free_lambdas = (
            draft.has_lambda
            or not free
            or any(
                f.scores.scalable
                and times[f.scores.name] == 1
                and (f.scores.rank,) == draft.shape
                for f in alone
            )
        )
        if not product.tucker and draft.shape[0] > 1:
            product.rotatable = _rotatable(product, alone)
        spec.products.append(product)


def _rotatable(product: Multiplicative, alone: list[Factor]) -> tuple[Factor, ...]:
    """Find the two factors of a product that is a matrix product."""
    varying = [f for f in product.factors if f.scores.rank > 1]
    wide = [factor for factor in varying if not factor.scores.proportional]
    wide += [f for f in varying if f.scores.proportional and f.scores.scalable][
        : max(0, 2 - len(wide))
    ]
    free = all(f in alone for f in varying if f.scores.fixed is None)
    matrix = len(wide) == 2 and all(factor.scores.scalable for factor in wide)
    return tuple(wide) if free and matrix else ()


def _add_principal_axes(spec: Specification) -> None:
    """Give a pair of variables with a free term, or a free pattern, its scores."""
    found: list[tuple[Linear | Multiplicative, Factor | None]] = [
        (p, None) for p in spec.linear
    ]
    found += [(p, f) for p in spec.products for f in p.factors if p.shape == (1,)]
    for origin, pattern in found:
        part: Any = pattern or origin
        entries, source = part.entries, part.source
        free = isinstance(source, Effect | Symmetric) and entries.sign is None
        free &= not any(
            getattr(source, x, None) for x in ("groups", "covariates", "log")
        )
        whole = [v for v in entries.variables if v.axis is spec.table.axes[v.mode]]
        pair = entries.modes
        if not free or not len(whole) == len(entries.variables) == 2:
            continue
        if any(axes.product.modes == pair for axes in spec.axes) or (
            pattern
            and isinstance(origin, Multiplicative)
            and any(
                set(f.modes) & set(pair) for f in origin.factors if f is not pattern
            )
        ):
            continue
        name, rank = f"axes {pair[0]} {pair[1]}", min(spec.shape[m] for m in pair) - 1
        factors: list[Factor] = []
        for mode in pair:
            weights = spec.weights[mode]
            centring = weights[None] / np.linalg.norm(weights)
            scores = Scores(f"{name}, variable {mode}", rank, weights, centring)
            main = spec.linear[mode]
            scores = factors[0].scores if factors and entries.mirrored else scores
            factors.append(Factor(scores, main.source, main.entries, main.entry))
        product = Multiplicative(
            name, source, factors, (rank,), rotatable=tuple(factors)
        )
        spec.axes.append(PrincipalAxes(product, origin, pattern))

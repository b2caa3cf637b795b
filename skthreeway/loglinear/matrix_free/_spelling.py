"""The plain spelling of a trilinear model, from any other that gives the same fit."""

from collections import Counter
from dataclasses import replace
from typing import Any

from skthreeway._common import Modes
from skthreeway.loglinear._drafts import blaming
from skthreeway.loglinear._entries import entries_of, find_variables
from skthreeway.loglinear._model import LEARNED, Model
from skthreeway.loglinear.matrix_free._form import Form, form_of, whole_modes
from skthreeway.table.interface import CodedTable
from skthreeway.terms import Diagonal, Effect, Product, Symmetric, Term
from skthreeway.terms.interface import Traits, factors_of, is_plain_effect, traits_of


def _modes(term: Term, table: CodedTable) -> Modes:
    """Return the variables that a term depends on, in order.

    Parameters
    ----------
    term : Term
        Any term.
    table : CodedTable
        The table.
    """
    modes: set[int] = set()
    for factor in factors_of(term):
        if isinstance(factor, Diagonal | Symmetric):
            names = tuple(x for x in (factor.a, factor.b, factor.by) if x is not None)
        else:
            names = factor.variables
        with blaming(term):
            modes.update(variable.mode for variable in find_variables(names, table))
    return tuple(sorted(modes))


def _shared_names(terms: list[Term]) -> set[str | None]:
    """Return the names that more than one factor has.

    Parameters
    ----------
    terms : list of Term
        The model.
    """
    names = Counter(traits_of(f).name for term in terms for f in factors_of(term))
    return {name for name, times in names.items() if name and times > 1}


def _without_idle_options(
    term: Term, shared: set[str | None], table: CodedTable
) -> Term:
    """Return a term without the multiples, names and constraints that change no fit.

    Parameters
    ----------
    term : Term
        Any term. One that is not trilinear comes back as it is.
    shared : set of str
        The names that do tie factors together.
    table : CodedTable
        The table.
    """
    if not isinstance(term, Effect | Product):
        return term
    product = Product(term)
    factors = [factor for factor in product.terms if factor != Effect()]
    for factor in factors:
        if not isinstance(factor, Effect) or factor.name in shared:
            return term
        rest = replace(traits_of(factor), name=None, centered=False, orthogonal=False)
        with blaming(term):
            if rest != Traits() or not whole_modes(factor, table):
                return term
    modes = _modes(term, table)
    if len(factors) == 1:
        return Effect(*(table.variables[mode] for mode in modes))
    own = [whole_modes(factor, table) for factor in factors]
    if not factors or sorted(own) != [(mode,) for mode in modes]:
        return term
    # A matrix product can be centred and made orthogonal, and stay the same model.
    constrained = len(factors) > 2
    if constrained and product.rank > 1 and any(f.orthogonal for f in factors):
        return term
    centred = {m for (m,), f in zip(own, factors, strict=True) if f.centered}
    plain = [
        Effect(table.variables[mode], centered=constrained and mode in centred)
        for mode in modes
    ]
    return Product(*plain, rank=product.rank)


def _without_contained(terms: list[Term], ridge: bool, table: CodedTable) -> list[Term]:
    """Leave out the terms that a main effect or a free two-way term contains.

    Parameters
    ----------
    terms : list of Term
        The model.
    ridge : bool
        Whether alpha is a number above 0. A second term for one interaction then
        changes the penalty, and stays.
    table : CodedTable
        The table.
    """
    free: dict[Modes, int] = {}
    for number, term in enumerate(terms):
        if isinstance(term, Effect) and is_plain_effect(term) and not ridge:
            modes = tuple(sorted(whole_modes(term, table)))
            if len(modes) == 2:
                free.setdefault(modes, number)
    shared = _shared_names(terms)
    centres = any(traits_of(f).centered for term in terms for f in factors_of(term))
    kept = []
    for number, term in enumerate(terms):
        modes, factors = _modes(term, table), factors_of(term)
        contained = len(modes) < 2 or free.get(modes, number) != number
        # A term that ties two variables sets the weights that centre other terms.
        ties = any(
            isinstance(f, Symmetric) or traits_of(f).name in shared for f in factors
        )
        if not contained or (ties and centres):
            kept.append(term)
            continue
        with blaming(term):
            for factor in factors:
                entries_of(factor, table)  # a wrong label is still an error
    return kept


def _with_ranks_added(terms: list[Term]) -> list[Term]:
    """Make one product of those that have the same factors, none of them shared.

    Parameters
    ----------
    terms : list of Term
        The model.
    """
    merged: list[Any] = []
    places: dict[tuple[Any, ...], int] = {}
    for term in terms:
        if not isinstance(term, Product) or any(
            traits_of(factor).name for factor in factors_of(term)
        ):
            merged.append(term)
        elif term.factors in places and term.terms == tuple(factors_of(term)):
            place = places[term.factors]
            merged[place] = Product(*term.factors, rank=merged[place].rank + term.rank)
        else:
            places[term.factors] = len(merged)
            merged.append(term)
    return merged


def plain_terms(model: Model, table: CodedTable) -> tuple[Term, ...]:
    """Spell a model so that ``form_of`` takes it, if it is trilinear at all.

    Parameters
    ----------
    model : Model
        Gives the terms and alpha. Terms that are plain already come back as they are.
    table : CodedTable
        The table.
    """
    if isinstance(form_of(model.terms, table), Form):
        return model.terms
    ridge = model.alpha != LEARNED and model.alpha > 0
    terms = list(model.terms)
    for _ in range(2):  # leaving a term out may free a name that it shared
        shared = _shared_names(terms)
        terms = [_without_idle_options(term, shared, table) for term in terms]
        terms = _without_contained(terms, ridge, table)
    if not ridge:
        terms = _with_ranks_added(terms)
    return tuple(terms)

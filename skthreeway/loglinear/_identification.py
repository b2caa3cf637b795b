"""Which constraints only normalise a model, and which terms add nothing to it.

Both are read from the rank of the Jacobian, so they hold for any terms.
"""

from dataclasses import replace
from typing import Any

from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._constraints import Constraints
from skthreeway.loglinear._entries import entries_of
from skthreeway.loglinear._information import count_parameters
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._scores import stack_constraints
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import Specification
from skthreeway.terms import Diagonal, Effect, Product, Symmetric, Term, Tucker


def choose_centring(likelihood: Likelihood) -> tuple[tuple[str, int], ...]:
    """Find the means of scores that other terms absorb (eq. 6, cases A and B).

    Holding such a mean at 0 leaves the rank of the Jacobian as it was. Holding any
    other would change the model (case C).
    """
    sets = [s for s in likelihood.spec.scores.values() if s.centrings]
    keys = list(dict.fromkeys(key for scores in sets for key in scores.centrings))
    if not keys:
        return ()
    rank, own = count_parameters(likelihood), [scores.constraints for scores in sets]

    def hold(held: list[tuple[str, int]]) -> bool:
        for scores, rows in zip(sets, own, strict=True):
            more = [x for key, x in scores.centrings.items() if key in held]
            scores.constraints = stack_constraints(rows, *more) if more else rows
        if any(s.freedom < (s.rank if s.orthogonal else 1) for s in sets):
            return False
        likelihood.constraints = Constraints(likelihood.layout)
        return count_parameters(likelihood) == rank

    chosen = list(keys)
    if not hold(keys):
        chosen = []
        for key in keys:
            chosen += [key] * hold([*chosen, key])
    hold([])
    return tuple(chosen)


def _factors(term: Any) -> list[Any]:
    """List the effects, known numbers, diagonals and symmetric terms in a term."""
    if not isinstance(term, Product | Tucker):
        return [term] if isinstance(term, Term) else []
    return [inner for factor in term.factors for inner in _factors(factor)]


def _variables(term: Any, spec: Specification) -> set[str]:
    """Name the columns that a term depends on."""
    found = (
        v for factor in _factors(term) for v in entries_of(factor, spec.table).variables
    )
    return {name for variable in found for name in variable.axis.columns}


def _shared(term: Any) -> set[Any]:
    """Name a term's free factors that other terms could share."""
    free = (
        factor for factor in _factors(term) if isinstance(factor, Effect | Symmetric)
    )
    return {factor.name for factor in free} - {None}


def idle_terms(spec: Specification, n_parameters: int) -> list[Any]:
    """List the terms that add nothing to the others. Of equal ones the first stays.

    An interaction beside a larger one that contains it is no fault: log-linear
    models are written that way. A term that shares parameters changes the model,
    even if it adds none.
    """
    terms = list(spec.model.terms)
    idle: list[Any] = []
    for number in reversed(range(len(terms))):
        term, rest = terms[number], terms[:number] + terms[number + 1 :]
        if term not in rest and any(_shared(term) & _shared(other) for other in rest):
            continue
        if (
            isinstance(term, Effect)
            and term == Effect(*term.variables)
            and term not in rest
        ):
            own = _variables(term, spec)
            main = any(own <= set(axis.columns) for axis in spec.table.axes)
            if not main and any(own < _variables(other, spec) for other in rest):
                continue
        model = replace(spec.model, terms=tuple(rest), centred=())
        smaller = compile_model(model, spec.table, spec.counts, spec.included)
        if count_parameters(Likelihood(ParameterLayout(smaller))) >= n_parameters:
            terms, idle = rest, [term, *idle]
    return idle


def doubtful_diagonals(spec: Specification) -> list[str]:
    """Name the diagonal terms between variables that have few labels in common."""
    notes = []
    parts: list[Any] = [*spec.linear, *(f for p in spec.products for f in p.factors)]
    for part in parts:
        if isinstance(part.source, Diagonal):
            a, b = (set(v.axis.keys) for v in part.entries.variables[:2])
            if 3 * len(a & b) <= 2 * len(a | b):
                notes.append(
                    f"The variables of the term {part.source!r} have only {len(a & b)} "
                    f"of their {len(a | b)} labels in common, so they may be different "
                    "scales. Only the cells with equal labels get parameters."
                )
    return list(dict.fromkeys(notes))

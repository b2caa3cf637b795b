"""Which constraints only normalise a model, and which terms add nothing to it.

Both are read from the rank of the Jacobian, so they hold for any terms.
"""

from copy import copy
from dataclasses import replace
from typing import Any

from skthreeway._common import listing
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._constraints import Constraints
from skthreeway.loglinear._entries import entries_of
from skthreeway.loglinear._information import count_parameters, generic_system
from skthreeway.loglinear._layout import ParameterLayout
from skthreeway.loglinear._origins import with_moderate_origins
from skthreeway.loglinear._scores import has_room, stack_constraints
from skthreeway.loglinear._solver import Likelihood
from skthreeway.loglinear._specification import Factor, Linear, Scores, Specification
from skthreeway.terms import NoMainEffect, Term
from skthreeway.terms.interface import factors_of, is_plain_effect, traits_of

# The least share of its information that a parameter must have to itself.
_DISCERNIBLE = 1e-9


def count_with(likelihood: Likelihood, changed: list[Scores]) -> int:
    """Count a model's parameters, were some of its scores to have other constraints."""
    spec = likelihood.spec
    layout, trial = copy(likelihood.layout), copy(likelihood)
    layout.spec = replace(spec, scores=spec.scores | {s.name: s for s in changed})
    trial.constraints = Constraints(layout)
    return count_parameters(trial)


def choose_centring(likelihood: Likelihood) -> tuple[tuple[str, int], ...]:
    """Find the means of scores that other terms absorb.

    Holding such a mean at 0 leaves the rank of the Jacobian as it was (Mooijaart and
    van der Heijden's eq. 6, cases A and B). Holding any other would change the model
    (case C).
    """
    sets = [scores for scores in likelihood.spec.scores.values() if scores.centrings]
    keys = list(dict.fromkeys(key for scores in sets for key in scores.centrings))
    if not keys:
        return ()
    n_parameters = count_parameters(likelihood)

    def can_hold(held: list[tuple[str, int]]) -> bool:
        centred = []
        for scores in sets:
            means = [rows for key, rows in scores.centrings.items() if key in held]
            if means:
                constraints = stack_constraints(scores.constraints, *means)
                centred.append(replace(scores, constraints=constraints))
        if not all(has_room(scores) for scores in centred):
            return False
        return count_with(likelihood, centred) == n_parameters

    if can_hold(keys):
        return tuple(keys)
    chosen: list[tuple[str, int]] = []
    for key in keys:
        if can_hold([*chosen, key]):
            chosen.append(key)
    return tuple(chosen)


def check_origins(likelihood: Likelihood) -> None:
    """Refuse a model that rounding hides, as its known values are too far from 0."""
    moderate, far = with_moderate_origins(likelihood.spec)
    if not far:
        return
    n_parameters = count_parameters(Likelihood(ParameterLayout(moderate)))
    if generic_system(likelihood).rank(_DISCERNIBLE) < n_parameters:
        names = listing(dict.fromkeys(f"{factor.source:short}" for factor in far))
        raise ValueError(
            f"The values of {names} are so far from 0 that their product cannot be "
            "told from the other terms, and no term takes up their origin. Measure "
            "them from a value within their range, as in year - 2000, or add the "
            "interactions of the other factors."
        )


def _columns(term: Term, spec: Specification) -> set[str]:
    """Name the columns that a term depends on."""
    names: set[str] = set()
    for factor in factors_of(term):
        for variable in entries_of(factor, spec.table).variables:
            names.update(variable.axis.columns)
    return names


def _shared_names(term: Term) -> set[str]:
    """Return the names of a term's free factors, which other terms could share."""
    traits = [traits_of(factor) for factor in factors_of(term)]
    return {one.name for one in traits if one.name and one.known is None}


def _has_a_purpose(term: Term, rest: list[Term], spec: Specification) -> bool:
    """Tell whether a term belongs beside the rest, even if it adds no parameter.

    A term that shares parameters changes the model. And an interaction beside a larger
    one that contains it is no fault: log-linear models are written that way.
    """
    if term in rest:
        return False
    if any(_shared_names(term) & _shared_names(other) for other in rest):
        return True
    if not is_plain_effect(term):
        return False
    own = _columns(term, spec)
    is_main_effect = not own or any(
        own <= set(spec.table.axes[main.modes[0]].columns) for main in spec.main_effects
    )
    return not is_main_effect and any(own < _columns(other, spec) for other in rest)


def idle_terms(spec: Specification, n_parameters: int) -> list[Any]:
    """List the terms that add nothing to the others. Of equal ones the first stays."""
    terms = list(spec.model.terms)
    idle: list[Any] = []
    for number in reversed(range(len(terms))):
        term, rest = terms[number], terms[:number] + terms[number + 1 :]
        if isinstance(term, NoMainEffect):
            continue
        others = [other for other in rest if not isinstance(other, NoMainEffect)]
        if _has_a_purpose(term, others, spec):
            continue
        model = replace(spec.model, terms=tuple(rest), centred=())
        smaller = compile_model(model, spec.table, spec.counts, spec.included)
        if count_parameters(Likelihood(ParameterLayout(smaller))) >= n_parameters:
            terms, idle = rest, [term, *idle]
    return idle


def doubtful_diagonals(spec: Specification) -> list[str]:
    """Name the diagonal terms between variables that have few labels in common."""
    notes = []
    parts: list[Linear | Factor] = [*spec.linear, *spec.factors]
    for part in parts:
        if part.traits.diagonal:
            a, b = (set(variable.axis.keys) for variable in part.entries.variables[:2])
            if 3 * len(a & b) <= 2 * len(a | b):
                notes.append(
                    f"The variables of the term {part.source!r} have only {len(a & b)} "
                    f"of their {len(a | b)} labels in common, so they may be different "
                    "scales. Only the cells with equal labels get parameters."
                )
    return list(dict.fromkeys(notes))

"""How far each interaction moves the log fitted counts."""

import math

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway.loglinear._fit import LogLinearFit
from skthreeway.loglinear._interactions import implied_interactions
from skthreeway.loglinear._solution import FactorSolution
from skthreeway.loglinear.matrix_free._factors import Factors

# A size below this is rounding.
_NONE = 1e-8


def interaction_sizes(fit: LogLinearFit) -> dict[Modes, float]:
    """Return each interaction's weighted standard deviation in the log fitted counts.

    The interactions are those of a weighted analysis of variance of the sum of the
    terms. A cell outside the model has the finite value that the terms give it. An
    interaction to which no term can add is left out.
    """
    spec, solution = fit.spec, fit.solution
    terms = implied_interactions(spec)
    if isinstance(solution, FactorSolution):
        sizes = {t: _from_factors(solution.factors, spec.weights, t) for t in terms}
    else:
        logs = np.zeros(spec.shape)
        for part in spec.parts:
            logs = logs + part.at(solution.values)
        sizes = {term: _from_table(logs, spec.weights, term) for term in terms}
    return {term: size if size > _NONE else 0.0 for term, size in sizes.items()}


def _from_table(logs: Array, weights: list[Array], term: Modes) -> float:
    """Centre over the term's variables, and average over the others."""
    for mode, own in enumerate(weights):
        mean = np.average(logs, mode, own, keepdims=True)
        logs = logs - mean if mode in term else mean
    squares = logs**2
    for mode in term:
        squares = np.average(squares, mode, weights[mode], keepdims=True)
    return math.sqrt(squares.item())


def _from_factors(factors: Factors, weights: list[Array], term: Modes) -> float:
    """Do the same to each rank-one product, with no array of the table's size.

    The inner product of two such products is the product of their columns' inner
    products.
    """
    columns: dict[int, list[Array]] = {mode: [] for mode in term}
    multiples = []
    for modes, matrices in factors.items():
        if not set(term) <= set(modes):
            continue
        multiple = np.ones(matrices[0].shape[1])
        for mode, matrix in zip(modes, matrices, strict=True):
            mean = weights[mode] @ matrix
            if mode in term:
                columns[mode].append(matrix - mean)
            else:
                multiple = multiple * mean
        multiples.append(multiple)
    if not multiples:
        return 0.0
    multiple = np.concatenate(multiples)
    products = np.outer(multiple, multiple)
    for mode in term:
        centred = np.hstack(columns[mode])
        products *= (centred.T * weights[mode]) @ centred
    return math.sqrt(max(float(products.sum()), 0.0))

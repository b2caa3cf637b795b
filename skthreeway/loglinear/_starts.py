"""Starting values: from decompositions of the log counts, and at random."""

import math
import string

import numpy as np

from skthreeway._common import Array, divide
from skthreeway.loglinear._entries import table_variable
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import (
    Factor,
    Multiplicative,
    Specification,
    Values,
    on_grid,
)
from skthreeway.tensor import DenseResiduals, Settings, gsvd, parafac, tucker


def random_values(
    spec: Specification, rng: np.random.Generator, size: float = 0.05
) -> Values:
    """Draw scores and lambdas.

    Parameters
    ----------
    spec : Specification
        The model.
    rng : Generator
        Draws them.
    size : float, default=0.05
        About the root mean square that each dimension of a product gets.
    """
    values = {}
    for name, scores in spec.scores.items():
        if scores.fixed is None:
            spread = 0.3 if scores.log else 1
            values[name] = (
                rng.standard_normal((len(scores.weights), scores.rank)) * spread
            )
        else:
            values[name] = scores.fixed
    scaled: set[str] = set()
    for product in spec.products:
        known = [f.scores for f in product.factors if f.scores.fixed is not None]
        norms = (np.sqrt(s.weights @ values[s.name] ** 2).max() or 1 for s in known)
        lambdas = size / abs(product.multiple) / math.prod(norms)
        signs = rng.choice([-1, 1], product.shape)
        values[product.name] = lambdas * signs * rng.uniform(0.5, 1.5, product.shape)
        if product.free_lambdas:
            continue
        # The scores have to carry the size themselves.
        for scores in product.free_scores:
            if scores.name in scaled:
                continue
            scaled.add(scores.name)
            share = lambdas ** (1 / len(product.free_scores))
            if scores.log:
                values[scores.name] = values[scores.name] + np.log(share)
            else:
                values[scores.name] = values[scores.name] * share
    return values


def _is_plain(product: Multiplicative) -> bool:
    """Tell whether a product is lambdas times unrestricted scores of other variables.

    Parameters
    ----------
    product : Multiplicative
        The product.
    """
    if not product.free_lambdas or product.multiple != 1 or len(product.modes) < 2:
        return False
    if sum(len(factor.modes) for factor in product.factors) > len(product.modes):
        return False  # two factors have a variable in common
    return all(
        not factor.scores.log
        and factor.scores.covariates is None
        and factor.entries.sign is None
        and (product.tucker or (factor.scores.rank,) == product.shape)
        for factor in product.factors
    )


def _has_a_factor_per_variable(spec: Specification, product: Multiplicative) -> bool:
    """Tell whether a product's factors are the categories of its variables, in order.

    Parameters
    ----------
    spec : Specification
        The model.
    product : Multiplicative
        One of its products.
    """
    if [factor.modes for factor in product.factors] != [(m,) for m in product.modes]:
        return False
    return all(
        len(factor.scores.weights) == spec.shape[mode] >= factor.scores.rank
        and np.array_equal(factor.entry, table_variable(spec.table, mode).codes)
        for mode, factor in zip(product.modes, product.factors, strict=True)
    )


def is_decomposable(spec: Specification) -> bool:
    """Tell whether a decomposition or a regression can start each product.

    Parameters
    ----------
    spec : Specification
        The model.
    """
    found = {name for name, scores in spec.scores.items() if scores.fixed is not None}
    for product in spec.products:
        lacking = [f for f in product.factors if f.scores.name not in found]
        by_regression = len(lacking) < 2 and not product.tucker
        if not _is_plain(product):
            return False
        # The decompositions are those of a matrix and of a three-way array.
        by_decomposition = len(product.modes) <= 3 and _has_a_factor_per_variable(
            spec, product
        )
        if not (by_regression or by_decomposition):
            return False
        found.update(factor.scores.name for factor in product.factors)
    return bool(spec.products)


def decomposed_values(spec: Specification, rng: np.random.Generator) -> Values:
    """Fit each product to its part of the smoothed log counts, by least squares.

    Parameters
    ----------
    spec : Specification
        A model that ``is_decomposable``.
    rng : Generator
        Starts the decompositions, and draws a trace of noise, so that nothing is 0.
    """
    logs, drawn = _log_ratios(spec), random_values(spec, rng)
    values = {name: s.fixed for name, s in spec.scores.items() if s.fixed is not None}
    for product in spec.products:
        target = _interaction(spec, logs, product, values)
        # The scores that no earlier product has found.
        lacking = [f for f in product.factors if f.scores.name not in values]
        found = []
        if len(lacking) == 1 and not product.tucker:
            found = [_regress(spec, product, lacking[0], target, values)]
        elif lacking:
            columns = _decompose(spec, product, target, rng)
            found = [columns[factor.modes[0]] for factor in lacking]
        for factor, scores in zip(lacking, found, strict=True):
            weights, name = factor.scores.weights, factor.scores.name
            scores = scores + 1e-9 * drawn[name]
            values.setdefault(name, scores / np.sqrt(weights @ scores**2))
        lambdas = _lambdas(spec, product, target, values)
        values[product.name] = lambdas + 1e-3 * drawn[product.name]
    return values


def _log_ratios(spec: Specification) -> Array:
    """Return log(observed / independent), both smoothed, in the table's shape.

    It is 0 in the cells that are no guide: the excluded, and those of a diagonal.

    Parameters
    ----------
    spec : Specification
        The model and the table.
    """
    counts, offset = spec.counts * spec.observed, spec.model.offset
    modes, shares = range(counts.ndim), counts / counts.sum()
    rest = [tuple(other for other in modes if other != mode) for mode in modes]
    margins = [shares.sum(summed, keepdims=True) for summed in rest]
    expected = math.prod(margins) * counts.sum()
    if offset is not None:
        # Beside an offset, independence takes some rounds of proportional fitting.
        exposure = np.exp(offset - offset[spec.observed].max())
        expected = expected * exposure * spec.observed
        for _ in range(3):
            for summed in rest:
                have = np.maximum(expected.sum(summed, keepdims=True), 1e-300)
                expected *= counts.sum(summed, keepdims=True) / have
    smooth = 0.5 * min(1.0, counts[counts > 0].min())
    guide = spec.observed.copy()
    for term in spec.linear:
        if term.traits.diagonal:
            guide &= term.entry < 0
    return np.asarray(np.log((counts + smooth) / (expected + smooth)) * guide)


def _interaction(
    spec: Specification, logs: Array, product: Multiplicative, values: Values
) -> Array:
    """Return the grid of what a product should fit.

    That is the interaction of its variables in a weighted analysis of variance, less
    the products that already fit some of it.

    Parameters
    ----------
    spec : Specification
        The model.
    logs : ndarray of the table's shape
        The log ratios.
    product : Multiplicative
        The product.
    values : dict of ndarray
        The values of the earlier products.
    """
    target = logs
    for mode in range(logs.ndim):
        mean = np.sum(target * spec.grid_weights((mode,)), mode, keepdims=True)
        target = target - mean if mode in product.modes else mean
    for earlier in spec.products:
        if earlier.modes == product.modes and earlier.name in values:
            target = target - earlier.at(values)
    return target


def _regress(
    spec: Specification,
    product: Multiplicative,
    factor: Factor,
    target: Array,
    values: Values,
) -> Array:
    """Return one factor's scores, of shape (entries, rank), given the others'.

    Parameters
    ----------
    spec : Specification
        The model.
    product : Multiplicative
        The product.
    factor : Factor
        Its one factor that has no values yet.
    target : ndarray
        The grid that the product should fit.
    values : dict of ndarray
        Has the other factors' scores.
    """
    weighted = target * spec.grid_weights(product.modes)
    known = [
        on_grid(values[other.scores.name], other.entry)
        for other in product.factors
        if other is not factor
    ]
    # The cells that have no entry add to a spare last row.
    sums = np.zeros((len(factor.scores.weights) + 1, factor.scores.rank))
    entry = np.broadcast_to(factor.entry, target.shape)
    np.add.at(sums, entry, weighted[..., None] * math.prod(known))
    return divide(sums[:-1], factor.scores.weights[:, None])


def _decompose(
    spec: Specification,
    product: Multiplicative,
    target: Array,
    rng: np.random.Generator,
) -> dict[int, Array]:
    """Return each variable's scores, of shape (categories, rank), by a decomposition.

    Parameters
    ----------
    spec : Specification
        The model.
    product : Multiplicative
        A product with a factor for each of its variables.
    target : ndarray
        The grid that it should fit.
    rng : Generator
        Starts PARAFAC or Tucker3.
    """
    weights = [spec.weights[mode] for mode in product.modes]
    ranks = [factor.scores.rank for factor in product.factors]
    target = target.reshape([len(weight) for weight in weights])
    if len(product.modes) == 2:
        left, _, right = gsvd(target, *weights)
        found = [left[:, : ranks[0]], right[:, : ranks[0]]]
    else:
        root = np.sqrt(spec.grid_weights(product.modes)).reshape(target.shape)
        residuals = DenseResiduals(target * root)
        rough = Settings(rng, n_init=1, max_iter=8, tol=1e-2)
        if product.tucker:
            fit = tucker(residuals, ranks, rough)
        else:
            fit = parafac(residuals, ranks[0], rough)
        found = [
            f / np.sqrt(w)[:, None] for f, w in zip(fit.factors, weights, strict=True)
        ]
    return dict(zip(product.modes, found, strict=True))


def _lambdas(
    spec: Specification, product: Multiplicative, target: Array, values: Values
) -> Array:
    """Return a product's lambdas, in its shape, given its scores.

    Parameters
    ----------
    spec : Specification
        The model.
    product : Multiplicative
        The product.
    target : ndarray
        The grid that it should fit.
    values : dict of ndarray
        Has its scores.
    """
    weights = spec.grid_weights(product.modes)
    grids = [on_grid(values[f.scores.name], f.entry) for f in product.factors]
    if product.tucker:  # the scores are orthonormal, so the core is a projection
        cells = string.ascii_lowercase[: target.ndim]
        rule = f"{cells},{cells}P,{cells}Q,{cells}R"
        return np.asarray(np.einsum(rule, target * weights, *grids, optimize=True))
    terms = np.reshape(math.prod(grids), (target.size, -1))
    root = np.sqrt(weights).ravel()
    # Dimensions that are nearly alike would get huge lambdas that cancel.
    return np.linalg.lstsq(terms * root[:, None], target.ravel() * root, rcond=1e-2)[0]


def complete(likelihood: Likelihood, values: Values) -> Array:
    """Return a start whose linear terms nearly match their margins.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the table.
    values : dict of ndarray
        The products' scores and lambdas.

    Returns
    -------
    ndarray of shape (parameters,)
        The start, which meets the constraints.
    """
    predictor, layout = likelihood.predictor, likelihood.layout
    x = likelihood.constraints.enforce(layout.pack(values))
    eta = predictor.predict(predictor.factors(x))
    # Shape (linear terms, cells): each cell's parameter, or the constant 0.
    terms = predictor.groups[0][0, : len(layout.linear)]
    # The first part that has every cell takes up the level, so exp cannot overflow.
    level = eta.max()
    whole = next(term for term in terms if (term != layout.zero).all())
    x[np.unique(whole)] -= level
    fitted = np.exp(np.maximum(eta - level, -300))
    # Under a ridge an empty margin has a finite parameter.
    floor = 0.1 * min(1.0, predictor.counts[predictor.counts > 0].min())
    targets = [
        np.maximum(np.bincount(t, predictor.counts, layout.size + 1), floor)
        for t in terms
    ]
    # Two rounds of iterative proportional fitting (Deming and Stephan 1940).
    for _ in range(2):
        for term, target in zip(terms, targets, strict=True):
            have = np.bincount(term, fitted, layout.size + 1)
            have[layout.zero] = 0
            ratio = np.divide(target, have, out=np.ones(len(have)), where=have > 0)
            x += np.log(ratio[:-1])
            fitted *= ratio[term]
    return x


def linear_values(likelihood: Likelihood) -> Values:
    """Fit the products that are linear, such as uniform association, without the rest.

    Otherwise free scores can take over such a term's association and, as the two
    cancel, never give it back. The other products start at 0, where they have no
    slope, and so stay there.

    Parameters
    ----------
    likelihood : Likelihood
        The model and the table.

    Returns
    -------
    dict of ndarray
        The linear products' values; none unless the model has both kinds.
    """
    spec, layout = likelihood.spec, likelihood.layout
    linear = [product for product in spec.products if layout.is_linear(product)]
    if len(linear) in (0, len(spec.products)):
        return {}
    values = random_values(spec, np.random.default_rng(0))
    names = {s.name for product in linear for s in product.free_scores}
    names.update(product.name for product in linear)
    for scores in spec.scores.values():
        if scores.fixed is None and scores.name not in names:
            values[scores.name] = 0 * values[scores.name]
    found = likelihood.maximise(SolverState(complete(likelihood, values)), 4, 1e-4)
    return {name: x for name, x in layout.unpack(found.x).items() if name in names}

"""Starting values: from decompositions of the log counts, and at random."""

import math

import numpy as np

from skthreeway._common import TRIPLE, Array, divide, others
from skthreeway.loglinear._solver import Likelihood, SolverState
from skthreeway.loglinear._specification import (
    Multiplicative,
    Specification,
    Values,
    on_grid,
)
from skthreeway.stats import independence
from skthreeway.tensor import DenseResiduals, Settings, gsvd, parafac, tucker


def random_values(
    spec: Specification, rng: np.random.Generator, size: float = 0.05
) -> Values:
    """Draw scores and lambdas that give each product about this size."""
    values = {
        name: rng.standard_normal((len(s.weights), s.rank)) * (0.3 if s.log else 1)
        if s.fixed is None
        else s.fixed
        for name, s in spec.scores.items()
    }
    scaled: set[str] = set()
    for product in spec.products:
        known = [f.scores for f in product.factors if f.scores.fixed is not None]
        norms = (np.sqrt(s.weights @ values[s.name] ** 2).max() or 1 for s in known)
        lambdas = size / abs(product.multiple) / math.prod(norms)
        signs = rng.choice([-1, 1], product.shape)
        values[product.name] = lambdas * signs * rng.uniform(0.5, 1.5, product.shape)
        free = product.free_scores
        for scores in () if product.free_lambdas else free:
            if scores.name not in scaled:  # these have to carry the size themselves
                scaled.add(scores.name)
                share, drawn = lambdas ** (1 / len(free)), values[scores.name]
                values[scores.name] = (
                    drawn + np.log(share) if scores.log else drawn * share
                )
    return values


def is_decomposable(spec: Specification) -> bool:
    """Tell whether a decomposition or a regression can start each product."""
    found = {name for name, scores in spec.scores.items() if scores.fixed is not None}
    for product in spec.products:
        factors, modes = product.factors, product.modes
        apart = sum(len(factor.modes) for factor in factors) == len(modes) > 1
        plain = all(
            not f.scores.log
            and f.scores.covariates is None
            and f.entries.sign is None
            and (product.tucker or (f.scores.rank,) == product.shape)
            for f in factors
        )
        whole = all(
            len(f.modes) == 1
            and len(f.scores.weights) == spec.shape[f.modes[0]] >= f.scores.rank
            and np.array_equal(f.entry, spec.linear[f.modes[0]].entry)
            for f in factors
        ) and [f.modes[0] for f in factors] == list(modes)
        lacking = [f for f in factors if f.scores.name not in found]
        usual = product.free_lambdas and product.multiple == 1
        if not (
            usual
            and apart
            and plain
            and (whole or (len(lacking) < 2 and not product.tucker))
        ):
            return False
        found.update(factor.scores.name for factor in factors)
    return bool(spec.products)


def decomposed_values(spec: Specification, rng: np.random.Generator) -> Values:
    """Fit each product to its part of the smoothed log counts, by least squares."""
    logs, drawn = _log_ratios(spec), random_values(spec, rng)
    values = {name: s.fixed for name, s in spec.scores.items() if s.fixed is not None}
    for product in spec.products:
        target = logs
        for mode in TRIPLE:
            mean = np.sum(target * spec.grid_weights((mode,)), mode, keepdims=True)
            target = target - mean if mode in product.modes else mean
        for earlier in spec.products:
            if earlier.modes == product.modes and earlier.name in values:
                target = target - earlier.at(values)
        weighted = target * spec.grid_weights(product.modes)
        lacking = [f for f in product.factors if f.scores.name not in values]
        if len(lacking) == 1 and not product.tucker:
            factor = lacking[0]
            known = [
                on_grid(values[f.scores.name], f.entry)
                for f in product.factors
                if f is not factor
            ]
            sums = np.zeros((len(factor.scores.weights) + 1, factor.scores.rank))
            np.add.at(
                sums,
                np.broadcast_to(factor.entry, target.shape),
                weighted[..., None] * math.prod(known),
            )
            found = [divide(sums[:-1], factor.scores.weights[:, None])]
        else:
            columns = _decompose(spec, product, target, rng) if lacking else {}
            found = [columns[factor.modes[0]] for factor in lacking]
        for factor, scores in zip(lacking, found, strict=True):
            weights, name = factor.scores.weights, factor.scores.name
            scores = scores + 1e-9 * drawn[name]  # no column may be zero
            values.setdefault(name, scores / np.sqrt(weights @ scores**2))
        grids = [on_grid(values[f.scores.name], f.entry) for f in product.factors]
        if product.tucker:
            lambdas = np.einsum("ijk,ijkp,ijkq,ijkr", weighted, *grids, optimize=True)
        else:
            terms = np.reshape(math.prod(grids), (target.size, -1))
            root = np.sqrt(spec.grid_weights(product.modes)).reshape(-1, 1)
            lambdas = np.linalg.lstsq(
                terms * root, target.ravel() * root[:, 0], rcond=1e-2
            )[0]
        values[product.name] = lambdas + 1e-3 * drawn[product.name]
    return values


def _log_ratios(spec: Specification) -> Array:
    """Return log(observed / independent), both smoothed; 0 where a cell is no guide."""
    counts, offset = spec.counts * spec.observed, spec.model.offset
    expected = independence(counts / counts.sum()) * counts.sum()
    if offset is not None:
        expected = (
            expected * np.exp(offset - offset[spec.observed].max()) * spec.observed
        )
        for mode in TRIPLE * 3:
            have = expected.sum(others(mode), keepdims=True)
            expected *= counts.sum(others(mode), keepdims=True) / np.maximum(
                have, 1e-300
            )
    smooth = 0.5 * min(1.0, counts[counts > 0].min())
    guide = spec.observed.copy()
    for term in spec.linear:
        if not term.modes:
            guide &= term.entry < 0
    return np.asarray(np.log((counts + smooth) / (expected + smooth)) * guide)


def _decompose(
    spec: Specification,
    product: Multiplicative,
    target: Array,
    rng: np.random.Generator,
) -> dict[int, Array]:
    weights = [spec.weights[mode] for mode in product.modes]
    ranks = [factor.scores.rank for factor in product.factors]
    if len(product.modes) == 2:
        left, _, right = gsvd(target.reshape(len(weights[0]), -1), *weights)
        found = [left[:, : ranks[0]], right[:, : ranks[0]]]
    else:
        residuals = DenseResiduals(target * np.sqrt(spec.grid_weights(TRIPLE)))
        rough = Settings(rng, n_init=1, max_iter=8, tol=1e-2)
        fit = (
            tucker(residuals, ranks, rough)
            if product.tucker
            else parafac(residuals, ranks[0], rough)
        )
        found = [
            f / np.sqrt(w)[:, None] for f, w in zip(fit.factors, weights, strict=True)
        ]
    return dict(zip(product.modes, found, strict=True))


def complete(likelihood: Likelihood, values: Values) -> Array:
    """Return a feasible vector whose linear terms nearly match their margins."""
    predictor, layout = likelihood.predictor, likelihood.layout
    x = likelihood.constraints.enforce(layout.pack(values))
    eta = predictor.predict(predictor.factors(x))[: predictor.cells]
    terms = predictor.groups[0][0, : len(likelihood.spec.linear), : predictor.cells]
    level = eta.max()
    x[np.unique(terms[0])] -= level
    fitted = np.exp(np.maximum(eta - level, -300))
    # Under a ridge an empty margin has a finite parameter.
    floor = 0.1 * min(1.0, predictor.counts[predictor.counts > 0].min())
    targets = [
        np.maximum(np.bincount(t, predictor.counts, layout.size + 1), floor)
        for t in terms
    ]
    for _ in range(2):
        for term, target in zip(terms, targets, strict=True):
            have = np.bincount(term, fitted, layout.size + 1)
            have[-1] = 0
            ratio = np.divide(target, have, out=np.ones(len(have)), where=have > 0)
            x += np.log(ratio[:-1])
            fitted *= ratio[term]
    return x


def linear_values(likelihood: Likelihood) -> Values:
    """Fit the products that are linear, such as uniform association, without the rest.

    Otherwise free scores can take over such a term's association and, as the two
    cancel, never give it back. The other products start at 0, where they have no
    slope, and so stay there.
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

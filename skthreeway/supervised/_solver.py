"""Fitting a ``TargetModel``, with its ranks and all its shrinkage learned.

The columns' own effects come first. Then follow *stages*: the residuals suggest some
products, these get a few sweeps, and those that the evidence does not support are
dropped. A sweep costs rows times columns times dimensions, and no table is formed.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from tqdm.auto import tqdm

from skthreeway._common import Array
from skthreeway.supervised._dimensions import Product, Sum
from skthreeway.supervised._likelihoods import Loading, Multinomial, Normal
from skthreeway.supervised._model import TargetModel
from skthreeway.supervised._observations import Observations
from skthreeway.supervised._posterior import Posterior, Shrinkage, n_determined
from skthreeway.supervised._scores import Prior, Scores
from skthreeway.supervised._screen import Suggestion, suggestions

# The most dimensions of the classes in a column's own effect, and its first precision.
_MOST_SUMS, _FIRST_PRECISION = 24, 2.0
# The sweeps before any product, and those of a stage.
_FIRST_SWEEPS, _STAGE_SWEEPS = 3, 7
# The most products that a stage adds, and the most stages.
_BATCH, _MOST_STAGES = 10, 5
# The other columns may join a new product, with scores this much smaller than its own.
_JOINING = 0.6
# The bound takes all scores as independent, and so underrates a product. One is dropped
# only if it costs this much log evidence for each effective parameter.
_SLACK = 1.0
# An own effect needs this log evidence, and the whole model this. A weaker one predicts
# next to nothing, and would give a later model noise to fit.
_LEAST_EVIDENCE, _LEAST_IN_ALL = 2.0, 3.0
# A fit has settled when a sweep moves it by less than this chi-square: so much for each
# distinct row, for each observation, and in all.
_BY_ROW, _BY_OBSERVATION, _IN_ALL = 1.2e-4, 3e-5, 0.01
# The fewest and the most sweeps of a fold. It has no more than the fit to all rows had.
_LEAST_FOLD_SWEEPS, _MOST_FOLD_SWEEPS = 6, 30


@dataclass(frozen=True)
class Options:
    """The highest ranks, and when to stop."""

    #: The most products; None leaves it to the data.
    n_products: int | None = None
    #: For some columns, by position, the highest rank of their own effects.
    effect_ranks: Mapping[int, int] = field(default_factory=dict)
    max_iter: int = 200
    #: Multiplies the move of a sweep that counts as settled.
    looseness: float = 1.0
    verbose: int = 0


class Learned(NamedTuple):
    """The result of a fit."""

    model: TargetModel
    shrinkage: Shrinkage
    #: A bound on the log evidence, which compares the starts.
    evidence: float
    n_iter: int
    converged: bool


def learn(
    observations: Observations, options: Options, rng: np.random.Generator
) -> Learned:
    """Fit the model, its ranks and its priors."""
    posterior = Posterior(observations)
    _add_sums(posterior, options.effect_ranks)
    settled = options.looseness * _settled_move(observations)
    n_iter, converged = 0, False
    with tqdm(desc="Fit", unit=" sweeps", disable=not options.verbose) as bar:
        for may_stop in _stages(posterior, options.n_products, rng):
            moved = posterior.sweep(learn=True)
            n_iter, converged = n_iter + 1, may_stop and moved <= settled
            bar.set_postfix_str(f"rank {len(posterior.products)}", refresh=False)
            bar.update()
            if converged or n_iter >= options.max_iter:
                break
    model, shrinkage = posterior.model(), posterior.shrinkage()
    return Learned(model, shrinkage, posterior.evidence(), n_iter, converged)


def _settled_move(observations: Observations) -> float:
    total = observations.weights.sum()
    n_rows = min(total, len(observations.weights))
    return float(_BY_ROW * n_rows + _BY_OBSERVATION * total + _IN_ALL)


def _stages(
    posterior: Posterior, most: int | None, rng: np.random.Generator
) -> Iterator[bool]:
    """Add and drop products between the sweeps.

    This yields once before each sweep: False while stages remain, and after them True,
    which lets the fit stop as soon as it has settled.
    """
    yield from [False] * _FIRST_SWEEPS
    for stage in range(_MOST_STAGES):
        room = _BATCH if most is None else min(_BATCH, most - len(posterior.products))
        found = []
        if room > 0:
            found = suggestions(posterior.columns, posterior.likelihood, rng)[:room]
        added = [_product(posterior, suggestion) for suggestion in found]
        posterior.products += added
        yield from [False] * _STAGE_SWEEPS

        _drop_unsupported(posterior)
        # The first stage's products may have hidden weaker ones, so a second follows.
        n_kept = sum(bool(product.scores) for product in added)
        if not n_kept or (stage > 0 and 2 * n_kept <= len(added)):
            break
    while True:
        yield True


def _drop_unsupported(posterior: Posterior) -> None:
    """Drop the products and the own effects that noise could well have made."""
    for product in posterior.products:
        if product.evidence() < -_SLACK * n_determined(product):
            product.keep([])
    for effects in posterior.sums:
        scores = effects.scores.items()
        effects.keep([j for j, x in scores if x.evidence > _LEAST_EVIDENCE])
    posterior.drop_empty()
    if sum(own.evidence() for own in posterior.dimensions) < _LEAST_IN_ALL:
        for own in posterior.dimensions:
            own.keep([])
        posterior.drop_empty()


def _add_sums(posterior: Posterior, ranks: Mapping[int, int]) -> None:
    """Add the dimensions of the columns' own effects.

    Many columns share their dimensions, which saves time. A column whose rank is
    limited has its own, and so has each of two.
    """
    positions = [j for j, own in enumerate(posterior.columns) if own.is_informative]
    alone = [j for j in positions if j in ranks or len(positions) <= 2]
    groups = [([j], ranks.get(j, _MOST_SUMS)) for j in alone]
    sharing = [j for j in positions if j not in alone]
    if sharing:
        groups.append((sharing, _MOST_SUMS))
    for group, rank in groups:
        for means in _class_contrasts(posterior, group)[:rank]:
            prior = Prior(_FIRST_PRECISION)
            scores = {j: Scores(posterior.columns[j], prior) for j in group}
            loading = Loading(means, np.zeros(len(means)))
            posterior.sums.append(Sum(scores, loading, posterior.likelihood))


def _class_contrasts(posterior: Posterior, positions: list[int]) -> Array:
    """Return loadings to start from, of shape (n_dimensions, n_outputs).

    They are the classes' axes in a correspondence analysis against these columns.
    """
    likelihood = posterior.likelihood
    if not isinstance(likelihood, Multinomial):
        return np.ones((1, 1))
    shares = np.exp(likelihood.intercept)
    # The trivial axis gets a negative eigenvalue, and so comes last.
    products = -np.sqrt(np.outer(shares, shares))
    for position in positions:
        column = posterior.columns[position]
        counts = np.array([column.sums(own) for own in likelihood.counts])
        totals = counts.sum(axis=0)
        residuals = counts - np.outer(shares, totals)
        # The 10 added observations make a rare category count less.
        residuals /= np.sqrt(np.outer(shares, totals + 10))
        products += residuals @ residuals.T
    axes = np.linalg.eigh(products)[1].T[:0:-1] / np.sqrt(shares)
    axes -= axes.mean(axis=1, keepdims=True)
    return np.asarray(axes / np.ptp(axes, axis=1, keepdims=True))


def _product(posterior: Posterior, suggestion: Suggestion) -> Product:
    """Start a product from two columns' scores, and let the other columns join it."""
    loading = suggestion.loading
    if len(loading) > 1:
        loading = loading - loading.mean()
    size = np.ptp(loading) if len(loading) > 1 else loading[0]
    # The loading gets the range 1, and the two columns share its size.
    spread, sign = math.sqrt(abs(size)), np.sign(size)
    columns = posterior.columns
    # Many columns' variances would drown the two, so each gets less.
    joining = Prior(max(1, len(columns) / 6) / (_JOINING * spread) ** 2)
    scores = {
        j: Scores(column, joining)
        for j, column in enumerate(columns)
        if column.is_informative
    }
    for (j, means), factor in zip(suggestion.scores.items(), (1, sign), strict=True):
        scores[j] = Scores(columns[j], Prior(1 / spread**2), factor * spread * means)
    first = Loading(loading / size, np.zeros(len(loading)))
    return Product(scores, first, posterior.likelihood)


def refit(
    whole: Learned, observations: Observations, rng: np.random.Generator
) -> TargetModel:
    """Fit a fold with the whole fit's priors, from scores that have seen no target."""
    posterior, shrinkage = Posterior(observations), whole.shrinkage
    likelihood, columns = posterior.likelihood, posterior.columns
    if isinstance(likelihood, Normal):
        likelihood.noise = shrinkage.noise
    for priors, loading in shrinkage.sums:
        scores = {j: Scores(columns[j], prior) for j, prior in priors.items()}
        posterior.sums.append(Sum(scores, loading, likelihood))
    for _ in range(_FIRST_SWEEPS):
        posterior.sweep(learn=False)

    for priors, loading in shrinkage.products:
        scores = {}
        for j, prior in priors.items():  # a draw from the prior
            means = prior.trend * columns[j].popularity
            means = rng.normal(means, 1 / math.sqrt(prior.precision))
            scores[j] = Scores(columns[j], prior, means)
        posterior.products.append(Product(scores, loading, likelihood))
    settled = _settled_move(observations)
    most = min(whole.n_iter - _FIRST_SWEEPS, _MOST_FOLD_SWEEPS)
    for n_sweeps in range(1, most + 1):
        moved = posterior.sweep(learn=False)
        if moved <= settled and n_sweeps >= _LEAST_FOLD_SWEEPS:
            break
    return posterior.model()

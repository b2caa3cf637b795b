"""The tests behind a summary's opening: of an association, and of its layers.

An *association* is the log odds ratios of two variables. In a model of rates it is the
log rate ratios of one. Every test here is a Wald test on those, and so a function of
the fitted counts.

A product of scores is not identified where it is 0, and then the df of a Wald test are
too few. So unless the model is log-linear, a test has the df of the saturated model's,
whose statistic is about an upper bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, stats

from skthreeway._common import Array, Modes, divide
from skthreeway._summary import LEVEL, in_a_list
from skthreeway.association._fit import AssociationFit
from skthreeway.association._grouping import grouped
from skthreeway.association._intervals import design_df
from skthreeway.association._ratios import Comparisons, corners_of, log_ratios
from skthreeway.association._wald import free_combinations, rao_scott_pvalue
from skthreeway.loglinear import Estimand, modifiers
from skthreeway.stats import most_frequent, two_sided

# A difference of logarithms below this is rounding.
NONE = 1e-6
# The most values in one test; the most categories of which all pairs are compared; and
# the most cells that these comparisons may list. Rarer categories are left out.
_MOST_TESTED, _MOST_CATEGORIES, _MOST_CELLS = 400, 12, 2 * 10**6
# The most variables that a sentence lists.
_MOST_NAMES = 3


def combined(estimand: Estimand, matrix: sparse.csr_array) -> Estimand:
    """Return linear combinations of an estimand's values. Unused ones may be NaN."""
    own_slopes = estimand.slopes
    assert own_slopes is not None

    def slopes(fitted: Array) -> list[sparse.csr_array]:
        first, *rest = own_slopes(fitted)
        return [sparse.csr_array(matrix @ first), *rest]

    return Estimand(lambda fitted: matrix @ estimand.values(fitted), slopes)


def picking(rows: Array, size: int) -> sparse.csr_array:
    """Return the matrix that picks these of ``size`` values."""
    return sparse.csr_array(sparse.eye_array(size, format="csr")[rows])


def _largest_limit(fits: Callable[[int], bool], most: int) -> int:
    """Return the largest number of categories, from 2 on, that fits a budget."""
    return next((limit for limit in range(most, 2, -1) if fits(limit)), 2)


@dataclass(frozen=True)
class Evidence:
    """The result of a test."""

    #: NaN if there is no test, as in a census.
    pvalue: float
    #: Whether it covers all categories, or only the most frequent.
    is_whole: bool
    #: Whether the p-value is only an upper bound.
    is_bound: bool = False
    #: The share of the statistic that noise gives, in all directions but one.
    noise_share: float = 0.0


class Association:
    """The ratios of one or two variables in a fit, given all the others.

    Parameters
    ----------
    fit : AssociationFit
        One that has an information matrix.
    fitted : ndarray in the table's shape
        Its fitted counts.
    modes : tuple of int
        The two variables, or in a model of rates the one.
    """

    def __init__(self, fit: AssociationFit, fitted: Array, modes: Modes) -> None:
        self.fit, self.fitted, self.modes = fit, fitted, modes
        self.table = fit.table
        self.sizes = [self.table.shape[mode] for mode in modes]

    def estimand(self, compared: list[Comparisons], by: Modes = ()) -> Estimand:
        """Return the log ratios, as ``odds_ratios`` or ``rate_ratios`` has them."""
        offset, exposure = self.fit.spec.model.offset, self.table.exposure
        if exposure is not None:
            offset = np.log(np.where(exposure > 0, exposure, np.nan))
        return log_ratios(self.fit, compared, by, offset)

    def logs(self, compared: list[Comparisons], by: Modes = ()) -> Array:
        """Return them at the fit, with the shape (n_ratios, n_layers)."""
        n_layers = math.prod(self.table.shape[mode] for mode in by)
        return self.estimand(compared, by).values(self.fitted).reshape(-1, n_layers)

    def others_name(self, *layers: int) -> str:
        """Name the variables beside these and some layers; "" if there are none."""
        others = self.table.others(*self.modes, *layers)
        if len(others) > _MOST_NAMES:
            return f"the other {len(others)} variables"
        names = sorted(self.table.variables[mode] for mode in others)
        return in_a_list(names) if names else ""

    def _frequent(self, mode: int, limit: int) -> Array:
        """Return where a variable's largest categories are shown, the largest first."""
        return self.table.axes[mode].position[most_frequent(self.table, mode, limit)]

    # Ratios against one reference. They determine all others, and serve for tests.

    def against_reference(self, limit: int) -> list[Comparisons]:
        """Compare the frequent categories with a reference that has a fitted count."""
        kept = [self._frequent(mode, limit) for mode in self.modes]
        totals = grouped(self.table, self.fitted, self.modes).sum(axis=1)
        is_filled = totals.reshape(self.sizes)[np.ix_(*kept)] > 0
        first = np.unravel_index(np.argmax(is_filled), is_filled.shape)
        return [
            Comparisons(mode, np.delete(own, i), np.full(len(own) - 1, own[i]))
            for mode, own, i in zip(self.modes, kept, first, strict=True)
        ]

    def testable_limit(self, *more_sizes: int) -> int:
        """Return how many categories of each variable one test can take."""
        sizes = [*self.sizes, *more_sizes]

        def fits(limit: int) -> bool:
            return math.prod(min(size, limit) - 1 for size in sizes) <= _MOST_TESTED

        return _largest_limit(fits, max(sizes))

    def test(
        self, estimand: Estimand, *, is_whole: bool, of_strengths: bool = False
    ) -> Evidence | None:
        """Test that an estimand's finite values are 0; None if none of them is free."""
        is_finite = np.isfinite(estimand.values(self.fitted))
        if not is_finite.any():
            return None
        finite = picking(np.flatnonzero(is_finite), len(is_finite))
        estimand = combined(estimand, finite)
        values = estimand.values(self.fitted)
        found = free_combinations(self.fit, estimand, values)
        if found is None:
            return None
        rank = df = len(found.values)
        if of_strengths:
            found = found._replace(values=found.values * self.share_of_signal)
        elif not self.fit.loglinear.is_log_linear:
            df = len(values)
        noise = rank if found.under_design is None else np.trace(found.under_design)
        statistic = max(float(found.values @ found.values), NONE)
        return Evidence(
            rao_scott_pvalue(found, df, design_df(self.fit)),
            is_whole,
            is_bound=df > rank,
            noise_share=float(noise * (rank - 1) / rank / statistic),
        )

    @property
    def share_of_signal(self) -> float:
        """What the z of a difference in strength is multiplied by.

        A pattern that is fitted as a product bends towards the layers' own noise. With
        s the chi-square of the true pattern and p its df beside its size, the fitted
        strengths then vary ``1 + p / s`` times as far as their errors say. For the
        strengths are a singular vector, with the variance ``(s + p) / s^2``; and their
        errors take it for one over the pattern's statistic, which is about ``s + p``.
        """
        if self.fit.loglinear.is_log_linear or self.evidence is None:
            return 1.0
        return max(1 - self.evidence.noise_share, 0.0)

    @cached_property
    def evidence(self) -> Evidence | None:
        """The test that the mean ratios are all 1; None if none is free and finite."""
        limit = self.testable_limit()
        estimand = self.estimand(self.against_reference(limit))
        return self.test(estimand, is_whole=limit >= max(self.sizes))

    @cached_property
    def layers(self) -> Modes:
        """The variables with which the fitted ratios vary, in the order of names."""
        compared, found = self.against_reference(self.testable_limit()), []
        for mode in modifiers(self.fit.spec, self.modes):
            logs = self.logs(compared, (mode,))
            highest = np.max(logs, 1, where=~np.isnan(logs), initial=-np.inf)
            lowest = np.min(logs, 1, where=~np.isnan(logs), initial=np.inf)
            if (highest > lowest + NONE).any():
                found.append(mode)
        return tuple(sorted(found, key=self.table.variables.__getitem__))

    # The ratios of all pairs of categories. They serve for sizes and examples.

    @cached_property
    def pairs_limit(self) -> int:
        """How many categories of each variable ``all_pairs`` takes."""
        n_strata = self.fitted.size // math.prod(self.sizes)

        def fits(limit: int) -> bool:
            corners = [2 * math.comb(min(size, limit), 2) for size in self.sizes]
            return n_strata * math.prod(corners) <= _MOST_CELLS

        return _largest_limit(fits, _MOST_CATEGORIES)

    @cached_property
    def all_pairs(self) -> list[Comparisons]:
        """All pairs of each variable's frequent categories."""
        compared = []
        for mode in self.modes:
            kept = self._frequent(mode, self.pairs_limit)
            against, own = np.triu_indices(len(kept), 1)
            compared.append(Comparisons(mode, kept[own], kept[against]))
        return compared

    @cached_property
    def weights(self) -> Array:
        """The product of the weights of each ratio's categories."""
        weights = self.fit.spec.grid_weights(self.modes)
        of_cells = grouped(self.table, weights, self.modes)[:, 0]
        corners, _ = corners_of(self.table, self.all_pairs)
        # The first and the last corner have no category in common.
        return np.asarray(of_cells[corners[:, 0]] * of_cells[corners[:, -1]])

    @cached_property
    def mean_logs(self) -> Array:
        """The log ratios of ``all_pairs``, averaged over the other variables."""
        return self.logs(self.all_pairs)[:, 0]

    @property
    def size(self) -> float:
        """The intrinsic association of the finite mean ratios.

        Its square is the weighted sum of the squared log odds ratios of all pairs.
        """
        logs = np.where(np.isfinite(self.mean_logs), self.mean_logs, 0)
        return math.sqrt(self.weights @ logs**2)

    @property
    def is_infinite(self) -> bool:
        """Whether some mean ratio is 0 or infinite."""
        return bool(np.isinf(self.mean_logs).any())

    def rough_variances(self, by: Modes = ()) -> Array:
        """Return Woolf's variances, the summed reciprocals of each ratio's counts."""
        counts = grouped(self.table, self.fitted, self.modes, by).sum(axis=2)
        corners, _ = corners_of(self.table, self.all_pairs)
        return np.asarray(np.sum(1 / np.maximum(counts, 1e-12)[corners], axis=1))


class Variation:
    """How an association differs between its layers.

    Two tests share the level. One asks whether any ratio differs. The other has far
    fewer df, and asks only whether the layers differ in *strength*: the slope of a
    layer's log ratios on their mean over the layers. Where the layers can differ in
    nothing else, as in UNIDIFF, it is the only test.

    Parameters
    ----------
    association : Association
        One that has ``layers``.
    """

    def __init__(self, association: Association) -> None:
        self.association, self.layers = association, association.layers
        #: The log ratios of all pairs, of shape (n_ratios, n_layers).
        self.logs = association.logs(association.all_pairs, self.layers)
        table, fitted = association.table, association.fitted
        totals = grouped(table, fitted, self.layers).sum(axis=1)
        order = np.argsort(-(totals / totals.sum()).round(6), kind="stable")
        #: The layers that have a finite ratio, the largest first.
        self._used = order[np.isfinite(self.logs[:, order]).any(axis=0)]
        #: The ratios that are finite in all of those.
        self._common = np.flatnonzero(np.isfinite(self.logs[:, self._used]).all(axis=1))
        self._block = self.logs[np.ix_(self._common, self._used)]
        # As each layer is weighted by its count, noise raises all strengths alike.
        self._mean = self._block @ divide(totals[self._used], totals[self._used].sum())

    @cached_property
    def _slope(self) -> Array:
        """The weights that give a layer's strength from its common log ratios."""
        weighted = self.association.weights[self._common] * self._mean
        return divide(weighted, weighted @ self._mean)

    @cached_property
    def strengths(self) -> Array:
        """Each used layer's strength. Their weighted mean is 1."""
        return np.asarray(self._slope @ self._block)

    @property
    def _has_strengths(self) -> bool:
        return len(self._used) > 1 and bool((np.abs(self._mean) > NONE).any())

    @property
    def is_scaled(self) -> bool:
        """Whether the layers differ in nothing but strength."""
        rest = self._block - np.outer(self._mean, self.strengths)
        is_complete = np.isfinite(self.logs).sum() == self._block.size
        return self._has_strengths and is_complete and bool(np.abs(rest).max() < NONE)

    @property
    def has_one_direction(self) -> bool:
        """Whether all layers depart from the mean along one pattern."""
        if not self._block.size:
            return False
        sizes = np.linalg.svd(self._block - self._mean[:, None], compute_uv=False)
        return bool((sizes[1:] <= NONE * sizes[0]).all())

    def _in_layers(
        self, compared: list[Comparisons], ratios: Array, layers: Array
    ) -> Estimand:
        """Combine the log ratios by a matrix for the ratios and one for the layers."""
        estimand = self.association.estimand(compared, self.layers)
        matrix = sparse.kron(sparse.csr_array(ratios), sparse.csr_array(layers))
        matrix = sparse.csr_array(matrix)
        matrix.eliminate_zeros()
        return combined(estimand, matrix)

    def _from_largest(self, layers: Array) -> Array:
        """Return the matrix that subtracts the first of some layers from the others."""
        own = picking(layers, self.logs.shape[1]).toarray()
        return np.asarray(own[1:] - own[0])

    @cached_property
    def _strength_gaps(self) -> Estimand:
        """The strength of each layer that can be tested, less that of the largest."""
        slope = np.zeros((1, len(self.logs)))
        slope[0, self._common] = self._slope
        layers = self._from_largest(self._used[: _MOST_TESTED + 1])
        return self._in_layers(self.association.all_pairs, slope, layers)

    def _test_of_all_ratios(self) -> Evidence | None:
        association = self.association
        limit = association.testable_limit(len(self._used))
        compared = association.against_reference(limit)
        n_ratios = math.prod(len(one.own) for one in compared)
        layers = self._from_largest(self._used[:limit])
        gaps = self._in_layers(compared, np.eye(n_ratios), layers)
        is_whole = limit >= max(*association.sizes, len(self._used))
        return association.test(gaps, is_whole=is_whole)

    @cached_property
    def evidence(self) -> Evidence | None:
        """The test that the layers do not differ; None if no difference is finite."""
        if len(self._used) < 2:
            return None
        association, of_strengths = self.association, None
        if self._has_strengths:
            is_whole = self.is_scaled and len(self._used) <= _MOST_TESTED + 1
            of_strengths = association.test(
                self._strength_gaps, is_whole=is_whole, of_strengths=True
            )
        if of_strengths is not None and self.is_scaled:
            return of_strengths
        of_all = self._test_of_all_ratios()
        if of_strengths is None or of_all is None:
            return of_all or of_strengths
        least = np.minimum(of_all.pvalue, of_strengths.pvalue)
        return Evidence(float(np.minimum(2 * least, 1)), of_all.is_whole, is_bound=True)

    def stronger_and_weaker(self) -> tuple[int, int] | None:
        """Return the two layers that differ most in strength, of those that do differ.

        They must differ by a test that allows for all pairs of layers, have the same
        sign, and come in the same order by their intrinsic association.
        """
        association = self.association
        is_whole = association.pairs_limit >= max(association.sizes)
        is_whole = is_whole and not np.isinf(self.logs).any()
        if not self._has_strengths or not (self.is_scaled or is_whole):
            return None
        fit = association.fit
        root = fit.loglinear.counts_covariance.root(self._strength_gaps)
        root = np.vstack([np.zeros(root.shape[1]), root])
        covariance, n_layers = root @ root.T, len(root)
        variances = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
        strengths = self.strengths[:n_layers]
        gaps = np.subtract.outer(strengths, strengths)
        z = divide(gaps, np.sqrt(np.abs(variances))) * association.share_of_signal

        # Bonferroni's bound, or Scheffe's, which is lower if the layers follow a trend.
        pvalues = two_sided(z, design_df(fit)) * math.comb(n_layers, 2)
        if fit.table.sample is None:
            rank = np.linalg.matrix_rank(root, NONE * np.abs(root).max())
            pvalues = np.minimum(pvalues, stats.chi2.sf(z**2, max(rank, 1)))
        sizes = (association.weights[self._common] @ self._block**2)[:n_layers]
        holds = (pvalues < LEVEL) & (gaps > 0) & (strengths > 0)
        holds &= np.greater.outer(sizes, sizes)
        if not holds.any():
            return None
        best = np.argmax(np.where(holds, gaps.round(6), 0))
        stronger, weaker = np.unravel_index(best, gaps.shape)
        return int(self._used[stronger]), int(self._used[weaker])

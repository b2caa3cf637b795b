"""The scores' approximate posterior, by mean-field variational Bayes.

Each score x has the prior N(0, 1 / tau), with one tau for each dimension and variable.
With m the fitted counts, and y and z the term's other scores::

    h0 = sum(m y^2 z^2) over x's cells          (Mooijaart and van der Heijden, eq. 7b)
    h  = the same, with each square plus its variance
    variance = 1 / (h + tau)
    tau = sum(h variance) / sum(x^2)            over the variable's categories

The means then minimise ``sum(m - n log m) + sum((tau + h - h0) x^2) / 2``. The rule
for tau is that of MacKay (1992), Bayesian interpolation. It has the fixed points of
``1 / mean(x^2 + variance)``, and reaches them sooner.
"""

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway.loglinear.matrix_free._factors import Factors, each
from skthreeway.loglinear.matrix_free._sums import Sums

#: For this many rounds a new dimension has a plain ridge, so that it can grow first.
GRACE = 2
_FIRST_TAU, _MOST_TAU_CHANGE = 5.0, 4.0
# New scores' spread, by the term's order. Near zero three factors have no slope.
_FIRST_SPREAD = {2: 0.1, 3: 0.3}
_TINY = 1e-30


class Posterior:
    """The scores' means, variances and prior precisions. Main effects are free.

    Parameters
    ----------
    mains : Factors
        The main effects to start from.
    terms : list of tuple of int
        The interactions, which start with no dimension.
    shape : tuple of int
        The numbers of categories.

    Attributes
    ----------
    means, variances : Factors
        Those of each score. A variance is 0 during its dimension's grace.
    precisions : Factors
        Each tau, in matrices of shape (1, rank).
    ages : dict of ndarray of shape (rank,)
        The rounds that each dimension of each interaction has lived.
    """

    def __init__(self, mains: Factors, terms: list[Modes], shape: Modes) -> None:
        self.means = mains | {t: [np.empty((shape[m], 0)) for m in t] for t in terms}
        self.variances = each(np.zeros_like, self.means)
        self.precisions = each(lambda x: np.zeros((1, x.shape[1])), self.means)
        self.ages = {term: np.empty(0, dtype=int) for term in terms}

    def _append(
        self,
        term: Modes,
        means: list[Array],
        variances: list[Array],
        precisions: list[Array],
        age: int,
    ) -> None:
        """Give a term more dimensions.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        means, variances : list of ndarray of shape (categories, dimensions)
            Those of each variable's new scores.
        precisions : list of ndarray of shape (1, dimensions)
            Their prior precisions.
        age : int
            The rounds that they count as having lived.
        """
        for store, new in (
            (self.means, means),
            (self.variances, variances),
            (self.precisions, precisions),
        ):
            store[term] = list(map(np.hstack, zip(store[term], new, strict=True)))
        self.ages[term] = np.append(self.ages[term], np.full(means[0].shape[1], age))

    def add_random(self, term: Modes, count: int, rng: np.random.Generator) -> None:
        """Give a term more dimensions, with small random scores.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        count : int
            The number of new dimensions.
        rng : Generator
            Draws the scores.
        """
        spread = _FIRST_SPREAD[len(term)]
        means = [rng.normal(0, spread, (len(x), count)) for x in self.means[term]]
        precisions = [np.full((1, count), _FIRST_TAU) for _ in term]
        self._append(term, means, list(map(np.zeros_like, means)), precisions, 0)

    def add_estimated(self, term: Modes, means: list[Array]) -> None:
        """Give a term more dimensions, with priors as wide as their scores.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        means : list of ndarray of shape (categories, dimensions)
            Each variable's new scores.
        """
        precisions = [1 / np.mean(x**2, axis=0, keepdims=True) for x in means]
        self._append(term, means, list(map(np.zeros_like, means)), precisions, 0)

    def keep(self, term: Modes, kept: Array) -> None:
        """Drop a term's other dimensions.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        kept : ndarray of bool of shape (rank,)
            The dimensions that stay.
        """
        for store in (self.means, self.variances, self.precisions):
            store[term] = [matrix[:, kept] for matrix in store[term]]
        self.ages[term] = self.ages[term][kept]

    def signal(self, term: Modes) -> Array:
        """Return each dimension's ``sum(x^2) / sum(variance)``, of shape (rank,).

        It is that of the variable for which it is least.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        """
        ratios = [
            np.sum(x**2, axis=0) / (variances.sum(axis=0) + _TINY)
            for x, variances in zip(self.means[term], self.variances[term], strict=True)
        ]
        return np.asarray(np.min(ratios, axis=0))

    def chi_squares(self, term: Modes) -> Array:
        """Return each dimension's ``sum(x^2 / variance)``, of shape (rank,).

        That is about Wald's statistic for its size. It is taken from the variable for
        which it is least.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        """
        statistics = [
            np.sum(x**2 / (variances + _TINY), axis=0)
            for x, variances in zip(self.means[term], self.variances[term], strict=True)
        ]
        return np.asarray(np.min(statistics, axis=0))

    def _set_variances(self, term: Modes, h: list[Array]) -> None:
        """Set a term's variances to ``1 / (h + tau)``; to 0 during the grace.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        h : list of ndarray of shape (categories, rank)
            Each score's expected curvature.
        """
        grown = self.ages[term] >= GRACE
        self.variances[term] = [
            np.where(grown, 1 / (curvature + tau), 0)
            for curvature, tau in zip(h, self.precisions[term], strict=True)
        ]

    def _set_precisions(self, term: Modes, h: list[Array]) -> None:
        """Update a term's taus by MacKay's rule, after the grace.

        Parameters
        ----------
        term : tuple of int
            The term's variables.
        h : list of ndarray of shape (categories, rank)
            Each score's expected curvature.
        """
        grown = self.ages[term] >= GRACE
        for place, tau in enumerate(self.precisions[term]):
            # MacKay's number of well-determined parameters, over their sum of squares.
            determined = np.sum(h[place] / (h[place] + tau), axis=0)
            new = determined / (np.sum(self.means[term][place] ** 2, axis=0) + _TINY)
            new = np.clip(new, tau / _MOST_TAU_CHANGE, tau * _MOST_TAU_CHANGE)
            self.precisions[term][place] = np.where(grown, new, tau)

    def update(self, cells: Sums) -> tuple[Factors, Factors]:
        """Update the variances and precisions, and age each dimension by a round.

        Parameters
        ----------
        cells : Sums
            The likelihood.

        Returns
        -------
        h0 : Factors
            Each mean's curvature.
        ridges : Factors
            Each mean's penalty, ``tau + h - h0``; 0 for the main effects.
        """
        # Variances from before the last steps would give wild ridges, so a first pass
        # brings them up to date.
        moments = each(lambda x, v: x**2 + v, self.means, self.variances)
        sums = cells.sums(self.means, moments)[1]
        for term in self.ages:
            self._set_variances(term, sums[term])
        # The second gives h0 and h side by side.
        both = each(
            lambda x, v: np.hstack([x**2, x**2 + v]), self.means, self.variances
        )
        sums = cells.sums(self.means, both)[1]
        h0 = each(lambda found, x: found[:, : x.shape[1]], sums, self.means)
        ridges = each(np.zeros_like, h0)
        for term, ages in self.ages.items():
            h = [found[:, len(ages) :] for found in sums[term]]
            self._set_precisions(term, h)
            self._set_variances(term, h)
            for place, tau in enumerate(self.precisions[term]):
                ridges[term][place] = np.maximum(h[place] - h0[term][place], 0) + tau
            ages += 1
        return h0, ridges

    def demote(self, term: Modes, mode: int, mature: Array, room: int) -> bool:
        """Move to a two-way term the dimensions in which a third variable is constant.

        Its scores must differ by no more than thrice their noise, and their mean must
        be most of their size. Such a dimension would otherwise hold its place for good.

        Parameters
        ----------
        term : tuple of int
            The variables of the three-way term.
        mode : int
            The one that may be constant.
        mature : ndarray of bool of shape (rank,)
            The dimensions that are old enough to move.
        room : int
            The most that the two-way term can take.

        Returns
        -------
        bool
            Whether any moved.
        """
        place = term.index(mode)
        x, variance = self.means[term][place], self.variances[term][place]
        h = np.maximum(1 / (variance + _TINY) - self.precisions[term][place], _TINY)
        mean = np.average(x, axis=0, weights=h)
        spread = np.sum(h * (x - mean) ** 2, axis=0)
        noise, size = np.sum(h * variance, axis=0), np.sum(h * x**2, axis=0)
        flat = mature & (spread < 3 * noise) & (spread < 0.2 * size)
        flat &= np.cumsum(flat) <= room
        if not flat.any():
            return False
        # The other two variables share the constant.
        pair = tuple(other for other in term if other != mode)
        root = np.sqrt(np.abs(mean[flat]))
        means, variances, precisions = [], [], []
        for other, scale in zip(pair, (root, root * np.sign(mean[flat])), strict=True):
            place = term.index(other)
            means.append(self.means[term][place][:, flat] * scale)
            variances.append(self.variances[term][place][:, flat] * scale**2)
            precisions.append(self.precisions[term][place][:, flat] * scale**-2)
        self._append(pair, means, variances, precisions, GRACE)
        self.keep(term, ~flat)
        return True

    def complexity(self) -> float:
        """Return what the scores add to minus the log evidence.

        By Laplace's method that is ``(tau x^2 - log(tau variance)) / 2`` for each
        score: minus the log of MacKay's Occam factor.
        """

        def cost(x: Array, variance: Array, tau: Array) -> float:
            narrowing = np.where(variance > 0, variance * tau, 1)
            return float(np.sum(tau * x**2 - np.log(narrowing))) / 2

        costs = each(cost, self.means, self.variances, self.precisions)
        return float(sum(map(sum, costs.values())))

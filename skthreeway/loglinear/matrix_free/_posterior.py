"""The scores' approximate posterior, by mean-field variational Bayes.

Each score x has the prior N(0, 1 / tau), with one tau for each dimension and variable.
With m the fitted counts, and y and z the term's other scores::

    h0 = sum(m y^2 z^2) over x's cells          (Mooijaart and van der Heijden, eq. 7b)
    h  = the same, with each square plus its variance
    variance = 1 / (h + tau)
    tau = sum(h variance) / sum(x^2)            over the variable's categories

The means then minimise ``sum(m - n log m) + sum((tau + h - h0) x^2) / 2``. The rule
for tau is MacKay's. It has the fixed points of ``1 / mean(x^2 + variance)``.
"""

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes, others
from skthreeway.loglinear.matrix_free._factors import Factors, Sums, each

#: For this many rounds a new dimension has a plain ridge, so that it can grow first.
GRACE = 2
_FIRST_TAU, _MOST_TAU_CHANGE = 5.0, 4.0
# New scores' spread, by the term's order. Near zero three factors have no slope.
_FIRST_SPREAD = {2: 0.1, 3: 0.3}
_TINY = 1e-30


class Posterior:
    """The scores' means, variances and prior precisions. Main effects are free."""

    def __init__(self, mains: Factors, terms: list[Modes], shape: Modes) -> None:
        self.means = mains | {t: [np.empty((shape[m], 0)) for m in t] for t in terms}
        self.variances = each(np.zeros_like, self.means)
        self.precisions = each(lambda x: np.zeros((1, x.shape[1])), self.means)
        #: The rounds that each dimension has lived.
        self.ages = {term: np.empty(0, dtype=int) for term in terms}

    def _stores(self) -> tuple[Factors, ...]:
        return self.means, self.variances, self.precisions

    def _append(self, term: Modes, parts: list[list[Array]], age: int) -> None:
        for store, matrices in zip(self._stores(), parts, strict=True):
            store[term] = list(map(np.hstack, zip(store[term], matrices, strict=True)))
        self.ages[term] = np.append(self.ages[term], np.full(parts[0][0].shape[1], age))

    def add(self, term: Modes, count: int, rng: np.random.Generator) -> None:
        """Give a term more dimensions, at random."""
        spread = _FIRST_SPREAD[len(term)]
        means = [rng.normal(0, spread, (len(x), count)) for x in self.means[term]]
        precisions = [np.full((1, count), _FIRST_TAU) for _ in term]
        self._append(term, [means, [0 * x for x in means], precisions], 0)

    def keep(self, term: Modes, kept: Array) -> None:
        """Drop a term's other dimensions."""
        for store in self._stores():
            store[term] = [matrix[:, kept] for matrix in store[term]]
        self.ages[term] = self.ages[term][kept]

    def signal(self, term: Modes) -> Array:
        """Return each dimension's ``sum(x^2) / sum(variance)``, at its weakest."""
        pairs = zip(self.means[term], self.variances[term], strict=True)
        return np.min([np.sum(x**2, 0) / (v.sum(0) + _TINY) for x, v in pairs], axis=0)

    def _set_variances(self, term: Modes, h: list[Array]) -> None:
        grown = self.ages[term] >= GRACE
        pairs = zip(h, self.precisions[term], strict=True)
        self.variances[term] = [grown / (own + tau) for own, tau in pairs]

    def update(self, cells: Sums) -> tuple[Factors, Factors]:
        """Update the variances and precisions; return h0, and each mean's ridge."""
        # Variances from before the last steps would give wild ridges, so take two
        # passes.
        moments = each(lambda x, v: x**2 + v, self.means, self.variances)
        sums = cells.sums(self.means, moments)[1]
        for term in self.ages:
            self._set_variances(term, sums[term])
        both = each(
            lambda x, v: np.hstack([x**2, x**2 + v]), self.means, self.variances
        )
        sums = cells.sums(self.means, both)[1]
        h0 = each(lambda found, x: found[:, : x.shape[1]], sums, self.means)
        ridges = each(np.zeros_like, h0)
        for term, ages in self.ages.items():
            h = [found[:, len(ages) :] for found in sums[term]]
            for place, tau in enumerate(self.precisions[term]):
                squares = np.sum(self.means[term][place] ** 2, axis=0) + _TINY
                new = np.sum(h[place] / (h[place] + tau), axis=0) / squares
                new = np.clip(new, tau / _MOST_TAU_CHANGE, tau * _MOST_TAU_CHANGE)
                tau = self.precisions[term][place] = np.where(ages >= GRACE, new, tau)
                ridges[term][place] = np.maximum(h[place] - h0[term][place], 0) + tau
            self._set_variances(term, h)
            ages += 1
        return h0, ridges

    def demote(self, mode: int, mature: Array, room: int) -> bool:
        """Make two-way the three-way dimensions in which one variable is constant.

        Its scores must differ by no more than thrice their noise, and their mean must
        be most of their size. Such a dimension would otherwise hold its place for good.
        """
        x, variance, tau = (store[TRIPLE][mode] for store in self._stores())
        h = np.maximum(1 / (variance + _TINY) - tau, _TINY)
        mean = np.average(x, axis=0, weights=h)
        spread = np.sum(h * (x - mean) ** 2, axis=0)
        noise, size = np.sum(h * variance, axis=0), np.sum(h * x**2, axis=0)
        flat = mature & (spread < 3 * noise) & (spread < 0.2 * size)
        flat &= np.cumsum(flat) <= room
        if flat.any():
            pair, root = others(mode), np.sqrt(np.abs(mean[flat]))
            scales = list(zip(pair, (root, root * np.sign(mean[flat])), strict=True))
            parts = [
                [store[TRIPLE][m][:, flat] * scale**power for m, scale in scales]
                for store, power in zip(self._stores(), (1, 2, -2), strict=True)
            ]
            self._append(pair, parts, GRACE)
            self.keep(TRIPLE, ~flat)
        return bool(flat.any())

    def complexity(self) -> float:
        """Return what the scores add to minus the log evidence (Laplace's method)."""
        costs = each(
            lambda x, v, tau: np.sum(tau * x**2 - np.log(np.where(v, v * tau, 1))) / 2,
            *self._stores(),
        )
        return float(sum(map(sum, costs.values())))

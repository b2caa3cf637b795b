"""The model of a target given some categorical columns.

With x_j a row's category in column j, its predictor for class c is::

    eta_c = b_c + sum_j sum_d u_j[c, d] w_j[x_j, d]
                + sum_s u[c, s] sum_{j<k} v_j[x_j, s] v_k[x_k, s]

This is a factorisation machine (Rendle 2010, *Factorization machines*). Each product is
a target by column by column term of a log-trilinear model. With several classes, eta is
their log probability up to a constant. A binary or continuous target has one *output*:
the log odds, or the mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from skthreeway._common import Array
from skthreeway._portable import Record

# The rows that are evaluated at a time.
_CHUNK = 2**14


@dataclass(frozen=True, eq=False)
class TargetModel:
    """The parameters. Lists have an element for each column."""

    #: b, of shape (n_outputs,).
    intercept: Array
    #: w_j, of shape (n_categories, rank_j), and u_j, of shape (n_outputs, rank_j).
    effects: list[Array]
    effect_loadings: list[Array]
    #: v_j, of shape (n_categories, S), and u, of shape (n_outputs, S).
    scores: list[Array]
    loadings: Array
    #: Each category's share of the training rows, of shape (n_categories,).
    shares: list[Array]

    @property
    def rank(self) -> int:
        """S, the number of dimensions of the products."""
        return int(self.loadings.shape[1])

    def rescaled(self, centre: float, spread: float) -> "TargetModel":
        """Return the model of ``centre + spread * eta``."""
        return replace(
            self,
            intercept=centre + spread * self.intercept,
            effect_loadings=[spread * own for own in self.effect_loadings],
            loadings=spread * self.loadings,
        )

    def with_last_category(self, row: Callable[[Array, Array], Array]) -> "TargetModel":
        """Add a category to each column, which the code -1 then finds.

        ``row`` gives its parameters, from a matrix of the others' and their shares.
        """

        def extended(matrices: list[Array]) -> list[Array]:
            pairs = zip(matrices, self.shares, strict=True)
            return [
                np.vstack([matrix, row(matrix, shares)]) for matrix, shares in pairs
            ]

        return replace(
            self,
            effects=extended(self.effects),
            scores=extended(self.scores),
            shares=[np.append(shares, 0.0) for shares in self.shares],
        )

    def with_unseen(self) -> "TargetModel":
        """Let the code -1 stand for the mean of a column's categories.

        As eta is linear in each column's parameters, it gets their mean predictor.
        """
        return self.with_last_category(lambda matrix, shares: shares @ matrix)

    def summed_scores(self, codes: Sequence[Array] | Array) -> Array:
        """Return the sum of each row's scores, of shape (n_rows, S)."""
        pairs = zip(self.scores, codes, strict=True)
        return np.asarray(sum(scores[own] for scores, own in pairs))

    def predictors(self, codes: Sequence[Array] | Array) -> Array:
        """Return eta, of shape (n_rows, n_outputs), for codes (n_columns, n_rows)."""
        eta = np.tile(self.intercept, (len(codes[0]), 1))
        for start in range(0, len(eta), _CHUNK):
            rows = slice(start, start + _CHUNK)
            earlier = products = np.zeros(self.rank)
            for column, whole in enumerate(codes):
                own = whole[rows]
                eta[rows] += self.effects[column][own] @ self.effect_loadings[column].T
                scores = self.scores[column][own]
                products = products + earlier * scores
                earlier = earlier + scores
            eta[rows] += products @ self.loadings.T
        return eta

    def own_effects(self, column: int) -> Array:
        """Return a column's effect, of shape (n_categories, n_outputs).

        It is the mean of eta over the other columns' shares, less its own mean. So it
        takes in what the products add to one column alone.
        """
        means = [
            own @ scores for own, scores in zip(self.shares, self.scores, strict=True)
        ]
        others = np.sum(means, axis=0) - means[column]
        effects = self.effects[column] @ self.effect_loadings[column].T
        effects = effects + (self.scores[column] * others) @ self.loadings.T
        return np.asarray(effects - self.shares[column] @ effects)

    def centred_scores(self, column: int) -> Array:
        """Return a column's scores less their mean, of shape (n_categories, S)."""
        scores = self.scores[column]
        return np.asarray(scores - self.shares[column] @ scores)

    def to_record(self) -> Record:
        """Return what is stored. Its keys are part of the format."""
        return {
            "intercept": self.intercept,
            "effects": self.effects,
            "effect_loadings": self.effect_loadings,
            "scores": self.scores,
            "loadings": self.loadings,
            "shares": self.shares,
        }

    @classmethod
    def from_record(cls, record: Record) -> "TargetModel":
        """Return the model that was stored."""
        return cls(
            intercept=record["intercept"],
            effects=record["effects"],
            effect_loadings=record["effect_loadings"],
            scores=record["scores"],
            loadings=record["loadings"],
            shares=record["shares"],
        )

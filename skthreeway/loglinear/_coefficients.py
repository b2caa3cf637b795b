"""Every estimate of a model, with its label."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._specification import (
    Factor,
    Linear,
    Multiplicative,
    Specification,
    Values,
)


class Row(NamedTuple):
    """What one coefficient is."""

    term: str
    #: A factor of the term, "lambda", or "" where the term has one set of parameters.
    factor: str
    label: Any
    dimension: int


class Coefficients:
    """Lists a model's coefficients, and reads them from normalised values.

    A product with one free factor of its own is linear in it, so that factor is
    given as it multiplies the known ones. Any other product has lambdas, and
    normalised factors.
    """

    def __init__(self, spec: Specification) -> None:
        self.rows: list[Row] = []
        self._readers: list[Callable[[Values], Array]] = []
        self._spec = spec
        self._add([Row("constant", "", "", 0)], self._constant)
        for part in spec.linear:
            order, labels = part.entries.shown_order(), part.entries.labels()
            order = order[np.isin(order, part.entry)]
            term = repr(part.source)
            rows = [Row(term, "", labels[entry], 0) for entry in order]
            self._add(rows, partial(self._linear, part, order))
        users = [
            factor.scores for product in spec.products for factor in product.factors
        ]
        listed = set()
        for product in spec.products:
            free = [factor for factor in product.factors if factor.scores.fixed is None]
            if len(free) == 1 and not product.tucker:
                scores = free[0].scores
                if scores.scalable and users.count(scores) == 1:
                    self._add_factor(product, free[0], "", product.name)
                    continue
            if product.free_lambdas or any(f.scores.scalable for f in free):
                self._add_lambdas(product, "lambda" if free else "")
            for factor in free:
                if factor.scores not in listed:
                    listed.add(factor.scores)
                    self._add_factor(product, factor, repr(factor.source), None)

    def __call__(self, values: Values) -> Array:
        """Return the coefficients; NaN for an entry that no cell in the model has."""
        return np.concatenate([np.ravel(read(values)) for read in self._readers])

    def _add(self, rows: list[Row], reader: Callable[[Values], Array]) -> None:
        self.rows += rows
        self._readers.append(reader)

    def _mean(self, mode: int, values: Values) -> float:
        return float(self._spec.weights[mode] @ values[self._spec.linear[mode].name])

    def _constant(self, values: Values) -> Array:
        return np.array([sum(self._mean(mode, values) for mode in range(3))])

    def _linear(self, part: Linear, order: Array, values: Values) -> Array:
        mains = self._spec.linear[:3]
        mean = self._mean(mains.index(part), values) if part in mains else 0
        return np.asarray(
            np.where(part.identified, values[part.name] - mean, np.nan)[order]
        )

    def _add_lambdas(self, product: Multiplicative, name: str) -> None:
        term, label = repr(product.source), product.layer[1] if product.layer else ""
        rows = [
            Row(term, name, index, 0)
            if product.tucker
            else Row(term, name, label, index[0])
            for index in np.ndindex(product.shape)
        ]
        self._add(rows, lambda values: values[product.name])

    def _add_factor(
        self, product: Multiplicative, factor: Factor, name: str, lambdas: str | None
    ) -> None:
        scores, identified = factor.scores, factor.scores.weights > 0
        labels: list[Any]
        if scores.covariates is None:
            used = [
                f.entry.ravel()
                for p in self._spec.products
                for f in p.factors
                if f.scores is scores
            ]
            entries = set(np.concatenate(used).tolist())
            order = [entry for entry in scores.labels if entry in entries]
            labels = [scores.labels[entry] for entry in order]

            def pick(columns: Array) -> Array:
                return np.asarray(np.where(identified[:, None], columns, np.nan)[order])
        else:
            given = enumerate(factor.source.covariates)
            labels = [x if isinstance(x, str) else f"covariate {i}" for i, x in given]
            spans = scores.covariates[identified]
            sizes = np.maximum(np.abs(spans).max(axis=0), 1e-300)
            inverse = np.linalg.pinv(spans / sizes, 1e-10)
            # The coefficient of a covariate that the others span is not identified.
            alone = np.isclose(np.diagonal(inverse @ (spans / sizes)), 1)
            inverse = inverse / np.where(alone, sizes, np.nan)[:, None]

            def pick(columns: Array) -> Array:
                return np.asarray(inverse @ columns[identified])

        term = repr(product.source)
        self._add(
            [Row(term, name, label, d) for d in range(scores.rank) for label in labels],
            lambda values: (
                pick(values[scores.name] * (values[lambdas] if lambdas else 1)).T
            ),
        )

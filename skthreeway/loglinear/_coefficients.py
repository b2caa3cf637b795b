"""Every estimate of a model, with its label."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skthreeway._common import Array
from skthreeway.loglinear._covariates import coefficient_reader
from skthreeway.loglinear._specification import (
    CONSTANT,
    Factor,
    Linear,
    Multiplicative,
    Scores,
    Specification,
    Values,
)
from skthreeway.terms import Term
from skthreeway.terms.interface import Wording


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
    normalised factors. A term is named by its repr, unless it is among ``wordings``.
    """

    def __init__(self, spec: Specification, wordings: Iterable[Wording] = ()) -> None:
        self._wordings = {wording.term: wording for wording in wordings}
        self.rows: list[Row] = []
        self._readers: list[Callable[[Values], Array]] = []
        self._spec = spec
        self._listed: set[Scores] = set()
        self._add([Row("constant", "", "", 0)], spec.constant)
        for part in spec.linear:
            if part.name != CONSTANT:
                self._add_linear(part)
        for product in spec.products:
            self._add_product(product)

    def __call__(self, values: Values) -> Array:
        """Return the coefficients; NaN for an entry that no cell in the model has."""
        return np.concatenate([np.ravel(read(values)) for read in self._readers])

    def _add(self, rows: list[Row], reader: Callable[[Values], Array]) -> None:
        self.rows += rows
        self._readers.append(reader)

    def _wording(self, term: Term) -> Wording:
        if self._wordings and term in self._wordings:
            return self._wordings[term]
        return Wording(term, repr(term))

    def _add_linear(self, part: Linear) -> None:
        order, labels = part.entries.shown_order(), part.entries.labels()
        order = order[np.isin(order, part.entry)]
        term = self._wording(part.source).words
        rows = [Row(term, "", labels[entry], 0) for entry in order]
        self._add(rows, partial(self._read_linear, part, order))

    def _read_linear(self, part: Linear, order: Array, values: Values) -> Array:
        estimates = values[part.name]
        if part in self._spec.main_effects:
            (mode,) = part.modes
            estimates = estimates - self._spec.weights[mode] @ estimates
        return np.where(part.identified[order], estimates[order], np.nan)

    def _add_product(self, product: Multiplicative) -> None:
        free = [factor for factor in product.factors if factor.scores.fixed is None]
        if len(free) == 1 and not product.tucker:
            scores = free[0].scores
            n_uses = sum(factor.scores is scores for factor in self._spec.factors)
            if scores.scalable and n_uses == 1:
                name = self._wording(product.source).part
                self._add_factor(product, free[0], name, times_lambdas=True)
                return
        if product.free_lambdas or any(factor.scores.scalable for factor in free):
            self._add_lambdas(product, "lambda" if free else "")
        for factor in free:
            if factor.scores not in self._listed:
                self._listed.add(factor.scores)
                name = self._wording(product.source).of(factor.source).words
                self._add_factor(product, factor, name, times_lambdas=False)

    def _add_lambdas(self, product: Multiplicative, name: str) -> None:
        wording, indices = self._wording(product.source), np.ndindex(product.shape)
        term = wording.words
        if product.tucker:
            rows = [Row(term, name, index, 0) for index in indices]
        else:
            label = product.layer[1] if product.layer else wording.part
            rows = [Row(term, name, label, dimension) for (dimension,) in indices]
        self._add(rows, lambda values: values[product.name])

    def _add_factor(
        self, product: Multiplicative, factor: Factor, name: str, times_lambdas: bool
    ) -> None:
        scores, wording = factor.scores, self._wording(product.source)
        term = wording.words
        if scores.covariates is None:
            labels, pick = self._by_entry(scores)
        else:
            labels, pick = _by_covariate(factor)
            labels = list(wording.of(factor.source).covariates) or labels

        def read(values: Values) -> Array:
            columns = values[scores.name]
            if times_lambdas:
                columns = columns * values[product.name]
            return pick(columns).T

        dimensions = range(scores.rank)
        self._add([Row(term, name, x, d) for d in dimensions for x in labels], read)

    def _by_entry(self, scores: Scores) -> tuple[list[Any], Callable[[Array], Array]]:
        """Return the entries' labels, and what picks their rows from the scores."""
        used: set[int] = set()
        for factor in self._spec.factors:
            if factor.scores is scores:
                used.update(np.unique(factor.entry).tolist())
        order = [entry for entry in scores.labels if entry in used]
        identified = scores.weights[:, None] > 0

        def pick(columns: Array) -> Array:
            return np.where(identified[order], columns[order], np.nan)

        return [scores.labels[entry] for entry in order], pick


def _by_covariate(factor: Factor) -> tuple[list[Any], Callable[[Array], Array]]:
    """Return the covariates' labels, and what finds their coefficients from scores."""
    scores, given = factor.scores, factor.traits.covariates
    assert scores.covariates is not None
    assert given is not None
    labels = [
        x if isinstance(x, str) else f"covariate {i}" for i, x in enumerate(given)
    ]
    identified = scores.weights > 0
    reader = coefficient_reader(scores.covariates[identified])

    def pick(columns: Array) -> Array:
        coefficients: Array = reader @ columns[identified]
        return coefficients

    return labels, pick

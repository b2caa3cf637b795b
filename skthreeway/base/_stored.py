"""What a fit leaves on an estimator, and how that is pickled."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from skthreeway._summary import Summary
from skthreeway.base._record import StoredFit, read_record, write_record
from skthreeway.table.interface import (
    JOINT,
    CodedTable,
    Rows,
    layout_of,
    reading_facts,
    reading_notes,
    unwrap,
    wrap,
)


class StoredEstimator(BaseEstimator):
    """Holds a fit.

    A fit leaves its table, the ``_layout`` of its input, and ``_state``: a dict of
    plain arrays and builtins in code order. Labelled results are properties of
    these, so a search does not pay for them, and ``set_params`` cannot change them.
    """

    _coded: CodedTable
    _layout: dict[str, Any]
    _state: dict[str, Any]

    def _keep(
        self, table: CodedTable, rows: Rows | None, state: dict[str, Any]
    ) -> None:
        """Take a finished fit, in place of any earlier one."""
        self._state = state
        self._coded, self._layout = table, layout_of(rows)
        features = rows.features if rows is not None else None
        self.n_features_in_ = 3 if features is None else len(features)
        if hasattr(self, "feature_names_in_"):
            delattr(self, "feature_names_in_")
        if features is not None and all(isinstance(name, str) for name in features):
            self.feature_names_in_ = np.array(features, dtype=object)

    @property
    def _fitted(self) -> dict[str, Any]:
        if "_state" not in vars(self):
            raise NotFittedError(
                f"This {type(self).__name__} instance is not fitted yet. Call fit."
            )
        return self._state

    @property
    def _table(self) -> CodedTable:
        _ = self._fitted
        return self._coded

    def _variable_names(self, input_features: Any, count: int) -> list[str]:
        """Name the first variables, by ``input_features`` if the fit had no names."""
        variables = list(self._table.variables[:count])
        if input_features is not None:
            given, known = (
                list(input_features),
                getattr(self, "feature_names_in_", None),
            )
            if known is not None and given != list(known):
                raise ValueError("input_features is not equal to feature_names_in_")
            if len(given) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to number of features "
                    f"({self.n_features_in_}), got {len(given)}"
                )
            if known is None and self._layout["positions"] is not None:
                columns = (given[i] for i in self._layout["positions"])
                variables = [
                    JOINT.join(next(columns) for _ in axis.columns)
                    for axis in self._table.axes[:count]
                ]
        return variables

    def _reading_html(self) -> str:
        if not self.__sklearn_is_fitted__():
            return ""
        facts = reading_facts(self._coded, self._layout["count_name"])
        return Summary("Input", facts, {}, reading_notes(self._coded)).to_html()

    # A notebook's two protocols: scikit-learn's diagram, and how the input was read.

    @property
    def _repr_html_(self) -> Callable[[], str]:
        diagram = super()._repr_html_
        return lambda: diagram() + self._reading_html()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] += self._reading_html()
        return bundle

    def __dir__(self) -> list[str]:
        """List the members without computing each result, as scikit-learn would."""
        names = object.__dir__(self)
        if self.__sklearn_is_fitted__():
            return list(names)
        return [name for name in names if hasattr(self, name)]

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(super().__getstate__())
        fit = None
        if "_state" in attributes:
            fit = StoredFit(
                table=wrap(attributes.pop("_coded")),
                input=attributes.pop("_layout"),
                results=self._stored(attributes.pop("_state")),
            )
        return write_record(
            attributes, list(inspect.signature(type(self)).parameters), fit
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        version, attributes, fit = read_record(state)
        # A parameter that is newer than the pickle has the default, as it had then.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                attributes.setdefault(name, parameter.default)
        super().__setstate__(attributes)
        if fit is not None:
            self._coded, self._layout = unwrap(fit.table), fit.input
            self._state = self._upgrade(fit.results, version)

    def _stored(self, state: dict[str, Any]) -> dict[str, Any]:
        """Return the results to store: the state, less what can be derived."""
        return state

    def _upgrade(self, results: dict[str, Any], version: int) -> dict[str, Any]:
        """Turn the results that were stored in some format into today's state."""
        return results

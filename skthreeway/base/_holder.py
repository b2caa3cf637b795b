"""The estimator that holds a fit, and how that is stored."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import islice
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from skthreeway._common import Array, TooLargeError, quietly
from skthreeway._summary import Summary
from skthreeway.base._extension import Extension, read_extension, write_extension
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


class _HasTable(Protocol):
    @property
    def table(self) -> CodedTable: ...


Held = TypeVar("Held", bound=_HasTable)


def check_input_features(estimator: Any, given: list[Any]) -> None:
    """Refuse other names than the fit's, in the words that scikit-learn expects."""
    if list(getattr(estimator, "feature_names_in_", given)) != given:
        raise ValueError("input_features is not equal to feature_names_in_")
    if len(given) != estimator.n_features_in_:
        raise ValueError(
            "input_features should have length equal to number of features "
            f"({estimator.n_features_in_}), got {len(given)}"
        )


class FitHolder(BaseEstimator, ABC, Generic[Held]):
    """Holds one fit, and the layout of the input that it was counted from.

    Labelled results are properties that read the fit. So a search does not pay for
    them, and ``set_params`` cannot change them.
    """

    _held_fit: Held
    #: Which columns of the training data were the variables and the counts.
    _layout: dict[str, Any]
    #: The categories that were added after the fit.
    _extension: Extension | None = None

    @abstractmethod
    def _write_fit(self, fit: Held) -> dict[str, Any]:
        """Return the record of a fit, less its table, in today's format."""

    @abstractmethod
    def _read_fit(
        self, record: dict[str, Any], table: CodedTable, version: int
    ) -> Held:
        """Return the fit that was stored in a record of some format."""

    @abstractmethod
    def _opening(self) -> list[str]:
        """Return the sentences that open the summary."""

    def _keep(self, fit: Held, rows: Rows | None) -> None:
        """Take a finished fit, in place of any earlier one."""
        self._held_fit = fit
        self._layout = layout_of(rows)
        if self._extension is not None:
            del self._extension
        if hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        features = self._layout["features"]
        if features is None:
            self.n_features_in_ = len(fit.table.axes)
            return
        self.n_features_in_ = len(features)
        if all(isinstance(name, str) for name in features):
            self.feature_names_in_: Array = np.array(features, dtype=object)

    @property
    def _fit(self) -> Held:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} instance is not fitted yet. Call fit."
            )
        return self._held_fit

    @property
    def _table(self) -> CodedTable:
        return self._fit.table

    def _variable_names(self, input_features: Any, count: int) -> list[str]:
        """Name the first variables, by ``input_features`` if the fit had no names."""
        axes = self._table.axes[:count]
        if input_features is None:
            return [axis.name for axis in axes]
        given = list(input_features)
        check_input_features(self, given)
        positions = self._layout["positions"]
        if hasattr(self, "feature_names_in_") or positions is None:
            return [axis.name for axis in axes]
        columns = iter([given[position] for position in positions])
        # A combined variable takes as many of the columns as it has parts.
        return [JOINT.join(islice(columns, len(axis.columns))) for axis in axes]

    def _extension_notes(self) -> list[str]:
        return [] if self._extension is None else self._extension.notes()

    def _opening_html(self) -> str:
        if not self.__sklearn_is_fitted__():
            return ""
        facts = reading_facts(self._table, self._layout["count_name"])
        notes = [*reading_notes(self._table), *self._extension_notes()]
        try:
            opening = self._opening()
        except TooLargeError:  # ``summary()`` says so; a display must not fail
            opening = []
        return Summary("In brief", facts, {}, notes, opening).to_html()

    # A notebook's two protocols: scikit-learn's diagram, the summary's opening, and how
    # the input was read.
    # The diagram reads every result. The user has not asked for them, so none warns.

    @property
    def _repr_html_(self) -> Callable[[], str]:
        diagram = super()._repr_html_

        def page() -> str:
            with quietly():
                return str(diagram()) + self._opening_html()

        return page

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        with quietly():
            bundle = super()._repr_mimebundle_(**options)
            if "text/html" in bundle:
                bundle["text/html"] += self._opening_html()
        return bundle

    def __dir__(self) -> list[str]:
        """List the members without computing each result, as scikit-learn would."""
        names = object.__dir__(self)
        if self.__sklearn_is_fitted__():
            return list(names)
        return [name for name in names if hasattr(self, name)]

    def __sklearn_is_fitted__(self) -> bool:
        return "_held_fit" in vars(self)

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(super().__getstate__())
        fit = None
        if "_held_fit" in attributes:
            kept = attributes.pop("_held_fit")
            extension = attributes.pop("_extension", None)
            fit = StoredFit(
                table=wrap(kept.table),
                layout=attributes.pop("_layout"),
                results=self._write_fit(kept),
                extension=None if extension is None else write_extension(extension),
            )
        parameters = inspect.signature(type(self)).parameters
        return write_record(attributes, parameters, fit)

    def __setstate__(self, state: dict[str, Any]) -> None:
        version, attributes, fit = read_record(state)
        # A parameter that is newer than the pickle has the default, as it had then.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                attributes.setdefault(name, parameter.default)
        super().__setstate__(attributes)
        if fit is not None:
            self._layout = fit.layout
            self._held_fit = self._read_fit(fit.results, unwrap(fit.table), version)
            if fit.extension is not None:
                self._extension = read_extension(fit.extension, version)

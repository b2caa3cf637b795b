"""The estimator that the three methods extend."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from sklearn.base import TransformerMixin

from skthreeway._common import (
    Array,
    check_choice,
    how_many,
    is_word,
    listing,
    warn,
)
from skthreeway._summary import Summary
from skthreeway.base._extension import Extension
from skthreeway.base._fit import SomeFit
from skthreeway.base._holder import FitHolder
from skthreeway.base._rank_path import RankPath
from skthreeway.table.interface import (
    UNKNOWN,
    Cleaning,
    CodedTable,
    ContingencyTable,
    NewCategories,
    Reading,
    Rows,
    add_up,
    build_table,
    check_exposed,
    combine_like,
    encode_column,
    exposure_like,
    is_crosstab,
    is_dask_frame,
    is_named_crosstab,
    question,
    read_columns_like,
    read_rows,
    read_table,
    scoring_weights,
    survey_count,
    unwrap,
    wrap,
)

SomeEstimator = TypeVar("SomeEstimator", bound="ThreeWayEstimator[Any]")

# Above this share of the count, unseen categories suggest folds of sorted rows.
_MANY_UNSEEN = 0.2
_SHUFFLE = "If these are folds of sorted rows, use KFold(shuffle=True)."


class ThreeWayEstimator(TransformerMixin, FitHolder[SomeFit]):
    """Reads the input, holds one ``Fit``, and gives it scikit-learn's interface.

    A method's own class may use the members with an underscore. All other code asks
    ``fit_of`` for the fit, and works with that.
    """

    __metadata_request__fit: ClassVar = {"sample_weight": True}
    __metadata_request__score: ClassVar = {"sample_weight": True}

    #: Whether the method takes two or more variables, and not just three.
    _any_number_of_variables: ClassVar[bool] = False

    variables: Any
    count: Any
    sample_size: Any
    min_frequency: Any
    max_categories: Any
    handle_missing: str
    handle_unknown: str
    as_given: Any
    design: Any

    # What a method provides.

    @abstractmethod
    def _fit_table(self, table: CodedTable) -> SomeFit:
        """Check the method's parameters, and fit it to a table."""

    @abstractmethod
    def _rank_path(self, table: CodedTable) -> RankPath:
        """Return the models that a search goes through, as the ranks vary."""

    @abstractmethod
    def _place(self, new: NewCategories) -> Array:
        """Return the coordinates of one variable's new categories, a row each."""

    @abstractmethod
    def summary(self) -> Summary:
        """Report the fit."""

    def _with_extension_notes(self, summary: Summary) -> Summary:
        summary.notes += self._extension_notes()
        return summary

    def _reading(self, X: Any) -> Reading:
        """Say which columns of the training data are read, and as what."""
        return Reading(self.variables, self.count)

    # Fitting.

    def fit(
        self: SomeEstimator, X: Any, y: Any = None, sample_weight: Any = None
    ) -> SomeEstimator:
        """Count the data into a table, and fit it.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Anything that :func:`~skthreeway.as_table` takes.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_rows,), default=None
            Multiplies each row's count.

        Returns
        -------
        self
            The fitted estimator. If the fit fails, an earlier one is kept.
        """
        return self._fit_counted(*self._count(X, sample_weight))

    def _count(self, X: Any, sample_weight: Any) -> tuple[CodedTable, Rows | None]:
        """Count training data. The rows are None if X is that table already."""
        cleaning = self._cleaning()
        table, rows = read_table(X, self._checked_reading(X), sample_weight, cleaning)
        self._check_n_variables(len(table.axes))
        return table, rows

    def _checked_reading(self, X: Any) -> Reading:
        """Return ``_reading``, unless the method cannot take so many variables."""
        reading = self._reading(X)
        if isinstance(reading.variables, list | tuple):
            self._check_n_variables(len(reading.variables))
        return reading

    def _check_n_variables(self, n_variables: int) -> None:
        if n_variables == 3 or self._any_number_of_variables:
            return
        raise ValueError(
            f"{type(self).__name__} takes three variables, and was given "
            f"{how_many(n_variables)}. List three names or positions in variables=, "
            "with a tuple for columns to combine. LogMultiplicativeModel takes two or "
            "more, named in variables= or in a formula."
        )

    def _fit_counted(
        self: SomeEstimator,
        table: CodedTable,
        rows: Rows | None,
        fit_table: Callable[[], Any] | None = None,
    ) -> SomeEstimator:
        """Check the shared parameters, fit the table, and keep the fit."""
        params = self.get_params(deep=False)
        for name, value in params.items():
            if isinstance(value, Iterator):
                warn(
                    f"{name} is an iterator, which one fit uses up: the next would "
                    f"find it empty. Pass {name}=list(...)."
                )
        check_choice("handle_unknown", self.handle_unknown, ("ignore", "error"))
        check_resamples(table, params.get("n_resamples", 0))
        fit = self._fit_table(table) if fit_table is None else fit_table()
        self._keep(fit, rows)
        return self

    def _cleaning(self) -> Cleaning:
        """Gather the parameters that say how the input becomes a table."""
        return Cleaning(
            sample_size=self.sample_size,
            min_frequency=self.min_frequency,
            max_categories=self.max_categories,
            handle_missing=self.handle_missing,
            as_given=self.as_given,
            design=self.design,
        )

    @property
    def table_(self) -> ContingencyTable:
        """The table that was fitted."""
        return wrap(self._table)

    @property
    def variables_(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self._table.variables

    @property
    def categories_(self) -> dict[str, pd.Index]:
        """Each variable's categories, with those from ``extend`` last."""
        return {axis.name: axis.index for axis in self._known.axes}

    @property
    def coordinates_(self) -> dict[str, pd.DataFrame]:
        """Each variable's coordinates: categories by dimensions."""
        return {
            axis.name: axis.frame(*self._coordinates(mode))
            for mode, axis in enumerate(self._known.axes)
        }

    @property
    def _known(self) -> CodedTable:
        """The fitted table, on axes that also have the categories from ``extend``."""
        if self._extension is None:
            return self._table
        return self._table.with_axes(self._extension.axes)

    def _coordinates(self, mode: int) -> tuple[Array, pd.Index]:
        """Return the coordinates of the ``_known`` categories, and the dimensions."""
        values, dimensions = self._fit.coordinates(mode)
        if self._extension is not None:
            values = np.vstack([values, self._extension.added[mode]])
        return values, dimensions

    def extend(self: SomeEstimator, X: Any, sample_weight: Any = None) -> SomeEstimator:
        """Return a fitted copy that also has coordinates for the new categories of X.

        Nothing is refitted. Known categories keep their coordinates exactly, and
        ``transform`` keeps its columns, so a model that was trained on them stays
        valid. A new category is placed by its rows, and shrunk as a rare one would be.
        Where another label of a row is not in the fit, it is averaged over.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Anything that ``fit`` takes. Only its rows with a new category count.
        sample_weight : array-like of shape (n_rows,), default=None
            Multiplies each row's count. As in ``score``, a design's weights apply
            in its place.

        Returns
        -------
        estimator
            The copy. Its ``transform``, ``coordinates_`` and ``categories_`` know the
            new categories. All else, such as ``table_``, ``score`` and the tests, is
            that of the fit.

        Examples
        --------
        >>> from skthreeway import ThreeWayCorrespondenceAnalysis
        >>> from skthreeway.datasets import load_flights
        >>> flights = load_flights()
        >>> model = ThreeWayCorrespondenceAnalysis(alpha=20)
        >>> model = model.fit(flights[flights["month"] < 12])
        >>> extended = model.extend(flights[flights["month"] == 12])
        >>> len(model.coordinates_["month"]), len(extended.coordinates_["month"])
        (11, 12)
        """
        extension = self._extension or Extension.empty(self._fit)
        data = self._count_like(X, sample_weight)
        extended = deepcopy(self)
        extended._extension = extension.grown(
            self._table, data, self._cleaning(), self._place
        )
        return extended

    # New data.

    def _count_like(self, X: Any, sample_weight: Any) -> CodedTable:
        """Count new data on the scale of the fitted counts, and pool nothing."""
        count, weights = self._count_and_weights(X, sample_weight)
        rows = self._read_columns(X, count, sample_weight=weights, may_grow=True)
        is_counted = isinstance(X, ContingencyTable)
        as_given = True if is_counted else self.as_given
        if self.table_.design is not None:  # its columns are no second reading
            rows = replace(rows, frame=None)
        cleaning = Cleaning(handle_missing=self.handle_missing, as_given=as_given)
        data, scale = build_table(rows, cleaning), self._table.scale
        if scale is None or (is_counted and unwrap(X).scale is not None):
            return data
        return data.recounted(data.counts * scale)

    def _count_and_weights(self, X: Any, sample_weight: Any) -> tuple[Any, Any]:
        """Return the ``count`` and the weights with which new data is read."""
        design = self.table_.design
        columns = [name for axis in self._table.axes for name in axis.columns]
        design_weights = scoring_weights(X, design, self.count, columns)
        carried = X.design if isinstance(X, ContingencyTable) else None
        if any(found is not None for found in (self.design, carried, design_weights)):
            check_no_score_weights(sample_weight)
            sample_weight = design_weights
        count = self.count
        if design is not None:
            count = survey_count(X, count)
        if self._table.exposure is not None and is_word(count, "auto"):
            count = self._table.reading.get("count", count)
        return count, sample_weight

    def _read_columns(self, X: Any, count: Any, **options: Any) -> Rows:
        """Read new data, with its columns in the order of the fitted table."""
        options.setdefault("may_grow", self._extension is not None)
        return read_columns_like(
            X,
            self._table,
            self._layout,
            count=count,
            owner=type(self).__name__,
            **options,
        )

    def _read(self, X: Any, count: Any, **options: Any) -> Rows:
        """Read new data, with its variables in the order of the fitted table."""
        return combine_like(self._read_columns(X, count, **options), self._known)

    def _encode(
        self, rows: Rows, unchecked: int | None = None, *, extended: bool = False
    ) -> Array:
        """Find each row's categories in the fitted table.

        Parameters
        ----------
        rows : Rows
            New data, from ``_read``.
        unchecked : int, default=None
            A variable whose labels may be unseen or missing whatever the parameters
            say, as a response's may be when it is predicted.
        extended : bool, default=False
            Whether the categories from ``extend`` have codes too, or are unseen.

        Returns
        -------
        ndarray of shape (n_variables, n_rows)
            The codes. They are negative for unseen and missing labels, and margins.
        """
        table, columns = self._known if extended else self._table, []
        for mode in table.all_modes:
            unknown, missing = self.handle_unknown, self.handle_missing
            if mode == unchecked:
                unknown, missing = "ignore", "drop"
            columns.append(encode_column(rows, table, mode, unknown, missing))
        return np.stack(columns)

    def transform(self, X: Any) -> Any:
        """Give each row the coordinates of its categories, side by side.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Rows of labels. A whole table counts as its ``to_frame()``.

        Returns
        -------
        ndarray of shape (n_rows, n_coordinates)
            One row per row of ``X``. Unseen and missing labels, and margins, sit
            at the origin. A Dask frame gives a Dask frame, lazily, unless
            ``set_output`` asks for another container.
        """
        names = self.get_feature_names_out()
        if is_dask_frame(X):
            return self._transform_dask(X, names)
        if isinstance(X, pd.DataFrame) and self._is_crosstab(X):
            raise ValueError(
                "A crosstab has no row per cell to transform. Pass as_table(X), whose "
                "rows are those of as_table(X).to_frame()."
            )
        return self._transform_rows(X)

    def _transform_dask(self, X: Any, names: Array) -> Any:
        meta = dict.fromkeys(names, float)
        lazy = X.map_partitions(_transform_partition, deepcopy(self), meta=meta)
        # What set_output asks for shows in the transform of any rows.
        table = self._table
        first_cell = table.frame(table.codes[:, :1], table.counts[:1])
        if isinstance(self.transform(first_cell), np.ndarray):
            return lazy
        return lazy.compute()

    def _is_crosstab(self, X: pd.DataFrame) -> bool:
        columns = [name for axis in self._table.axes for name in axis.columns]
        if X.columns.nlevels == 1 and set(columns) <= set(X.columns):
            return False
        if X.shape[1] == 1 and set(columns) <= set(X.index.names):
            return False
        if X.index.nlevels + X.columns.nlevels == 3 and is_crosstab(X):
            return True
        return is_named_crosstab(X, columns)

    def _row_codes(
        self, X: Any, unchecked: int | None = None, *, extended: bool = False
    ) -> Array:
        """Read and ``_encode`` X. A whole table's rows are those of ``to_frame()``."""
        if isinstance(X, pd.Series):
            X = pd.Series(1, index=X.index)  # only its labels matter
        rows = self._read(X, None)
        is_labelled_grid = (
            rows.kind == "table"
            and rows.bare_shape is None
            and not isinstance(X, pd.Series | ContingencyTable)
        )
        if is_labelled_grid:  # count it, to get the rows that as_table(X) has
            cleaning = Cleaning(
                handle_missing=self.handle_missing, as_given=self.as_given
            )
            variables = None if rows.n_axes == 3 else self._table.selection
            table = build_table(read_rows(X, variables, None), cleaning)
            rows = self._read(wrap(table), None)
        return self._encode(rows, unchecked, extended=extended)

    def _transform_rows(self, X: Any) -> Array:
        """Return the rows' coordinates, of shape (n_rows, n_coordinates)."""
        blocks = []
        for mode, codes in enumerate(self._row_codes(X, extended=True)):
            values, _ = self._coordinates(mode)
            # The codes -1 and -2, of labels that are no category, pick these rows.
            at_origin = np.zeros((2, values.shape[1]))
            blocks.append(np.vstack([values, at_origin])[codes])
        return np.hstack(blocks)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of ``transform``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The input's column names. They name the variables if the training
            data had no names.

        Returns
        -------
        ndarray of str
            Names of the form ``<variable>_<dimension>``.
        """
        variables = self._variable_names(input_features, len(self._table.axes))
        names = []
        for mode, variable in enumerate(variables):
            _, dimensions = self._fit.coordinates(mode)
            names += [f"{variable}_{dimension}" for dimension in dimensions]
        return np.array(names, dtype=object)

    def score_samples(self, X: Any) -> Array:
        """Score each row by how well the model accounts for its cell.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Rows of labels. A whole table counts as its ``to_frame()``.

        Returns
        -------
        ndarray of shape (n_rows,)
            Greater is better. NaN for unknown, missing and excluded rows. A model of
            rates gives each cell's log share of the events under the fitted exposure.
        """
        if is_dask_frame(X):
            raise TypeError(
                "score_samples returns a value per row, in memory. For a Dask frame "
                "use X.map_partitions(estimator.score_samples), or score."
            )
        if isinstance(X, pd.DataFrame) and not len(X):  # as a partition may be
            return np.empty(0)
        return self._score_codes(self._row_codes(X))

    def _score_codes(self, codes: Array) -> Array:
        """Score cells of shape (n_variables, n_cells); NaN if a code is negative."""
        known = (codes >= 0).all(axis=0)
        scores = np.full(codes.shape[1], np.nan)
        scores[known] = self._fit.score_cells(codes[:, known])
        return scores

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the count-weighted mean of ``score_samples``.

        A model of rates takes each cell's share of the events under the exposure of
        ``X``, which must have that column.

        Parameters
        ----------
        X : frame, array, Series, dict or ContingencyTable
            Anything that :func:`~skthreeway.as_table` takes.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_rows,), default=None
            Multiplies each row's count. As in ``fit``, a design refuses it: the
            design's weights and domain apply, where ``X`` has those columns.

        Returns
        -------
        float
            Greater is better. On held-out observations it peaks at the right rank.
        """
        design = self.table_.design
        count, sample_weight = self._count_and_weights(X, sample_weight)
        rows = self._read(X, count, sample_weight=sample_weight)
        cells = add_up(rows)
        codes, counts = self._encode(cells), cells.mass()

        # Doubt the input as fit would, where it is read in the plain way.
        combined = any(axis.parts for axis in self._table.axes)
        if design is None and not combined and not isinstance(X, ContingencyTable):
            counted = (codes >= 0).all(axis=0) & (counts > 0)
            question(rows, cells, counted, self._cleaning())
        self._warn_of_unknown(cells, codes, "the score")

        if self._table.exposure is None:
            scores = self._score_codes(codes)
        else:
            exposure = exposure_like(X, rows, self._table, sample_weight)
            scores = self._score_rates(codes, counts, exposure)
        scored = ~np.isnan(scores) & (counts > 0)
        self._warn_of_folds(codes[:, counts > 0], codes[:, scored])
        if not scored.any():
            return self._fit.null_score
        return float(np.average(scores[scored], weights=counts[scored]))

    def _warn_of_folds(self, counted: Array, scored: Array) -> None:
        """Warn of a score that cannot compare models, and name the likely cause.

        Both arguments are codes: of the cells with a count, and of those with a score.
        """
        all_new = [
            name
            for name, codes in zip(self.variables_, counted, strict=True)
            if (codes == UNKNOWN).any() and (codes < 0).all()
        ]
        if all_new:
            warn(
                f"Every row has a label of {listing(all_new)} that the fit has not "
                "seen, so no row can be scored, and the score cannot compare models. "
                f"{_SHUFFLE} For a later period, extend() gives the new categories "
                "coordinates, and only a new fit gives them a score."
            )
        elif not scored.size or (self._table.find(scored) < 0).all():
            warn(
                "No scored cell was seen in training, as happens when the folds split "
                "a table's cells, so the score cannot compare models. Split the "
                "observations with skthreeway.model_selection.split_counts."
            )

    def _score_rates(self, codes: Array, counts: Array, exposure: Array) -> Array:
        """Score cells by their log shares of the events, under another exposure.

        A cell's share is its fitted rate times its new exposure, over the sum of those.

        Parameters
        ----------
        codes : ndarray of shape (n_variables, n_cells)
        counts : ndarray of shape (n_cells,)
        exposure : ndarray
            The new exposure, in the shape of the fitted table.

        Returns
        -------
        ndarray of shape (n_cells,)
            NaN for a cell with no count, or outside the model.
        """
        table = self._table
        assert table.exposure is not None
        counted = (codes >= 0).all(axis=0) & (counts > 0)
        check_exposed(table, codes[:, counted], exposure)

        unexposed = table.exposure[tuple(codes[:, counted])] == 0
        if unexposed.any():
            warn(
                f"A count of {counts[counted][unexposed].sum():.10g} is left out of "
                "the score, in cells that had no exposure in fit."
            )

        shared = (exposure > 0) & (table.exposure > 0)
        log_shares = np.full(table.shape, np.nan)
        log_shares[shared] = self._fit.score_cells(np.array(np.nonzero(shared)))
        log_shares[shared] += np.log(exposure[shared] / table.exposure[shared])
        if not np.isnan(log_shares).all():
            log_shares -= logsumexp(log_shares[~np.isnan(log_shares)])

        scores = np.full(len(counts), np.nan)
        scores[counted] = log_shares[tuple(codes[:, counted])]
        return scores

    def _warn_of_unknown(self, rows: Rows, codes: Array, result: str) -> None:
        """Warn of the counts that unseen categories leave out of a result."""
        counts = rows.mass()
        unknown = (codes == UNKNOWN) & (counts > 0)
        found = []
        for name, column, where in zip(
            self.variables_, rows.columns, unknown, strict=True
        ):
            if where.any():
                labels = [column.labels[c] for c in np.unique(column.codes[where])]
                found.append(f"{listing(labels)} of {name!r}")
        if not found:
            return
        lost = counts[unknown.any(axis=0)].sum()
        remedy = "min_frequency= gives such categories a pool."
        if result == "the score" and lost > _MANY_UNSEEN * counts.sum():
            remedy = f"{_SHUFFLE} If they are rare, min_frequency= gives them a pool."
        warn(
            f"A count of {lost:.10g} is left out of {result}, in categories unseen in "
            f"fit: {'; '.join(found)}. {remedy}"
        )

    # scikit-learn's protocols.

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.allow_nan = self.handle_missing != "error"
        return tags


def check_resamples(table: CodedTable, n_resamples: Any) -> None:
    """Refuse resampled p-values for a table that has a design."""
    if table.sample is not None and n_resamples:
        raise ValueError(
            "n_resamples draws simple random samples, and cannot honour a design. "
            "Leave it at 0: pvalue follows the design."
        )


def check_no_score_weights(sample_weight: Any) -> None:
    """Refuse ``sample_weight`` in a score under a design."""
    if sample_weight is not None:
        raise ValueError(
            "A design has its own weights, in score as in fit. Leave sample_weight "
            "out, and give X the column that SurveyDesign(weights=) names."
        )


def _transform_partition(part: pd.DataFrame, estimator: ThreeWayEstimator[Any]) -> Any:
    names = estimator.get_feature_names_out()
    values = estimator._transform_rows(part) if len(part) else None
    return pd.DataFrame(values, index=part.index, columns=names, dtype=float)

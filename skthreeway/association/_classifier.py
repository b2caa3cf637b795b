"""The log-trilinear model of a class, given two categorical columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from skthreeway._common import TRIPLE, Array, check_non_negative, is_word, listing, warn
from skthreeway.association._class_scores import class_coordinates
from skthreeway.association._fit import warn_of_ignored_design
from skthreeway.association._learned import rank_caps
from skthreeway.association._record import read_class_fit, write_class_fit
from skthreeway.base.interface import (
    FitHolder,
    Summary,
    check_no_score_weights,
    closing,
    count_notes,
    table_facts,
    table_finding,
)
from skthreeway.loglinear import LEARNED, ClassFit, FitSettings, fit_classes
from skthreeway.table.interface import (
    CodedTable,
    Doubt,
    count_classes,
    encode_predictors,
    label_doubts,
    near_misses,
    scoring_weights,
)

# What S="auto" stands for where alpha is a number, and nothing is learned.
_PLAIN_S = 8


class LogTrilinearClassifier(ClassifierMixin, TransformerMixin, FitHolder[ClassFit]):
    """Predicts a class from two categorical columns that may have many categories.

    The log odds of the classes are a low-rank term for each column, plus a PARAFAC
    term for their interaction. This is :class:`LogTrilinearAssociation` with the term
    of the two columns left free, so that only the pairs that occur are visited.

    A missing label is a category of its own. A category unseen in ``fit`` has no
    effect: the other column alone decides.

    Parameters
    ----------
    Q, R : int or "auto", default="auto"
        The ranks of the first and the second column's terms with the class.
    S : int or "auto", default="auto"
        The rank of the three-way term.
    alpha : "auto" or float, default="auto"
        ``"auto"`` learns each dimension's shrinkage and drops those that the data do
        not need; ranks that are numbers are then caps. A number is the ridge of
        :class:`LogTrilinearAssociation`; ``"auto"`` is then full for Q and R, and 8
        for S.
    n_init : int, default=1
        The number of starts.
    max_iter : int, default=500
        The most rounds, of ten steps each.
    tol : float, default=1e-8
        As in :class:`LogTrilinearAssociation`.
    backend : {"numpy", "pytorch", "jax"}, default="numpy"
        The tensorly backend.
    verbose : int, default=0
        Above 0, shows a progress bar.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starts.
    variables : sequence of two str, int or tuple, default=None
        The columns, by name or position; a tuple combines several. None takes the
        only two, or with a warning the first two of an array.
    as_given : bool or list of str, default=None
        The columns that get no :class:`~skthreeway.exceptions.InputWarning`, or True
        for all.
    design : SurveyDesign, default=None
        Its weights and domain weigh the rows in ``fit`` and ``score``. Its columns are
        no predictors.

    Attributes
    ----------
    classes_ : ndarray
        The classes, sorted.
    ranks_ : dict
        Each term's rank, by name.
    coordinates_ : dict of str to DataFrame
        Each column's scores, times the size of their dimension.
    n_iter_ : int
        The rounds of the best start.
    converged_ : bool
        Whether it settled. If not, a warning names the cause.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, if all are strings.

    Examples
    --------
    >>> from skthreeway import LogTrilinearClassifier
    >>> from skthreeway.datasets import load_education
    >>> cells = load_education()
    >>> X, y = cells[["sex", "intelligence"]], cells["education"]
    >>> model = LogTrilinearClassifier().fit(X, y, sample_weight=cells["count"])
    >>> model.predict_proba(X).shape
    (84, 6)
    """

    def __init__(
        self,
        *,
        Q: Any = "auto",
        R: Any = "auto",
        S: Any = "auto",
        alpha: Any = "auto",
        n_init: int = 1,
        max_iter: int = 500,
        tol: float = 1e-8,
        backend: str = "numpy",
        verbose: int = 0,
        random_state: Any = 0,
        variables: Any = None,
        as_given: Any = None,
        design: Any = None,
    ) -> None:
        self.Q = Q
        self.R = R
        self.S = S
        self.alpha = alpha
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.backend = backend
        self.verbose = verbose
        self.random_state = random_state
        self.variables = variables
        self.as_given = as_given
        self.design = design

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None
    ) -> "LogTrilinearClassifier":
        """Fit the classes' probabilities.

        Parameters
        ----------
        X : frame or array of shape (n_samples, n_features)
            Rows of labels.
        y : array-like of shape (n_samples,)
            The classes.
        sample_weight : array-like of shape (n_samples,), default=None
            How many observations each row stands for. Larger weights mean less
            shrinkage, so scale survey weights to a mean of 1.

        Returns
        -------
        self
            The fitted classifier.
        """
        params = self.get_params(deep=False)
        check_non_negative("alpha", self.alpha, LEARNED)
        learned = is_word(self.alpha, LEARNED)
        classes, codes = _read_classes(y)
        table, rows = count_classes(
            X, self.variables, codes, sample_weight, self.as_given, self.design
        )
        table.warn_about_input(label_doubts("y", classes.tolist()))
        if learned and self.design is not None:
            warn_of_ignored_design()
        ranks = rank_caps(params, table.shape)
        if not learned and is_word(self.S, "auto"):
            ranks[TRIPLE] = min(ranks[TRIPLE], _PLAIN_S)
        fit = fit_classes(table, ranks, self.alpha, FitSettings.of(params))
        for note in fit.notes:
            warn(note, ConvergenceWarning)
        self._keep(fit, rows)
        self.classes_ = classes
        return self

    def summary(self) -> Summary:
        """Report what goes with the classes, and the model's ranks.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        facts = {**table_facts(self._table, self._layout), "Converged": self.converged_}
        tables = {"Terms": pd.Series(self.ranks_, name="rank").to_frame()}
        notes = [*self._fit.notes, *count_notes(self._table)]
        return Summary(
            "Log-trilinear classifier", facts, tables, notes, self._opening()
        )

    def _opening(self) -> list[str]:
        doubt = (
            ""
            if self.converged_
            else "the predictions may be off, as the fit did not settle"
        )
        return [
            table_finding(self._table_of_classes(), self._fit.class_mode),
            "The model itself has no test. Judge it by its held-out score.",
            closing(self._table, doubt),
        ]

    def _table_of_classes(self) -> CodedTable:
        """Return the table with the classes' labels in place of their codes."""
        *predictors, target = self._table.axes
        target = replace(target, labels=self.classes_[target.labels].tolist())
        table = CodedTable([*predictors, target], self._table.codes, self._table.counts)
        table.sample = self._table.sample
        return table

    def _write_fit(self, fit: ClassFit) -> dict[str, Any]:
        return write_class_fit(fit)

    def _read_fit(
        self, record: dict[str, Any], table: CodedTable, version: int
    ) -> ClassFit:
        return read_class_fit(record, table, version)

    def _codes(self, X: Any) -> Array:
        return encode_predictors(X, self._table, self._layout, type(self).__name__)

    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithms of ``predict_proba``.

        Parameters
        ----------
        X : frame or array of shape (n_samples, n_features)
            Rows of labels.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``.
        """
        logits = self._fit.logits(self._codes(X))
        # A class whose rows all had the weight 0 is not in the table.
        logs = np.full((len(logits), len(self.classes_)), -np.inf)
        logs[:, self._table.axes[-1].labels] = log_softmax(logits, axis=1)
        return logs

    def predict_proba(self, X: Any) -> Array:
        """Return each class's probability.

        Parameters
        ----------
        X : frame or array of shape (n_samples, n_features)
            Rows of labels.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``.
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Array:
        """Return the most probable class.

        Parameters
        ----------
        X : frame or array of shape (n_samples, n_features)
            Rows of labels.

        Returns
        -------
        ndarray of shape (n_samples,)
            One of ``classes_`` for each row.
        """
        best = self.predict_log_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of the rows whose class is predicted rightly.

        Parameters
        ----------
        X : frame or array of shape (n_samples, n_features)
            Rows of labels.
        y : array-like of shape (n_samples,)
            Their classes. One that is nearly among ``classes_`` gets a warning.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights. As in ``fit``, a design refuses it: the design's weights
            and domain apply, where ``X`` has those columns.

        Returns
        -------
        float
            The accuracy.
        """
        if self.design is not None:
            check_no_score_weights(sample_weight)
            sample_weight = scoring_weights(X, self.design)
        accuracy = super().score(X, y, sample_weight)
        classes = self.classes_.tolist()
        unseen = set(pd.unique(np.ravel(y)).tolist()).difference(classes)
        if near := near_misses(sorted(unseen), classes):
            message = (
                f"The classes {listing(near)} of 'y' are not matched with those of the "
                f"fit, {listing(classes)}, so their rows count as errors. Write them "
                "as the fit's y did."
            )
            self._table.warn_about_input([Doubt("y", message)])
        return float(accuracy)

    def transform(self, X: Any) -> Array:
        """Give each row the coordinates of its two categories, side by side.

        Parameters
        ----------
        X : frame or array of shape (n_samples, n_features)
            Rows of labels.

        Returns
        -------
        ndarray of shape (n_samples, n_coordinates)
            An unseen category sits at the origin.
        """
        blocks = []
        for mode, codes in enumerate(self._codes(X)[: self._fit.class_mode]):
            values, _ = class_coordinates(self._fit, mode)
            block = np.zeros((len(codes), values.shape[1]))
            block[codes >= 0] = values[codes[codes >= 0]]
            blocks.append(block)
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
        variables = self._variable_names(input_features, self._fit.class_mode)
        names = []
        for mode, variable in enumerate(variables):
            _, dimensions = class_coordinates(self._fit, mode)
            names += [f"{variable}_{dimension}" for dimension in dimensions]
        return np.array(names, dtype=object)

    @property
    def coordinates_(self) -> dict[str, pd.DataFrame]:
        """Each column's coordinates: categories by dimensions."""
        return {
            axis.name: axis.frame(*class_coordinates(self._fit, mode))
            for mode, axis in enumerate(self._table.axes[:-1])
        }

    @property
    def ranks_(self) -> dict[str, int]:
        """Each term's rank."""
        ranks = self._fit.ranks
        return {self._table.term_name(term): rank for term, rank in ranks.items()}

    @property
    def n_iter_(self) -> int:
        """The number of rounds of the best start."""
        return int(self._fit.n_iter)

    @property
    def converged_(self) -> bool:
        """Whether the best start settled."""
        return bool(self._fit.converged)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.allow_nan = True
        return tags


def _read_classes(y: Any) -> tuple[Array, Array]:
    """Return the sorted classes, and each row's code."""
    if y is None:
        raise ValueError(
            "The classifier requires y to be passed, but the target y is None."
        )
    y = column_or_1d(y, warn=True)
    if pd.isna(y).any():
        raise ValueError("Input y contains NaN. Drop those rows, or name their class.")
    assert_all_finite(y, input_name="y")
    check_classification_targets(y)
    codes, classes = pd.factorize(y, sort=True)
    return np.asarray(classes, dtype=y.dtype), codes

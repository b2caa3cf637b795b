"""The log-trilinear model of a class, given categorical columns."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.multiclass import check_classification_targets

from skthreeway._common import Array, check_non_negative, is_word, listing, warn
from skthreeway.base.interface import (
    FitHolder,
    Summary,
    check_no_score_weights,
    warn_of_ignored_design,
)
from skthreeway.loglinear import LEARNED
from skthreeway.supervised.interface import (
    ClassFit,
    as_vector,
    class_codes,
    class_coordinates,
    fit_classifier,
    interactions_of,
    log_probabilities,
    opening,
    ranks_of,
    summarise,
)
from skthreeway.table.interface import (
    CodedTable,
    Doubt,
    count_classes,
    encode_predictors,
    label_doubts,
    near_misses,
    scoring_weights,
)


class LogTrilinearClassifier(ClassifierMixin, TransformerMixin, FitHolder[ClassFit]):
    """Predicts a class from categorical columns that may have many categories.

    The log odds of the classes are a low-rank term for each column, plus products of
    each two columns' scores. With two columns this is :class:`LogTrilinearAssociation`
    with their own interaction left free. Only the rows that occur are visited. As a
    step of a pipeline, use :class:`InteractionEncoder`, which fits the same model.

    A missing label is a category of its own. One that ``fit`` did not see is averaged
    over, with the training shares, so the other columns keep their effects.

    Parameters
    ----------
    Q, R : int or "auto", default="auto"
        The ranks of the first and the second column's terms with the class.
    S : int or "auto", default="auto"
        The rank of the products.
    alpha : "auto" or float, default="auto"
        ``"auto"`` learns each dimension's shrinkage and drops those that the data do
        not need; ranks that are numbers are then caps. A number, for two columns only,
        is the ridge of :class:`LogTrilinearAssociation`; ``"auto"`` is then full for Q
        and R, and 8 for S.
    n_init : int, default=1
        The number of starts.
    max_iter : int, default=500
        The most sweeps over the rows; with a number for ``alpha``, rounds of ten steps.
    tol : float, default=1e-8
        As in :class:`LogTrilinearAssociation`.
    backend : {"numpy", "pytorch", "jax"}, default="numpy"
        The tensorly backend, for a number as ``alpha``. A learned fit runs on numpy.
    verbose : int, default=0
        Above 0, shows a progress bar.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starts.
    variables : "all" or sequence of str, int or tuple, default=None
        The columns, by name or position; a tuple combines several. None takes all of a
        frame's, and with a warning only the first two of a wider array.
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
        Each term's rank, by name. The products of three or more columns are
        ``"pairs:y"``.
    coordinates_ : dict of str to DataFrame
        Each column's scores, times the size of their dimension.
    interactions_ : DataFrame
        The size of each pair's interaction, as in :class:`InteractionEncoder`.
    n_iter_ : int
        The sweeps or rounds of the best start.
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
        y = as_vector(y, "The classifier")
        check_classification_targets(y)
        classes, codes = class_codes(y)
        table, rows = count_classes(
            X, self.variables, codes, sample_weight, self.as_given, self.design
        )
        table.warn_about_input(label_doubts("y", classes.tolist()))
        if learned and self.design is not None:
            warn_of_ignored_design()
        fit = fit_classifier(table, params)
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
        return summarise(self._fit, self.classes_, self._layout)

    def _opening(self) -> list[str]:
        return opening(self._fit, self.classes_)

    def _write_fit(self, fit: ClassFit) -> dict[str, Any]:
        return fit.to_record()

    def _read_fit(
        self, record: dict[str, Any], table: CodedTable, version: int
    ) -> ClassFit:
        return ClassFit.from_record(record, table, version)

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
        found = log_probabilities(self._fit.model, self._codes(X))
        # A class whose rows all had the weight 0 is not in the table.
        logs = np.full((len(found), len(self.classes_)), -np.inf)
        logs[:, self._table.axes[-1].labels] = found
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

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Fit, and return the training rows' coordinates, which leak the target.

        Parameters
        ----------
        X : frame or array of shape (n_samples, n_features)
            Rows of labels.
        y : array-like of shape (n_samples,)
            The classes.
        **fit_params
            As for ``fit``.

        Returns
        -------
        ndarray of shape (n_samples, n_coordinates)
            As ``transform`` gives them.

        Warns
        -----
        UserWarning
            Always. :class:`InteractionEncoder` is the step for a pipeline.
        """
        coordinates = self.fit(X, y, **fit_params).transform(X)
        warn(
            "These coordinates were fitted to the same rows' classes, so they leak the "
            "target into any model that is trained on them. As a step of a pipeline, "
            "use InteractionEncoder, whose fit_transform is cross-fitted."
        )
        return coordinates

    def transform(self, X: Any) -> Array:
        """Give each row the coordinates of its categories, side by side.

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
        for mode, codes in enumerate(self._codes(X)):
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
        variables = self._variable_names(input_features, self._fit.n_columns)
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
        return ranks_of(self._fit)

    @property
    def interactions_(self) -> pd.DataFrame:
        """The size of each pair's interaction, the largest first."""
        return interactions_of(self._fit)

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
